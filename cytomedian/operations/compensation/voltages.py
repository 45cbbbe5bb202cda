"""Whether the controls were run at one set of voltages, and at the samples'."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress

from cytomedian.errors import FileError
from cytomedian.formats.fcs.parameters import voltage_of, voltages_differ
from cytomedian.formats.fcs.reader import read_info
from cytomedian.model.channels import Channel
from cytomedian.model.control_tubes import ControlSet, Fault, FaultKind
from cytomedian.model.source import Source

_WHY = "Spillover changes with the voltages."


class Voltages:
    """Only fluorescence detectors count: beads and cells are rightly run at different scatter voltages."""

    def __init__(self) -> None:
        self._channels: dict[Source, dict[str, Channel]] = {}
        self._last: tuple[object, list[Fault]] = None, []

    def faults(self, controls: ControlSet, samples: tuple[Source, ...]) -> list[Fault]:
        tubes = {tube.id: tube.source for tube in controls.tubes if not tube.left_out}
        if (case := (tubes, samples)) != self._last[0]:
            self._last = case, list(self._faults(tubes, samples, controls.detectors))
        return self._last[1]

    def difference(self, first: Source, second: Source, channels: Iterable[str]) -> str:
        """Empty if these channels have the same voltages in both files, as far as the files say."""
        ours, theirs = self._read(first), self._read(second)
        names = [n for n in channels if n in ours and n in theirs and voltages_differ(ours[n], theirs[n])]
        if not names:
            return ""
        more = f", and {len(names) - 1} more differ" if len(names) > 1 else ""
        return f"{names[0]} has {ours[names[0]].voltage} against {theirs[names[0]].voltage}{more}"

    def _faults(
        self, tubes: dict[str, Source], samples: tuple[Source, ...], detectors: tuple[str, ...]
    ) -> Iterator[Fault]:
        """Each tube is compared with the settings that most of them have, and those with the samples'."""
        settings = {
            source: tuple(voltage_of(each) for name, each in self._read(source).items() if name in detectors)
            for source in tubes.values()
        }
        counts = Counter(settings.values())
        typical = max(settings, key=lambda source: counts[settings[source]])
        for tube_id, source in tubes.items():
            if found := self.difference(source, typical, detectors):
                yield Fault(
                    FaultKind.VOLTAGES,
                    tube_id,
                    f"Its voltages differ from the other controls': {found}. {_WHY}",
                )
        differing = [
            (each, found) for each in samples if (found := self.difference(typical, each, detectors))
        ]
        if differing:
            (sample, found), more = differing[0], len(differing) - 1
            whose = sample.path.name + (f" and {more:,} more" if more else "")
            yield Fault(
                FaultKind.VOLTAGES, "", f"The controls have other voltages than {whose}: {found}. {_WHY}"
            )

    def _read(self, source: Source) -> dict[str, Channel]:
        """Nothing for a file that cannot be read, which is reported where its events are needed."""
        if source not in self._channels:
            with suppress(FileError):
                self._channels[source] = {c.name: c for c in read_info(source.path, source.dataset).channels}
        return self._channels.get(source, {})

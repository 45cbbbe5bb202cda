"""Sets up controls automatically: finds the stained tubes, and their detectors, negatives and gates."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path

import numpy as np

from cytomedian.errors import CytomedianError, FileError
from cytomedian.formats.fcs.reader import read_info
from cytomedian.model.channels import detector_name
from cytomedian.model.control_tubes import (
    AUTOFLUORESCENCE,
    ControlSet,
    ControlTube,
    Fault,
    FaultKind,
    Selection,
)
from cytomedian.model.experiment import Experiment
from cytomedian.model.gates import new_id
from cytomedian.model.sample import unique_names
from cytomedian.model.scales import Floats
from cytomedian.model.shapes import Rectangle, Region
from cytomedian.model.source import Source
from cytomedian.operations.compensation.assignment import SAME_DYE, assign_detectors, cosines, is_blend
from cytomedian.operations.compensation.control_edits import keeping_choices
from cytomedian.operations.compensation.detectors import fluorescence_detectors, scatter_axes
from cytomedian.operations.compensation.measuring import ControlMeasurer
from cytomedian.operations.compensation.signals import FEW_EVENTS, Signal
from cytomedian.operations.compensation.stain_search import (
    NO_DYE,
    BrightnessProfile,
    StainSearch,
    Trial,
    TubeOverview,
)
from cytomedian.operations.compensation.tube_events import TubeStore
from cytomedian.operations.compensation.tube_names import TubeName, read_tube_names
from cytomedian.operations.files.scanning import scan
from cytomedian.phrases import few_of
from cytomedian.progress import Progress, silent

MOST_TUBES = 200
_UNSTAINED = 3.0
"""A tube is unstained if it exceeds unstained events by less than this many times their width."""
_PLAINLY_STAINED = 150.0
"""The excess above which a tube is surely stained. Unstained cells exceed unstained beads by less."""
_SPECTRAL_DETECTORS = 32
"""The number of detectors from which a panel with far fewer dyes is taken as spectral."""
_MOST_BLANKS = 3
"""The number of unstained tubes, the most alike, that are tried as a tube's negative."""


@dataclass(frozen=True, slots=True)
class TubeAssignment:
    """The dye and the negative that the user has given for a tube."""

    dye: str = ""
    """The dye's name, or empty for an unstained tube."""
    negative: Source | None = None


def control_sources(paths: Iterable[Path], progress: Progress = silent) -> list[Source]:
    """Find the tubes in these files and folders. An unreadable one is an error: a row would be missing."""
    scanned = scan(paths, progress)
    if scanned.failures:
        raise scanned.failures[0]
    return [found.source for found in scanned.found]


def controls_store(sources: Sequence[Source]) -> TubeStore:
    """Make a store for these tubes, which must have the same detectors and some events."""
    if not sources:
        raise CytomedianError("There are no control tubes. Choose the single-stain files, or their folder.")
    if len(sources) > MOST_TUBES:
        raise CytomedianError(f"There are {len(sources):,} control tubes; the limit is {MOST_TUBES}.")
    infos = [read_info(source.path, source.dataset) for source in sources]
    panels = [
        frozenset((*fluorescence_detectors(info), *(axis.name for axis in scatter_axes(info.channels) or ())))
        for info in infos
    ]
    usual = panels.index(max(panels, key=panels.count))
    for source, panel in zip(sources, panels, strict=True):
        if odd := sorted(panel ^ panels[usual]):
            raise FileError(
                source.path,
                f"It has another panel than {sources[usual].path.name}: only one of them has "
                f"{few_of(odd, 3)}. Choose the controls of one panel.",
            )
    detectors = fluorescence_detectors(infos[usual])
    if len(detectors) < 2:
        raise FileError(sources[0].path, "It has fewer than two fluorescence detectors.")
    return TubeStore(detectors)


def guess_controls(
    sources: Sequence[Source],
    store: TubeStore,
    spectral: bool | None = None,
    known: Mapping[Source, TubeAssignment] | None = None,
    progress: Progress = silent,
) -> ControlSet:
    """Gate the tubes automatically, with no matrix yet. If `spectral` is None, the detectors decide it."""
    tubes, known = [], known or {}
    for done, (source, name) in enumerate(zip(sources, _names(sources, store.detectors), strict=True)):
        progress(done, 2 * len(sources))
        overview = TubeOverview(store, ControlTube(new_id("tube"), source, None))
        tubes.append(_Guessed(overview, name, known.get(source)))
    blanks, searches, found = _unstained(tubes), {}, {}
    for done, tube in enumerate(each for each in tubes if each not in blanks):
        progress(len(tubes) + done, 2 * len(tubes))
        told = [each for each in tubes if tube.known and each.overview.tube.source == tube.known.negative]
        alike = sorted((each for each in told or blanks if each is not tube), key=tube.likeness, reverse=True)
        others = [each.overview for each in alike[:_MOST_BLANKS]]
        searches[tube] = search = StainSearch(store, tube.overview, others, tube in told if told else None)
        trial = search.best()
        # A name excuses a dim stain, but not gates that hold only noise.
        is_dim = tube.said_stained and (tube.known is not None or trial.error < NO_DYE)
        if is_dim or not others or search.excess.max() >= _UNSTAINED or _shows_a_dye(trial):
            found[tube] = trial
    if not found:
        raise CytomedianError("None of the tubes shows a stain. Choose the single-stain controls.")
    if spectral is None:
        spectral = len(store.detectors) >= max(_SPECTRAL_DETECTORS, 1.3 * len(found))
    if len(tubes) > 2 and not blanks:
        found = {tube: _without_stained_negatives(tube, trial, tubes) for tube, trial in found.items()}
    left_out = _not_single(found, store)
    single = sorted((tube for tube in found if tube not in left_out), key=lambda tube: found[tube].error)
    if single and not spectral:
        hints = [tube.hinted_column(store.detectors) for tube in single]
        columns = assign_detectors(np.array([found[tube].spectrum for tube in single]), hints)
        for tube, column in zip(single, columns, strict=True):
            found[tube] = found[tube] if column == found[tube].signal.column else searches[tube].best(column)
    left_out |= _repeated_dyes(single, found, spectral)
    gated = [
        replace(_named(found[tube].tube, tube.name, tube.dye), left_out=tube in left_out)
        if tube in found
        else replace(tube.overview.tube, scatter=tube.overview.gate)
        for tube in tubes
    ]
    faults = [Fault(FaultKind.LEFT_OUT, found[each].tube.id, why) for each, why in left_out.items()]
    if spectral or len(found) - len(left_out) < len(store.detectors):
        text = (
            "It shows no stain, so the matrix lacks any dye that it was for. "
            "If it is unstained, name it so or leave it out."
        )
        faults += [Fault(FaultKind.NO_STAIN, each.overview.tube.id, text) for each in _failed(tubes, found)]
    controls = ControlSet(new_id("controls"), store.detectors, tuple(gated), spectral, faults=tuple(faults))
    return _with_distinct_dyes(controls, store.info(sources[0]).channel_names)


def controls_from_files(
    experiment: Experiment, paths: Iterable[Path], progress: Progress = silent
) -> tuple[ControlMeasurer, ControlSet]:
    """Read, gate and measure the controls in these files. Tubes that are known keep their gates."""
    meter = ControlMeasurer(controls_store(sources := control_sources(paths, progress)))
    guessed = guess_controls(sources, meter.store, progress=progress)
    return meter, meter.measure(keeping_choices(guessed, experiment.control_sets), progress).controls


def guess_stain(
    controls: ControlSet,
    tube: ControlTube,
    detector: str = "",
    negative: str = "",
    scatter: Region | None = None,
) -> ControlSet:
    """Find a tube's gates afresh, keeping whichever of its detector, negative and scatter gate are given."""
    store, others = TubeStore(controls.detectors), controls.unstained
    if negative not in ("", tube.id):
        others = (controls.tube(negative),)
    ours = TubeOverview(store, tube)
    blanks = [TubeOverview(store, each) for each in others if each.id != tube.id]
    blanks = sorted(blanks, key=ours.overlap, reverse=True)[:_MOST_BLANKS]
    search = StainSearch(store, ours, blanks, negative == tube.id if negative else None)
    found = search.best(controls.detectors.index(detector) if detector else None, scatter).tube
    if tube.stain is None:
        names = _names([each.source for each in controls.tubes], controls.detectors)
        found = _named(found, names[controls.tubes.index(tube)])
    changed = controls.with_tube(replace(found, left_out=False))
    return _with_distinct_dyes(changed, store.info(tube.source).channel_names)


def share_scatter(controls: ControlSet, gate: Region, progress: Progress = silent) -> ControlSet:
    """Give every tube this scatter gate, and find its positives and negatives within it.

    A tube keeps its gates if its dye is on other particles, such as beads, monocytes or dead cells.
    """
    store = TubeStore(controls.detectors)
    for done, tube in enumerate(controls.tubes):
        progress(done, len(controls.tubes))
        count = store.rows(Selection(tube.source, gate)).size
        if tube.scatter == gate or tube.left_out or count < FEW_EVENTS:
            continue
        if tube.stain is None:
            controls = controls.with_tube(replace(tube, scatter=gate))
            continue
        changed = guess_stain(controls, tube, tube.stain.detector, scatter=gate)
        before, after = (Signal.of(store, each, each.tube(tube.id)).error for each in (controls, changed))
        controls = changed if after < max(NO_DYE, 2 * before) else controls
    return controls


@dataclass(frozen=True, eq=False)
class _Guessed:
    """A tube whose role is being worked out."""

    overview: TubeOverview
    name: TubeName
    known: TubeAssignment | None

    @property
    def dye(self) -> str:
        return self.known.dye if self.known else self.name.dye

    @property
    def said_stained(self) -> bool:
        return bool(self.dye or (self.name.detector and not self.known))

    def likeness(self, blank: "_Guessed") -> float:
        """Score how far an unstained tube has the same particles, by scatter and by words such as Beads."""
        return self.overview.overlap(blank.overview) + 0.3 * len(self.name.words & blank.name.words)

    def hinted_column(self, detectors: Sequence[str]) -> int | None:
        """Return the column of the detector that the tube is said to be for."""
        dye = self.known.dye.casefold() if self.known else ""
        told = [name for name in detectors if dye in (name.casefold(), detector_name(name).casefold())]
        return detectors.index(name) if (name := told[0] if told else self.name.detector) else None


def _names(sources: Sequence[Source], detectors: Sequence[str]) -> list[TubeName]:
    return read_tube_names([read_info(source.path, source.dataset) for source in sources], detectors)


def _named(tube: ControlTube, name: TubeName, dye: str = "") -> ControlTube:
    assert tube.stain is not None
    marker = name.marker if name.dye not in ("", name.marker) or (not name.dye and name.detector) else ""
    return replace(tube, stain=replace(tube.stain, dye=dye or name.dye or name.short, marker=marker))


def _shows_a_dye(trial: Trial) -> bool:
    """Whether the gates give a clean spectrum unlike the cells' own, however dim or rare it is."""
    return (
        trial.error < NO_DYE
        and cosines(np.array([trial.spectrum, trial.signal.negatives.medians]))[0, 1] < 0.9
    )


def _failed(tubes: Sequence[_Guessed], stained: Collection[_Guessed]) -> Iterator[_Guessed]:
    """Yield the tubes with no signal that seem meant to have one, by name or as one blank too many."""
    blanks, uses = [tube for tube in tubes if tube not in stained], Counter(tube.name.stain for tube in tubes)
    for tube in (each for each in blanks if not (each.known or each.name.says_unstained)):
        is_spare = any(each is not tube and tube.overview.overlap(each.overview) > 0.3 for each in blanks)
        if is_spare or (tube.name.stain and uses[tube.name.stain] == 1):
            yield tube


def _without_stained_negatives(tube: _Guessed, trial: Trial, tubes: Sequence[_Guessed]) -> Trial:
    """Empty the negative gate of a tube that is one stained peak, as only the other tubes can show."""
    stain = trial.tube.stain
    if stain is None or trial.error < 0.1 or _excess(tube, tubes)[0].max() < 3 * _UNSTAINED:
        return trial
    nothing = Rectangle(stain.negative.dimensions[:1], ((-np.inf, 0.0),))
    return replace(trial, tube=replace(trial.tube, stain=replace(stain, negative=nothing)))


def _unstained(tubes: Sequence[_Guessed]) -> list[_Guessed]:
    """Return the unstained tubes: those plausibly named so, or else one per kind of particle."""
    if len(tubes) == 1:
        return [tube for tube in tubes if tube.name.says_unstained and not (tube.known and tube.known.dye)]
    said = [
        tube
        for tube in tubes
        if (not tube.known.dye if tube.known else tube.name.says_unstained and _could_be_blank(tube, tubes))
    ]
    if said:
        return said
    excesses = {tube: _excess(tube, tubes) for tube in tubes if tube.known is None}
    peaks = Counter(int(excess.max(axis=0).argmax()) for excess in excesses.values())
    found: list[_Guessed] = []
    for tube, excess in sorted(excesses.items(), key=lambda pair: pair[1].max()):
        # Strays from the tube before can brighten the last hundredth of an unstained one.
        strays = peaks[int(excess.max(axis=0).argmax())] > 1 and not tube.said_stained
        is_new_kind = all(tube.overview.overlap(blank.overview) < 0.3 for blank in found)
        if is_new_kind and excess[:3].max() < _UNSTAINED and (strays or excess.max() < 3 * _UNSTAINED):
            found.append(tube)
    return found or [tube for tube in excesses if _has_only_carry_over(tube, excesses)][:1]


def _has_only_carry_over(tube: _Guessed, excesses: Mapping[_Guessed, Floats]) -> bool:
    """Whether a tube's only stain is on a few of its events, and is on most of another tube's."""
    column = excesses[tube].max(axis=0).argmax()
    sources = (excess[0] for other, excess in excesses.items() if other is not tube)
    is_plain = not tube.said_stained and excesses[tube][:2].max() < _UNSTAINED
    return is_plain and any(each.argmax() == column and each[column] > _UNSTAINED for each in sources)


def _could_be_blank(tube: _Guessed, tubes: Sequence[_Guessed]) -> bool:
    """Whether the events bear out a name that says unstained. "CD25 PE pos+neg" must show no stain."""
    excess = _excess(tube, tubes)
    return bool(excess[:3].max() < _UNSTAINED if tube.said_stained else excess[:2].max() < _PLAINLY_STAINED)


def _excess(tube: _Guessed, tubes: Sequence[_Guessed]) -> Floats:
    """Return how much brighter a tube is than others of the same particles, by level and detector."""
    others = [each for each in tubes if each is not tube]
    alike = [each for each in others if tube.overview.overlap(each.overview) > 0.3] or others
    return tube.overview.profile.above(BrightnessProfile.among([each.overview.profile for each in alike]))


def _repeated_dyes(
    best_first: Sequence[_Guessed], found: Mapping[_Guessed, Trial], spectral: bool
) -> dict[_Guessed, str]:
    """Return the tubes whose dye a better tube has too, each with the reason."""
    left_out: dict[_Guessed, str] = {}
    for better, tube in combinations(best_first, 2):
        first, second = found[better], found[tube]
        same_name = tube.dye.casefold() == better.dye.casefold() != ""
        clash = same_name if spectral else first.signal.column == second.signal.column
        if clash and cosines(np.array([first.spectrum, second.spectrum]))[0, 1] > SAME_DYE:
            left_out.setdefault(tube, f"It is left out, as {first.tube.name} shows the same dye better.")
    return left_out


def _not_single(found: Mapping[_Guessed, Trial], store: TubeStore) -> dict[_Guessed, str]:
    """Return the tubes that show several dyes, or that the user's list of dyes lacks, each with the reason.

    The only tube that is named after a dye stays, to be warned about, as nothing could take its place.
    """
    if any(tube.known for tube in found):
        return {tube: "It is left out, as the table of dyes lacks it." for tube in found if not tube.known}
    names = {tube: (tube.name.dye or tube.name.detector).casefold() for tube in found}
    counts = Counter(names.values())
    doubted = [t for t, name in names.items() if not name or counts[name] > 1 or "fmo" in t.name.words]
    mixed = [tube for tube in doubted if found[tube].signal.has_other_dyes(store, found[tube].tube)]
    spectra = [trial.spectrum for tube, trial in found.items() if tube not in mixed and trial.error < NO_DYE]
    mixed += [tube for tube in doubted if is_blend(found[tube].spectrum, spectra)]
    return dict.fromkeys(mixed, "It is left out, as it seems to hold more than one dye.")


def _with_distinct_dyes(controls: ControlSet, channels: Sequence[str]) -> ControlSet:
    """Give each dye a name of its own, since dyes become channels. Those in use keep theirs."""
    stains = {tube.id: tube.stain for tube in sorted(controls.tubes, key=lambda t: t.left_out) if tube.stain}
    names = unique_names((stain.dye for stain in stains.values()), (*channels, AUTOFLUORESCENCE))
    for (tube_id, stain), dye in zip(stains.items(), names, strict=True):
        controls = controls.with_tube(replace(controls.tube(tube_id), stain=replace(stain, dye=dye)))
    return controls

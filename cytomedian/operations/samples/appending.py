"""Adding a file's events to the end of a sample: a second tube, or a resumed run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from cytomedian.errors import CytomedianError, FileError
from cytomedian.formats.fcs.parameters import time_step
from cytomedian.formats.fcs.spillover import COMPENSATED_KEYWORD
from cytomedian.model.channels import Kind, markers_differ
from cytomedian.model.compensation import Matrix
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.notices import remark
from cytomedian.model.sample import SampleInfo
from cytomedian.model.source import Source
from cytomedian.operations.files.scanning import FoundSample, scan, scan_dataset
from cytomedian.operations.files.sources import load_info, load_sample, require_same_panel
from cytomedian.operations.samples.opening import with_time_up_to
from cytomedian.phrases import few_of


@dataclass(frozen=True, slots=True)
class FilesToAppend:
    """Files that have been checked and can be appended to a sample."""

    sample_id: str
    after: tuple[Source, ...]
    sources: tuple[Source, ...]
    warnings: tuple[str, ...]
    last_time: float

    def apply(self, experiment: Experiment) -> Experiment:
        if self.sample_id not in experiment or experiment.sample(self.sample_id).sources != self.after:
            raise CytomedianError("The sample changed meanwhile, so nothing was appended. Try again.")
        entry = experiment.sample(self.sample_id)
        joined = replace(entry, sources=self.after + self.sources).with_notices(map(remark, self.warnings))
        return with_time_up_to(experiment.with_samples([joined]), entry.group, self.last_time)


def check_addition(entry: SampleEntry, paths: Sequence[Path]) -> FilesToAppend:
    """Read and check the files to append. Raise if any one does not fit, so that none is appended."""
    if any(source.growing for source in entry.sources):
        raise CytomedianError(f"{entry.name} is still being written. Append to it when it is finished.")
    ours = load_info(entry)
    sources, warnings = list(entry.sources), list[str]()
    for path in paths:
        found = _only_sample(path, entry)
        source = found.source
        theirs = load_info(replace(entry, sources=(source,)))
        require_same_panel(ours, theirs, source.path)
        if any((held.fingerprint, held.dataset) == (source.fingerprint, source.dataset) for held in sources):
            raise FileError(source.path, f"Its events are in {entry.name} already, and would count twice.")
        if ours.keywords.get(COMPENSATED_KEYWORD) != theirs.keywords.get(COMPENSATED_KEYWORD) or (
            found.is_compensated != entry.exported_compensated
        ):
            raise FileError(source.path, "Compensated events that were exported cannot be mixed with others.")
        if other := next(_other_settings(ours, theirs), ""):
            raise FileError(source.path, f"It {other} Its values cannot be mixed with those of {entry.name}.")
        sources.append(source)
        warnings += [f"{source.path.name} {difference}" for difference in _differences(ours, theirs)]
        warnings += [f"{source.path.name}: {warning}" for warning in theirs.warnings]
    joined = load_sample(replace(entry, sources=tuple(sources)))
    column = joined.time_column
    last_time = float(joined.events[-1, column]) if column is not None and len(joined.events) else 0.0
    return FilesToAppend(
        entry.id, entry.sources, tuple(sources[len(entry.sources) :]), tuple(warnings), last_time
    )


def _only_sample(path: Path, entry: SampleEntry) -> FoundSample:
    scanned = scan([path])
    if scanned.failures:
        raise scanned.failures[0]
    if len(scanned.found) > 1:
        raise FileError(path, f"It holds {len(scanned.found)} samples, so it cannot be appended to one.")
    found = scanned.found[0]
    both_lmd = entry.other_lmd_half is not None and found.source.dataset == 1
    return scan_dataset(path, entry.sources[0].dataset) if both_lmd else found


def _other_settings(ours: SampleInfo, theirs: SampleInfo) -> Iterator[str]:
    """Yield the differences that would make a median of both files' events meaningless."""
    by_name = {channel.name: channel for channel in theirs.channels}
    pairs = [(channel, by_name[channel.name]) for channel in ours.channels if channel.kind is not Kind.TIME]
    changed = [(old, new) for old, new in pairs if old.gain.differences(new.gain)]
    if any("cytometer" in old.gain.differences(new.gain) for old, new in changed):
        yield "was acquired on another cytometer."
    if voltages := [f"{old.name} ({new.voltage}, not {old.voltage})" for old, new in changed]:
        yield f"was acquired at other voltages: {few_of(voltages)}."
    if gains := [
        old.name for old, new in pairs if old.levels and (old.top, old.decades) != (new.top, new.decades)
    ]:
        yield f"was acquired with another gain or range: {few_of(gains)}."
    if markers := [f"{old.name} ({new.marker})" for old, new in pairs if markers_differ(old, new)]:
        yield f"labels channels with other markers: {few_of(markers)}."


def _differences(ours: SampleInfo, theirs: SampleInfo) -> Iterator[str]:
    """Yield the differences that deserve only a warning."""
    if _spill(ours.file_matrix) != _spill(theirs.file_matrix):
        yield "has another compensation matrix. The sample's own applies to all the events."
    if ours.time_column is not None and bool(time_step(ours.keywords)) != bool(time_step(theirs.keywords)):
        yield "counts time in other units, because only one of the files has a $TIMESTEP."


def _spill(matrix: Matrix | None) -> dict[tuple[str, str], float]:
    """Return the spillover by dye and detector, so that matrices compare in any order of channels."""
    if matrix is None:
        return {}
    return {
        (dye, detector): value
        for dye, row in zip(matrix.fluorochromes, matrix.rows, strict=True)
        for detector, value in zip(matrix.detectors, row, strict=True)
        if value != (dye == detector)
    }

"""Batch normalisation: one factor for each batch and stain, from a reference sample that every batch has.

The factor brings the reference's 95th percentile to the geometric mean of the batches', as in
CytofBatchAdjust. No other sample has a say, so differences between samples are kept.
"""

import hashlib
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import geometric_mean
from threading import Lock

import numpy as np
from cachetools import LRUCache, cached

from cytomedian.errors import CytomedianError, FileError
from cytomedian.model.batches import Normalisation, Target
from cytomedian.model.channels import STAINS, Channel, Gain, Kind
from cytomedian.model.default_scales import MASS_COFACTOR
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.gates import GateSet, gated_channels
from cytomedian.model.notices import Notice, NoticeKind
from cytomedian.model.scales import Floats
from cytomedian.model.tags import has_value, key_of_value, match_key
from cytomedian.operations.files.sources import load_sample, own_channels
from cytomedian.operations.tags.controls import tag_values
from cytomedian.phrases import few_of
from cytomedian.progress import Progress, silent

PERCENTILE = 95
FEWEST_EVENTS = 100
FACTOR_COLUMNS = ("batch", "channel", "marker", "reference_p95", "factor", "note")
_ABOVE_NOISE = 3
"""A level is near zero unless it is so many times as far above zero as the 5th percentile is below it."""
_SHOWN_EVENTS = 10_000
_KEPT_BYTES = 64 << 20


@dataclass(frozen=True, slots=True, eq=False)
class ReferenceReading:
    """One reference's measurement of one stain, before any factor."""

    channel: Channel
    level: float
    fault: str
    """Why no factor can be taken from it, as in "near zero"; else empty."""
    values: Floats
    """Evenly spaced order statistics, enough to draw its histogram."""


@dataclass(frozen=True, eq=False)
class BatchStain:
    """A marker on a channel, with its references' readings by batch."""

    channel: Channel
    readings: dict[str, list[ReferenceReading]]
    target: float = np.nan
    why_alone: str = ""
    """Why it cannot be rescaled; empty if it can."""

    @property
    def levels(self) -> dict[str, float]:
        """The reference's percentile in each batch, or the geometric mean where a batch has several."""
        levels = {batch: [each.level for each in own] for batch, own in self.readings.items()}
        return {batch: geometric_mean(own) if min(own) > 0 else min(own) for batch, own in levels.items()}

    @property
    def factors(self) -> dict[str, float]:
        return {} if self.why_alone else {batch: self.target / level for batch, level in self.levels.items()}


@dataclass(frozen=True, eq=False)
class BatchFit:
    """The factors that a normalisation gives for an experiment."""

    rule: Normalisation
    """The settings, with their targets and digest filled in."""
    stains: Sequence[BatchStain] = ()
    stains_of: Mapping[str, tuple[str, Sequence[BatchStain]]] = field(default_factory=dict)
    """By sample id, its batch and the stains that it has."""
    left_out: Mapping[str, str] = field(default_factory=dict)
    """By sample id, a sentence on why it gets no factors."""

    def require_complete(self) -> None:
        if self.left_out:
            raise CytomedianError(few_of(dict.fromkeys(self.left_out.values()), between=" "))

    def leaving_alone(self, channels: Iterable[str]) -> "BatchFit":
        return replace(self, rule=replace(self.rule, left_alone=tuple(channels)))

    def only(self, channels: Collection[str]) -> "BatchFit":
        """Return the fit with only these stains rescaled."""
        stains = dict.fromkeys(each.channel.name for each in self.stains)
        if others := [name for name in channels if name not in stains]:
            raise CytomedianError(f"Only the references' stains can be normalised, and not {few_of(others)}.")
        return self.leaving_alone(name for name in stains if name not in channels)

    def rows(self) -> Iterator[tuple[str, str, str, float, float, str]]:
        """Yield the `FACTOR_COLUMNS` of each stain in each batch. One that is left alone has the factor 1."""
        for stain in self.stains:
            alone = stain.why_alone or stain.channel.name in self.rule.left_alone
            note = f"Left alone. {stain.why_alone}".strip() if alone else ""
            for batch, level in stain.levels.items():
                factor = 1.0 if alone else stain.factors[batch]
                yield batch, stain.channel.name, stain.channel.marker, level, factor, note

    def applied_to(self, experiment: Experiment) -> Experiment:
        """Give the samples their factors, or a notice on why they have none."""
        factors = {
            stain: stain.factors for stain in self.stains if stain.channel.name not in self.rule.left_alone
        }
        entries = []
        for entry in without_normalisation(experiment).samples:
            batch, stains = self.stains_of.get(entry.id, ("", ()))
            own = (
                (each.channel.name, factors[each][batch]) for each in stains if batch in factors.get(each, ())
            )
            why = self.left_out.get(entry.id)
            notices = [Notice(NoticeKind.NOT_NORMALISED, why)] if why else []
            entries.append(replace(entry, factors=tuple(own)).with_notices(notices))
        return replace(experiment, samples=tuple(entries), normalisation=self.rule)


def without_normalisation(experiment: Experiment) -> Experiment:
    entries = (
        replace(
            entry,
            factors=(),
            notices=tuple(n for n in entry.notices if n.kind is not NoticeKind.NOT_NORMALISED),
        )
        for entry in experiment.samples
    )
    return replace(experiment, samples=tuple(entries), normalisation=None)


def is_reference(rule: Normalisation, entry: SampleEntry) -> bool:
    return has_value(entry, rule.reference_tag, rule.reference_value)


def measured_in(experiment: Experiment, rule: Normalisation, path: tuple[str, ...]) -> Normalisation:
    """Return the rule with its references measured in the population that has this path."""
    gates = tuple(gate for group in experiment.groups for gate in group.gates.matching(path))
    return replace(rule, gates=gates, population="/".join(path))


def _population_gates(experiment: Experiment, rule: Normalisation, entry: SampleEntry) -> GateSet:
    """Return the gates that decide the rule's population in a sample, if it has that, with its own last."""
    gates = experiment.gates_for(entry.id)
    return gates.part_for([each for each in rule.gates if each in gates][:1])


def factors_digest(experiment: Experiment, rule: Normalisation) -> str:
    """Return a digest of all that the factors depend on. It reads no file."""
    facts: list[object] = [rule.batch_tag, rule.reference_tag, rule.reference_value]
    for entry in experiment.samples:
        dyes = (*entry.matrix.dyes, *entry.matrix.markers) if entry.matrix else ()
        facts += entry.id, entry.tag(rule.batch_tag), entry.renames, entry.moved, entry.markers, dyes
        if is_reference(rule, entry):
            matrix = entry.matrix and (entry.matrix.fluorochromes, entry.matrix.detectors, entry.matrix.rows)
            facts += [(each.fingerprint, each.dataset) for each in entry.sources], matrix, entry.cuts
            facts += [_population_gates(experiment, rule, entry)] if rule.gates else []
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:32]


def is_out_of_date(experiment: Experiment) -> bool:
    rule = experiment.normalisation
    return (
        rule is not None and bool(experiment.samples) and rule.made_from != factors_digest(experiment, rule)
    )


def with_current_factors(experiment: Experiment) -> Experiment:
    """Derive the factors again if a reference, its matrix or its cuts, or the batches have changed."""
    if experiment.normalisation is None or not is_out_of_date(experiment):
        return experiment
    return fit_batches(experiment, experiment.normalisation).applied_to(experiment)


def not_normalised(experiment: Experiment) -> list[str]:
    """Return each reason why some sample has no factors, as a sentence."""
    notices = (each for entry in experiment.samples for each in entry.notices)
    return list(dict.fromkeys(each.detail for each in notices if each.kind is NoticeKind.NOT_NORMALISED))


def fit_batches(experiment: Experiment, rule: Normalisation, progress: Progress = silent) -> BatchFit:
    """Read the references and derive the factors. A batch with no usable reference is left out."""
    batches = {key_of_value(rule.batch_tag, name): name for name in tag_values(experiment, rule.batch_tag)}
    members: dict[str, list[SampleEntry]] = {name: [] for name in (*batches.values(), "")}
    for entry in experiment.samples:
        members[batches.get(match_key(entry, rule.batch_tag), "")].append(entry)
    untagged = members.pop("")
    why = f"There is no {rule.batch_tag} tag on {few_of([each.name for each in untagged], 3)}."
    left_out = dict.fromkeys((each.id for each in untagged), why)
    readings: dict[str, list[ReferenceReading]] = {}
    channels: dict[str, tuple[Channel, ...]] = {}
    made_from = factors_digest(experiment, rule)
    for done, (batch, entries) in enumerate(members.items()):
        progress(done, len(members))
        try:
            measured = _read_references(experiment, rule, batch, entries)
            channels |= {entry.id: own_channels(experiment, entry) for entry in entries}
            readings[batch] = _with_voltage_faults(measured, Counter(channels[each.id] for each in entries))
        except CytomedianError as error:
            left_out |= dict.fromkeys((each.id for each in entries), str(error))
            if isinstance(error.__cause__, FileError):  # The file may come back.
                made_from = ""
    paths = (
        group.gates.label(each) for group in experiment.groups for each in rule.gates if each in group.gates
    )
    rule = replace(
        rule,
        population=next(paths, rule.population),
        baseline=rule.baseline or tuple(readings),
        made_from=made_from,
    )
    by_channel = _stains_by_channel(readings)
    stains = {stain: _with_target(stain, rule, readings) for own in by_channel.values() for stain in own}
    stains_of: dict[str, tuple[str, Sequence[BatchStain]]] = {}
    for batch in readings:
        for entry in members[batch]:
            found = (_stain_of(each, by_channel.get(each.name, [])) for each in channels[entry.id])
            stains_of[entry.id] = batch, [stains[each] for each in found if each is not None]
    targets = {(each.channel, each.marker_key): each.level for each in rule.targets}
    targets |= {(s.channel.name, s.channel.marker_key): s.target for s in stains.values() if not s.why_alone}
    rule = replace(rule, targets=tuple(Target(*stain, level) for stain, level in targets.items()))
    return BatchFit(rule, list(stains.values()), stains_of, left_out)


def normalise(experiment: Experiment, rule: Normalisation, progress: Progress = silent) -> BatchFit:
    """Fit a rule that the user has just chosen. Raise unless every sample gets its batch's factors."""
    if all(is_reference(rule, entry) for entry in experiment.samples):
        raise CytomedianError(
            "Every sample would be a reference, and normalising samples to each other erases the differences "
            "between them. A reference is the same material, run in each batch."
        )
    fit = fit_batches(experiment, rule, progress)
    fit.require_complete()
    return fit


def _read_references(
    experiment: Experiment, rule: Normalisation, batch: str, entries: Sequence[SampleEntry]
) -> list[ReferenceReading]:
    references = [entry for entry in entries if is_reference(rule, entry)]
    if not references:
        raise CytomedianError(
            f"Batch {batch} has no reference: none of its samples has "
            f"{rule.reference_tag} = {rule.reference_value}."
        )
    try:
        readings: list[ReferenceReading] = []
        for entry in references:
            gates = _population_gates(experiment, rule, entry)
            if rule.gates and not gates:
                raise CytomedianError(f"{entry.name} has no population {rule.population}.")
            readings += _read(replace(entry, factors=(), tags=(), notices=()), gates)
    except CytomedianError as error:
        raise CytomedianError(f"The reference of batch {batch} cannot be used. {error}") from error
    return readings


def _with_voltage_faults(
    readings: Sequence[ReferenceReading], panels: Counter[tuple[Channel, ...]]
) -> list[ReferenceReading]:
    """Mark a reading as unusable if half of its batch or more share another gain than the reference's.

    `panels` counts the batch's samples by their channels.
    """

    def judged(reading: ReferenceReading) -> ReferenceReading:
        reference, others = reading.channel, Counter[Gain]()
        for panel, count in panels.items():
            own = (each.gain for each in panel if each.name == reference.name)
            others.update({gain: count for gain in own if gain.differences(reference.gain)})
        for gain, count in others.most_common(1):
            if 2 * count >= panels.total():
                cause = gain.differences(reference.gain)[0]
                return replace(reading, fault=f"at another {cause} than most of that batch")
        return reading

    return [*map(judged, readings)]


def _bytes_of(readings: Sequence[ReferenceReading]) -> int:
    return sum(each.values.nbytes for each in readings)


@cached(LRUCache(_KEPT_BYTES, _bytes_of), lock=Lock())
def _read(entry: SampleEntry, gates: GateSet) -> tuple[ReferenceReading, ...]:
    """Measure each stain of a reference, compensated and less its cuts, within the last of the gates."""
    from cytomedian.live.gated import GatedEvents

    sample, matrix = load_sample(entry), entry.matrix
    gated = GatedEvents(sample, gates, matrix)
    population = gates.gates[-1].id if gates else None
    if gated.count(population) < FEWEST_EVENTS:
        raise CytomedianError(f"{entry.name} has under {FEWEST_EVENTS} events in {gates.label(population)}.")
    members = gated.mask(population)
    unmixed = set(matrix.detectors) - set(matrix.fluorochromes) if matrix else set()
    readings = []
    for column, channel in enumerate(sample.channels_under(matrix)):
        if channel.kind not in STAINS or channel.name in unmixed:
            continue
        values = gated.values(population, channel.name)
        values = np.sort(values[np.isfinite(values)])
        low, level = np.percentile(values, [100 - PERCENTILE, PERCENTILE]) if values.size else (0.0, 0.0)
        fault = ""
        if channel.name in gated_channels(gates):  # A factor would move events across its own gate.
            fault = "gated on it"
        elif level <= max(-_ABOVE_NOISE * low, MASS_COFACTOR if channel.kind is Kind.MASS else 0.0):
            fault = "near zero"
        elif (
            channel.ceiling
            and 100 * np.mean(sample.events[members, column] >= channel.ceiling) > 100 - PERCENTILE
        ):
            fault = "at the detector's limit"
        readings.append(
            ReferenceReading(channel, float(level), fault, values[:: values.size // _SHOWN_EVENTS + 1].copy())
        )
    return tuple(readings)


def _stains_by_channel(readings: Mapping[str, Sequence[ReferenceReading]]) -> dict[str, list[BatchStain]]:
    """Group the readings into stains, by channel. Several panels may have different markers on one."""
    every = [(batch, reading) for batch, own in readings.items() for reading in own]
    markers: dict[str, dict[str, Channel]] = {}
    for _, reading in every:
        markers.setdefault(reading.channel.name, {}).setdefault(reading.channel.marker_key, reading.channel)
    stains = {
        name: [BatchStain(each, {}) for key, each in known.items() if key or len(known) == 1]
        for name, known in markers.items()
    }
    for batch, reading in every:
        if stain := _stain_of(reading.channel, stains[reading.channel.name]):
            stain.readings.setdefault(batch, []).append(reading)
    return stains


def _stain_of(channel: Channel, candidates: Sequence[BatchStain]) -> BatchStain | None:
    """Return the stain with the channel's marker, or else the only one, which an FMO or an isotype takes."""
    same = [each for each in candidates if each.channel.marker_key == channel.marker_key] or candidates
    return same[0] if len(same) == 1 else None


def _with_target(stain: BatchStain, rule: Normalisation, batches: Iterable[str]) -> BatchStain:
    for batch, own in stain.readings.items():
        if fault := next((each.fault for each in own if each.fault), ""):
            return replace(stain, why_alone=f"The reference of batch {batch} is {fault}.")
    levels, key = stain.levels, (stain.channel.name, stain.channel.marker_key)
    kept = next((each.level for each in rule.targets if (each.channel, each.marker_key) == key), None)
    if kept is not None and not set(rule.baseline) <= set(batches):
        return replace(stain, target=kept)
    baseline = [levels[batch] for batch in rule.baseline if batch in levels]
    return replace(stain, target=geometric_mean(baseline or levels.values()))

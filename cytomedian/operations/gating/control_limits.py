"""Keeping each limit that was set from a control at that control's percentile.

`follow_controls` is called before anything is measured. It reads a control only when its events, its matrix
or the gates above the limit have changed.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from math import isclose, isfinite
from threading import Lock

import numpy as np
from cachetools import LRUCache, cached

from cytomedian.errors import CytomedianError, FileError, GateError
from cytomedian.formats.disk import file_state
from cytomedian.model.channels import Gain
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.gates import Gate, GateSet, Population, Tailoring
from cytomedian.model.scales import DATA_UNITS
from cytomedian.model.shapes import UNBOUNDED, Dimension
from cytomedian.model.tags import has_value, key_of_value, match_key
from cytomedian.model.thresholds import LimitRule, Threshold
from cytomedian.phrases import few_of

_MOST_REMEMBERED = 4096


def has_control_limits(experiment: Experiment) -> bool:
    return any(_gates_with_limits(group.gates) for group in experiment.groups)


def follow_controls(experiment: Experiment) -> Experiment:
    """Move each limit to its control's present percentile, or mark it as out of date if that fails."""
    for group in experiment.groups:
        limited = _gates_with_limits(group.gates)
        members = experiment.members(group.id) if limited else ()
        # In working order, since a control's percentile depends on the limits above it.
        for gate in group.gates.in_dependency_order if members else ():
            if gate.id in limited:
                gates = experiment.group(group.id).gates
                if (followed := _Follower(experiment, members).followed(gates, gate)) != gates:
                    experiment = experiment.with_gates(group.id, followed)
    return experiment


def limit_problems(experiment: Experiment) -> list[str]:
    """Return a sentence for each limit that is missing or out of date, once for a split or quadrant."""
    return list(
        dict.fromkeys(
            str(limit)
            for group in experiment.groups
            for each in chain[Gate | Tailoring](group.gates.gates, group.gates.tailorings)
            for limit in each.thresholds
            if limit.problem and limit.is_limit_of(each.shape)
        )
    )


def _gates_with_limits(gates: GateSet) -> set[str]:
    common = {gate.id for gate in gates.gates if gate.thresholds}
    return common | {each.gate for each in gates.tailorings if each.thresholds}


def controls_by_match(rule: LimitRule, members: Sequence[SampleEntry]) -> dict[str, list[SampleEntry]]:
    """Return the rule's controls by the `match_key` of their matching tag, or all under "" if it has none."""
    found: dict[str, list[SampleEntry]] = {}
    for entry in members:
        is_tagged = rule.tag and has_value(entry, rule.tag, rule.value)
        if (is_tagged or entry.id == rule.sample) and (entry.tag(rule.match) or not rule.match):
            found.setdefault(match_key(entry, rule.match), []).append(entry)
    return found


def measure_threshold(
    experiment: Experiment,
    rule: LimitRule | None,
    controls: Sequence[SampleEntry],
    population: Population,
    dimension: Dimension,
    percentile: float,
) -> Threshold:
    """Take `numpy.percentile` of the population in these controls together, under the axis's matrix."""
    axis = replace(dimension, scale=DATA_UNITS, bounds=UNBOUNDED)
    names = few_of([each.name for each in controls])
    label = experiment.gates_for(controls[0].id).label(population)
    value, events = _percentile(experiment, controls, population, axis, percentile)
    if not isfinite(value):
        raise GateError(f"{names} has no events in {label} to set a limit by.")
    return Threshold(str(dimension.channel), value, percentile, names, label, events, rule)


def _basis(
    experiment: Experiment, controls: Sequence[SampleEntry], population: Population, *rest: object
) -> object:
    """Return the cache key of `_percentile`: all that it depends on."""
    basis = list(rest)
    for entry in controls:
        gates = experiment.gates_for(entry.id)
        above = gates.ancestry(population) if population else ()
        basis += (
            replace(entry, name="", tags=()),
            tuple(file_state(source.path) for source in entry.sources),
            tuple(experiment.computed_for(entry.id)),
            tuple((gate.id, gate.parent, gate.shape, gate.outside, gate.fault) for gate in above),
            gates.matrices,
        )
    return population, *basis


@cached(LRUCache(_MOST_REMEMBERED), key=_basis, lock=Lock())
def _percentile(
    experiment: Experiment,
    controls: Sequence[SampleEntry],
    population: Population,
    dimension: Dimension,
    percentile: float,
) -> tuple[float, int]:
    """Read the controls, and return their percentile (NaN with no events) and their event count."""
    from cytomedian.operations.files.sources import gated_events

    parts = []
    for entry in controls:
        events = gated_events(experiment, entry.id)
        rows = np.flatnonzero(events.mask(population)).astype(np.uint32)
        parts.append(events.populations.axis(dimension, "The limit").positions(events.store, rows))
    values = np.concatenate(parts)
    values = values[~np.isnan(values)]
    with np.errstate(invalid="ignore"):
        return float(np.percentile(values, percentile)) if values.size else np.nan, values.size


@cached(LRUCache(_MOST_REMEMBERED), key=lambda entry: (entry.sources[0], entry.channel_edits), lock=Lock())
def _gains(entry: SampleEntry) -> dict[str, Gain]:
    from cytomedian.operations.files.sources import load_info

    return {channel.name: channel.gain for channel in load_info(entry).channels}


def _unlike_gain(one: SampleEntry, other: SampleEntry, dimension: Dimension) -> str:
    """Return "voltage" or "cytometer" if the samples differ so on an axis that no batch factor corrects."""
    try:
        ours, theirs = _gains(one), _gains(other)
    except FileError:  # Measuring the sample will say why.
        return ""
    names = (ours.keys() & theirs.keys() & set(dimension.inputs)) - dict(one.factors).keys()
    return next((field for name in sorted(names) for field in ours[name].differences(theirs[name])), "")


class _Follower:
    """Brings one gate's limits up to date, in its common shape and in every sample's own."""

    def __init__(self, experiment: Experiment, members: Sequence[SampleEntry]) -> None:
        self._experiment, self._members = experiment, members
        self._controls: dict[LimitRule, dict[str, list[SampleEntry]]] = {}
        self._by_tag: dict[str, dict[str, list[SampleEntry]]] = {}
        self._answers: dict[tuple[Threshold, Dimension, str], Threshold] = {}

    def followed(self, gates: GateSet, gate: Gate) -> GateSet:
        common = self._current(gate, None)
        owners = {key: entry for entry in self._members for key in entry.keys}
        own: dict[str, Tailoring] = {}
        for each in gates.tailorings:
            if each.gate == gate.id and not each.by_rule:
                current = self._current(each.applied_to(gate), owners.get(each.sample))
                own[each.sample] = Tailoring.of(current, each.sample)
        if any(each.is_matched for each in common.origins):
            for entry in self._members:
                if own.keys().isdisjoint(entry.keys):
                    own[entry.id] = Tailoring.of(self._current(common, entry), entry.id, by_rule=True)
        kept = [own.pop(each.sample, None) if each.gate == gate.id else each for each in gates.tailorings]
        return replace(gates.with_gates([common]), tailorings=(*filter(None, kept), *own.values()))

    def _current(self, gate: Gate, entry: SampleEntry | None) -> Gate:
        """Return the gate with its limits as they now are for this sample, or else for all."""
        for old in gate.origins:
            if entry is not None or not old.is_matched:
                match = entry.tag(old.rule.match) if entry and old.rule else ""
                key = old, old.dimension_in(gate.shape), match
                if key not in self._answers:
                    self._answers[key] = self._again(gate.parent, *key)
                gate = gate.with_limit(old, self._answers[key])
        return gate

    def _again(self, parent: Population, old: Threshold, dimension: Dimension, match: str) -> Threshold:
        try:
            controls = self._controls_for(old, match)
            new = measure_threshold(self._experiment, old.rule, controls, parent, dimension, old.percentile)
            if old.rule is not None and not isfinite(dimension.scale.forward(new.value)):
                raise GateError(f"{new.value:.6g} is not on the scale that the gate was drawn on.")
        except CytomedianError as error:
            why = f"Its control cannot be read. {error.cause}" if isinstance(error, FileError) else str(error)
            # Another donor's limit must not stand in for this one's.
            return replace(old, problem=why, events=0 if old.is_matched else old.events)
        if old.rule is not None:
            why = self._why_unlike(old.rule, controls, dimension)
            return replace(new, problem=why, events=0) if why else new
        if isclose(new.value, old.value, rel_tol=1e-6):
            return replace(old, problem="")
        return replace(old, problem=f"That percentile is now {new.value:.6g}. Set the limit again.")

    def _why_unlike(self, rule: LimitRule, controls: Sequence[SampleEntry], dimension: Dimension) -> str:
        """Return a sentence if a control has another voltage or cytometer than all the samples it serves."""
        if self._experiment.equivalent_settings:
            return ""
        ids, alike = {entry.id for entry in controls}, self._members_by(rule.match)
        served = [each for each in alike[match_key(controls[0], rule.match)] if each.id not in ids]
        for control in controls:
            if served and all(_unlike_gain(control, each, dimension) for each in served):
                return (
                    f"{control.name} was run with another {_unlike_gain(control, served[0], dimension)} than "
                    "its samples. Choose another control, or declare the settings equivalent in Compare."
                )
        return ""

    def _members_by(self, tag: str) -> dict[str, list[SampleEntry]]:
        """Return the group's samples by their `match_key` of a tag."""
        if tag not in self._by_tag:
            self._by_tag[tag] = {}
            for entry in self._members:
                self._by_tag[tag].setdefault(match_key(entry, tag), []).append(entry)
        return self._by_tag[tag]

    def _controls_for(self, old: Threshold, match: str) -> list[SampleEntry]:
        if (rule := old.rule) is None:
            found = [entry for entry in self._members if entry.name == old.sample]
        else:
            if rule not in self._controls:
                self._controls[rule] = controls_by_match(rule, self._members)
            found = self._controls[rule].get(key_of_value(rule.match, match), [])
        if found:
            return found
        if rule is None or not rule.tag:
            raise GateError(f"Its control, {old.sample}, is not among the samples. Set the limit again.")
        if rule.match and not match:
            raise GateError(f"The sample has no {rule.match}, by which its control is found.")
        alike = f" and {rule.match} = {match}" if match else ""
        raise GateError(f"No sample has {rule.tag} = {rule.value}{alike}, so there is no control.")

"""Setting a gate's limit at a percentile of a control, such as the 99th of an FMO."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import inf, isfinite

from cytomedian.errors import GateError
from cytomedian.model.channels import Channel
from cytomedian.model.experiment import SampleEntry
from cytomedian.model.gate_edits import Shapes, tailored_among
from cytomedian.model.gates import Gate, GateSet, Population, Tailoring
from cytomedian.model.scales import DATA_UNITS
from cytomedian.model.shapes import UNBOUNDED, Dimension, Rectangle
from cytomedian.model.tags import key_of_value, match_key
from cytomedian.model.thresholds import LimitRule, Threshold
from cytomedian.operations.gating.control_limits import controls_by_match
from cytomedian.operations.gating.handles import dividers, with_dividers
from cytomedian.operations.gating.new_gates import Draft, Tool
from cytomedian.operations.tags.controls import values_among

_MOST_VALUES = 40
"""The most values that a tag of controls may have. One with more names samples, not kinds of tube."""


def tag_rules(members: Sequence[SampleEntry]) -> dict[LimitRule, int]:
    """Return each tag and value that could mark the controls, with its number of samples."""
    rules: dict[LimitRule, int] = {}
    for tag in dict.fromkeys(name for entry in members for name, _ in entry.tags):
        counts = Counter(match_key(entry, tag) for entry in members)
        if 1 < len(counts) <= _MOST_VALUES:
            values = values_among(members, tag)
            rules |= {LimitRule(tag=tag, value=value): counts[key_of_value(tag, value)] for value in values}
    return rules


def likely_limit_match(rule: LimitRule, members: Sequence[SampleEntry]) -> str:
    """Return the tag, such as donor, that tells the rule's controls apart and gives the most samples one."""
    controls = controls_by_match(rule, members).get("", [])
    served = {}
    for tag, _ in controls[0].tags if controls[1:] else ():
        found = controls_by_match(replace(rule, match=tag), members)
        if len(found) == len(controls):
            served[tag] = sum(match_key(entry, tag) in found for entry in members)
    return max((tag for tag in served if served[tag] > len(controls)), key=served.__getitem__, default="")


def with_threshold(
    gates: GateSet, gate_id: str, threshold: Threshold, entries: Sequence[SampleEntry]
) -> GateSet:
    """Move a gate's limit to the threshold, in the samples that a drag would, and record its origin.

    It is the divider of a split or quadrant, or else the lower limit, unless only the upper one is closed.
    A matched rule is for all samples, and `follow_controls` then gives each its own limit.
    """
    family = {gate.id for gate in gates.relatives(gate_id)}
    by_hand = [each for each in gates.tailorings if each.gate in family and not each.by_rule]
    if threshold.is_matched:
        owners = {each.sample: gates.for_sample([each.sample]) for each in by_hand}
    elif tailored_among(gates, gate_id, entries[:1]):
        tailored = tailored_among(gates, gate_id, entries)
        owners = dict.fromkeys((entry.id for entry in tailored), gates.for_sample(entries[0].keys))
    else:
        owners = {}
    added = [Tailoring.of(gate, key) for key, own in owners.items() for gate in _set(own, gate_id, threshold)]
    if threshold.is_matched or not owners:
        kept = tuple(each for each in gates.tailorings if not (each.by_rule and each.gate in family))
        gates = replace(gates.with_gates(_set(gates, gate_id, threshold)), tailorings=kept)
    return replace(gates, tailorings=(*gates.without_tailoring(family, owners).tailorings, *added))


def _set(gates: GateSet, gate_id: str, threshold: Threshold) -> Iterator[Gate]:
    members = sorted(gates.relatives(gate_id), key=lambda gate: gate.id != gate_id)
    for each, shape in _moved(members, threshold).items():
        gate = replace(gates[each], shape=shape)
        others = [e for e in gate.origins if (e.channel, e.value) != (threshold.channel, threshold.value)]
        yield replace(
            gate, thresholds=(*others, threshold) if threshold.is_limit_of(shape) else tuple(others)
        )


def split_at(
    threshold: Threshold, dimension: Dimension, parent: Population, channels: Mapping[str, Channel]
) -> list[Gate]:
    """Return the two gates of a new split at the threshold, the positives first."""
    axis = (replace(dimension, scale=DATA_UNITS, bounds=UNBOUNDED),)
    spans = (threshold.value, inf), (-inf, threshold.value)
    return [
        replace(gate, shape=Rectangle(axis, (span,)), thresholds=(threshold,))
        for gate, span in zip(
            Draft(Tool.SPLIT, axis, parent, channels).gates([(0.5, 0.5)]), spans, strict=True
        )
    ]


def _moved(members: Sequence[Gate], threshold: Threshold) -> Shapes:
    gate, channel = members[0], threshold.channel
    shape = gate.shape
    channels = [str(each.channel) for each in shape.dimensions] if isinstance(shape, Rectangle) else []
    if not isinstance(shape, Rectangle) or channel not in channels:
        raise GateError(f"{gate.name} has no straight limit on {channel}.")
    axis = channels.index(channel)
    limit = float(shape.dimensions[axis].scale.forward(threshold.value))
    if not isfinite(limit):
        raise GateError(f"{threshold.value:.6g} is not on the scale that {gate.name} was drawn on.")
    if gate.family and (cuts := dividers(members)[channel]):
        return with_dividers(members, {(channel, min(cuts, key=lambda cut: abs(cut - limit))): limit})
    low, high = shape.limits[axis]
    low, high = (low, limit) if low == -inf and high != inf else (limit, high)
    if not low < high:
        raise GateError(
            f"That percentile, {threshold.value:.6g}, is above all of {gate.name}. Widen the gate first."
        )
    return {gate.id: replace(shape, limits=(*shape.limits[:axis], (low, high), *shape.limits[axis + 1 :]))}

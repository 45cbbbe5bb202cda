"""Setting a gate's limit at a percentile of a control, such as the 99th of an FMO."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf, isfinite

import numpy as np

from cytomedian.errors import GateError
from cytomedian.model.channels import Channel
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.gate_edits import Shapes, reshape
from cytomedian.model.gates import Gate, GateSet, Population, Threshold
from cytomedian.model.scales import DATA_UNITS
from cytomedian.model.shapes import UNBOUNDED, Dimension, Rectangle
from cytomedian.operations.gating.handles import dividers, with_dividers
from cytomedian.operations.gating.new_gates import Draft, Tool


def measure_threshold(
    experiment: Experiment, control_id: str, population: Population, dimension: Dimension, percentile: float
) -> Threshold:
    """Reads the control. The value is `numpy.percentile` of the population, under the axis's matrix."""
    from cytomedian.operations.sources import gated_events

    require_percentile(percentile)
    entry, gates = experiment.sample(control_id), experiment.gates_for(control_id)
    events = gated_events(experiment, control_id)
    axis = events.populations.axis(replace(dimension, scale=DATA_UNITS, bounds=UNBOUNDED), "The limit")
    values = axis.positions(events.store, np.flatnonzero(events.mask(population)).astype(np.uint32))
    values = values[~np.isnan(values)]
    if not values.size or not isfinite(value := float(np.percentile(values, percentile))):
        raise GateError(f"{entry.name} has no events in {gates.label(population)} to set a limit by.")
    return Threshold(
        str(dimension.channel), value, percentile, entry.name, gates.label(population), values.size
    )


def require_percentile(percentile: float) -> None:
    if not 0 <= percentile <= 100:
        raise GateError("A percentile is from 0 to 100.")


def with_threshold(
    gates: GateSet, gate_id: str, threshold: Threshold, entries: Sequence[SampleEntry]
) -> GateSet:
    """Move a limit there, for the samples that a drag would move it for, and record where it came from.

    It is the divider of a split or quadrant, or else the lower limit, unless only the upper one is closed.
    """
    members = gates.for_sample(entries[0].keys).relatives(gate_id)
    shapes = _moved(members, threshold)
    gates = reshape(gates, shapes, entries)
    recorded = []
    for gate in (gates[each] for each in shapes):
        in_use = [gate.shape, *(each.shape for each in gates.tailorings if each.gate == gate.id)]
        others = [e for e in gate.thresholds if (e.channel, e.value) != (threshold.channel, threshold.value)]
        kept = tuple(each for each in (*others, threshold) if any(map(each.is_limit_of, in_use)))
        recorded.append(replace(gate, thresholds=kept))
    return gates.with_gates(recorded)


def split_at(
    threshold: Threshold, dimension: Dimension, parent: Population, channels: Mapping[str, Channel]
) -> list[Gate]:
    """A new split, the positives first."""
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

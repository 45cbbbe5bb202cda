"""Keeps a template's gates off channels that hold other markers than they were drawn on."""

from collections.abc import Iterable
from dataclasses import replace

from cytomedian.model.channels import Channel, markers_differ
from cytomedian.model.experiment import Group
from cytomedian.model.gates import Gate, GateSet, gated_channels
from cytomedian.model.markers import NO_ANTIGEN, marker_key
from cytomedian.model.notices import Notice, remark
from cytomedian.phrases import few_of


def stain_notices(channels: Iterable[Channel], template: Group) -> tuple[Notice, ...]:
    """Return a notice if a file has other markers than a template on channels that the template gates."""
    gated = gated_channels(template.gates.gates)
    theirs = {each.name: each for each in template.channels if each.name in gated}
    differing = [
        f"{each.name} holds {each.marker}, not {theirs[each.name].marker}"
        for each in channels
        if markers_differ(each, theirs.get(each.name, each))
    ]
    sentence = f"It has other stains than the template's gates were drawn on ({few_of(differing, 4, '; ')})."
    return (remark(sentence),) if differing else ()


def with_markers_required(group: Group) -> Group:
    """Return the group as a template's, whose gates fail in a sample that has another marker than it."""
    behind = {each.name: each.measured_from for each in group.channels if not each.coordinate}

    def required(gate: Gate) -> Gate:
        channels = (each for name in sorted(gated_channels([gate])) for each in behind.get(name, ()))
        marked = (each for each in channels if each.is_detector and each.marker_key)
        markers = {each.name: each.marker for each in marked if not NO_ANTIGEN.search(each.marker)}
        return replace(gate, markers=tuple((markers | dict(gate.markers)).items()))

    return replace(group, gates=group.gates.with_gates(map(required, group.gates.gates)))


def with_markers_seen(gates: GateSet, panels: Iterable[Iterable[Channel]]) -> GateSet:
    """Drop each required marker that one of these samples has. Only as many are read as that takes.

    The samples then belong with the template. Any other marker among them is by design, as in a second tube.
    """
    required = {pair for gate in gates.gates for pair in gate.markers}
    unseen, remaining = set(required), iter(panels)
    while unseen and (channels := next(remaining, None)) is not None:
        keys = {each.name: each.marker_key for each in channels}
        unseen = {(name, marker) for name, marker in unseen if keys.get(name) != marker_key(marker, name)}
    if unseen == required:
        return gates
    return gates.with_gates(
        replace(gate, markers=tuple(each for each in gate.markers if each in unseen)) for gate in gates.gates
    )

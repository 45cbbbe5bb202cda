"""The gate tree of a plate. A gate that moves lists the events that changed, and hands them down the tree."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from cytomedian.errors import GateError
from cytomedian.kernels.threads import for_each
from cytomedian.live.events.records import RecordTable, WordsRecord, threads_for, word_offsets
from cytomedian.live.gating.masks import ShapeMask
from cytomedian.live.gating.moving import move_masks, prepare_masks
from cytomedian.live.plate.members import PlateMembers, intersect, pass_down
from cytomedian.live.plate.well import Well
from cytomedian.model.gates import Gate, GateSet, Population, Tailoring
from cytomedian.model.shapes import Boolean, Dimension, EventTest, Region, Shape

_LEAST_GATES_TO_SHARE_TILES = 4
"""This many new gates on the same axes are tested sooner on tiles than event by event."""

_Tailored = Mapping[int, Tailoring]
"""One gate's tailorings, by a well's place."""


class _GateMasks:
    """One gate's mask in each well. It lasts for as long as the gate's common shape only moves."""

    def __init__(self, wells: Sequence[Well], gate: Gate, tailored: _Tailored, gates: GateSet) -> None:
        self.basis = _basis(gate, tailored, gates)
        self.errors: dict[int, str] = {}
        self._by_shape: dict[Shape | None, list[ShapeMask]] = {}
        """The masks that have each tailored shape, and under None those that have the common one."""
        records = []
        for place, well in enumerate(wells):
            own = tailored[place].applied_to(gate) if place in tailored else gate
            try:
                mask = well.mask(gate.id, own.shape.dimensions, gates)
                error = own.fault_in(well.table.channels)
            except GateError as cause:
                mask, error = ShapeMask((), well.positions), f"Gate {gate.name} {cause}."
            if error:
                self.errors[place] = error
            else:
                self._by_shape.setdefault(None if own is gate else own.shape, []).append(mask)
            records.append(WordsRecord(mask.words))
        self.table = RecordTable(records)

    def move_to(self, common: Shape, share_tiles: Callable[[], bool]) -> None:
        """Give each mask its shape. Another plate may have left any of them at another."""
        for tailored, masks in self._by_shape.items():
            shape = tailored or common
            assert not isinstance(shape, Boolean)
            waiting = [mask for mask in masks if mask.shape is not shape]
            while waiting:
                before = waiting[0].shape
                _move([mask for mask in waiting if mask.shape is before], shape, share_tiles)
                waiting = [mask for mask in waiting if mask.shape is not shape]

    def prepare_drag(self) -> None:
        for masks in self._by_shape.values():
            prepare_masks(masks)


def _basis(gate: Gate, tailored: _Tailored, gates: GateSet) -> object:
    return gate.name, gate.fault, gate.markers, gate.shape.dimensions, tailored, gates.matrices


def _move(masks: Sequence[ShapeMask], shape: EventTest, share_tiles: Callable[[], bool]) -> None:
    before = masks[0].shape
    if before != shape:
        move_masks(masks, shape, before is None and share_tiles())
    for mask in masks:
        mask.shape = shape
    for mask in masks if before is None else ():  # Most gates never move.
        mask.drop_tiles()


@dataclass(slots=True)
class _PlateNode:
    """One population, and all that it was worked out from."""

    members: PlateMembers
    gate: Gate
    masks: _GateMasks | None
    """None for a Boolean."""
    revisions: list[int]
    """The revision of the parent, and then those of a Boolean's operands."""


class PlatePopulations:
    """The members of each population in some wells, updated only when asked for."""

    def __init__(self, wells: Sequence[Well]) -> None:
        self.wells, self.gates = wells, GateSet()
        roots = [well.table.kept_words() for well in wells]
        counts = [
            np.count_nonzero(np.unpackbits(words.view(np.uint8))) if well.info.cuts else well.size
            for well, words in zip(wells, roots, strict=True)
        ]
        self.offsets = word_offsets([well.size for well in wells])
        self._root = PlateMembers(np.concatenate(roots), self.offsets, np.array(counts, np.int64), {})
        self._tailored: dict[str, _Tailored] = {}
        self._masks: dict[str, _GateMasks] = {}
        self._nodes: dict[str, _PlateNode] = {}
        self._current: dict[Population, PlateMembers] = {None: self._root}
        """The populations that are known to suit `gates`."""
        self._gates_by_axes: Counter[tuple[Dimension, ...]] | None = None

    @property
    def nbytes(self) -> int:
        return (1 + len(self._nodes)) * self._root.words.nbytes

    def configure(self, gates: GateSet) -> None:
        """Use these gates. Each well takes the tailored shapes that name one of its keys."""
        if gates is not self.gates:
            if gates.tailorings is not self.gates.tailorings:
                self._tailored = _tailorings_by_place(gates, self.wells)
            self.gates, self._current, self._gates_by_axes = gates, {None: self._root}, None

    def forget_deleted(self) -> list[str]:
        """Free the memory of populations that are no longer among the gates, and return their ids."""
        deleted = [gate_id for gate_id in self._nodes if gate_id not in self.gates]
        for gate_id in deleted:
            del self._nodes[gate_id]
            self._masks.pop(gate_id, None)
        for well in self.wells if deleted else ():
            well.masks = {gate_id: mask for gate_id, mask in well.masks.items() if gate_id in self.gates}
        return deleted

    def members(self, population: Population) -> PlateMembers:
        if population not in self._current:
            self.update([population])
        return self._current[population]

    def update(self, populations: Iterable[Population]) -> None:
        """Update these populations side by side, after those that they need."""
        gates = [
            self.gates[each] for each in dict.fromkeys(populations) if each and each not in self._current
        ]
        if gates:
            self.update([need for gate in gates for need in gate.needs])
            jobs = {gate.id: self._plan(gate) for gate in gates if gate.id not in self._current}
            nodes = for_each(lambda job: job(), list(jobs.values()), threads_for(self.offsets))
            for gate_id, node in zip(jobs, nodes, strict=True):
                self._nodes[gate_id], self._current[gate_id] = node, node.members

    def prepare_drag(self, gate_id: str) -> None:
        """Make the tiles on this gate's axes, if the plate has been asked about it."""
        if gate_id in self._masks and isinstance(self.gates[gate_id].shape, Region):
            self._moved_masks(self.gates[gate_id]).prepare_drag()

    def _plan(self, gate: Gate) -> Callable[[], _PlateNode]:
        """Move the gate's masks. Return the rest of its update, which can run beside other gates'."""
        needs = [self._current[each] for each in (gate.parent, *gate.shape.needs)]
        parent, revisions = needs[0], [each.revision for each in needs]
        masks = None if isinstance(gate.shape, Boolean) else self._moved_masks(gate)
        # The node is put back only once it is whole, so that Ctrl+C leaves no half-updated words behind.
        old = self._nodes.pop(gate.id, None)
        unmoved = old is not None and old.masks is masks and (old.gate is gate or old.gate == gate)
        if old and unmoved and old.revisions == revisions:
            return lambda: old
        errors = dict(masks.errors) if masks else {}
        for need in reversed(needs):
            errors |= need.errors
        changes = parent.few_changes_since(old.revisions[0]) if old else None
        if old and unmoved and masks and changes and errors == old.members.errors:
            work = partial(pass_down, changes, masks.table, gate.outside, old.members)
        else:
            table = masks.table if masks else self._combined(gate)
            work = partial(intersect, parent, table, gate.outside, errors, old.members if old else None)
        return lambda: _PlateNode(work(), gate, masks, revisions)

    def _combined(self, gate: Gate) -> RecordTable:
        """Return the events that a Boolean gate selects, whatever its parent."""
        shape = gate.shape
        assert isinstance(shape, Boolean)
        parts = [self._current[each.gate].words for each in shape.operands]
        parts = [~words if each.negated else words for each, words in zip(shape.operands, parts, strict=True)]
        words = (np.bitwise_and if shape.operator == "and" else np.bitwise_or).reduce(parts)
        return RecordTable([WordsRecord(each) for each in np.split(words, self.offsets[1:-1])])

    def _moved_masks(self, gate: Gate) -> _GateMasks:
        shape, tailored, masks = gate.shape, self._tailored.get(gate.id, {}), self._masks.get(gate.id)
        if masks is None or masks.basis != _basis(gate, tailored, self.gates):
            self._masks[gate.id] = masks = _GateMasks(self.wells, gate, tailored, self.gates)
        masks.move_to(shape, partial(self._are_shared, shape.dimensions))
        return masks

    def _are_shared(self, dimensions: tuple[Dimension, ...]) -> bool:
        if self._gates_by_axes is None:
            self._gates_by_axes = Counter(gate.shape.dimensions for gate in self.gates.gates)
        return self._gates_by_axes[dimensions] >= _LEAST_GATES_TO_SHARE_TILES


def _tailorings_by_place(gates: GateSet, wells: Sequence[Well]) -> dict[str, _Tailored]:
    """Return each gate's tailorings, by gate id."""
    found: dict[str, dict[int, Tailoring]] = {}
    for place, well in enumerate(wells if gates.tailorings else ()):
        for gate_id, tailoring in gates.tailorings_for(well.keys).items():
            found.setdefault(gate_id, {})[place] = tailoring
    return dict(found)

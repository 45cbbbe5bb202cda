"""The events in each population of one sample's gate tree, updated when asked and only where they changed."""

from dataclasses import dataclass, field
from itertools import count

import numpy as np

from cytomedian.errors import GateError
from cytomedian.live.events.bits import (
    FULL,
    Words,
    clear_from,
    intersect,
    no_words,
    rows_only_in,
    with_words,
    words_for,
)
from cytomedian.live.events.storage import Rows
from cytomedian.live.events.table import ChannelTable
from cytomedian.live.gating.axes import EventAxis, resolve
from cytomedian.live.gating.masks import ShapeMask
from cytomedian.live.gating.moving import move_masks, prepare_masks
from cytomedian.live.gating.outline import outline_of
from cytomedian.live.gating.positions import PositionCache
from cytomedian.model.gates import Gate, GateSet, Population
from cytomedian.model.shapes import Boolean, Dimension, EventTest

_REVISIONS = count()


def new_revision() -> int:
    """Return a number that no state of any engine has had before."""
    return next(_REVISIONS)


@dataclass(slots=True, eq=False)
class Members:
    """A population among the first `size` events. `revision` changes with it, but not on an append."""

    words: Words = field(default_factory=no_words)
    size: int = 0
    count: int = 0
    revision: int = field(default_factory=new_revision)

    def take(self, start: int, size: int, first: Words, second: Words, negate: bool) -> bool:
        """Set the words from `start` on to the `intersect` of two sets. Return whether they changed."""
        self.words, self.size = with_words(self.words, words_for(size)), size
        growth, changed = intersect(self.words[start : words_for(size)], first, second, negate)
        self.count += growth
        return changed

    def truncate(self, count: int) -> None:
        if count < self.size:
            kept = self.words[count // 64 : words_for(self.size)].copy()
            clear_from(kept, count % 64)
            self.take(count // 64, self.size, kept, kept, False)
            self.size = count
        self.revision = new_revision()


class Follower:
    """Remembers which events some counts include, to tell which must be added and which subtracted."""

    def __init__(self) -> None:
        self.seen: Words = no_words()
        self._size, self._revision = 0, -1

    def catch_up(self, members: Members) -> tuple[Rows, Rows]:
        """Return the rows that entered and those that left since the last call."""
        start = self._size // 64 if members.revision == self._revision else 0
        if members.revision == self._revision and members.size == self._size:
            return _NO_ROWS, _NO_ROWS
        self._size, self._revision = members.size, members.revision
        return self._become(members.words[start : words_for(members.size)], start)

    def truncate(self, count: int) -> Rows:
        """Forget the events from this row on, and return those that were counted."""
        kept = self.seen[count // 64 : words_for(self._size)].copy()
        clear_from(kept, count % 64)
        self._size = min(self._size, count)
        return self._become(kept, count // 64)[1] if kept.size else _NO_ROWS

    def _become(self, words: Words, start: int) -> tuple[Rows, Rows]:
        self.seen = with_words(self.seen, start + words.size)
        seen = self.seen[start : start + words.size]
        changes = rows_only_in(words, seen, 64 * start), rows_only_in(seen, words, 64 * start)
        seen[:] = words
        return changes


_NO_ROWS: Rows = np.empty(0, np.uint32)


@dataclass(slots=True, eq=False)
class _Node:
    """One gate's population, with what tells whether it is up to date."""

    members: Members = field(default_factory=Members)
    mask: ShapeMask | None = None
    basis: object = None
    """All that the members were worked out from, but for the number of events."""
    checked: int = -1
    error: str = ""


class Populations:
    """The populations that `gates`, with their tailoring resolved, make of the events in a table."""

    def __init__(self, table: ChannelTable, gates: GateSet) -> None:
        self.gates, self._table, self._store, self._matrix = gates, table, table.store, table.matrix
        self.position_cache = PositionCache(table.store)
        self._all = Members()
        self._nodes: dict[str, _Node] = {}
        self._axes: dict[Dimension, EventAxis] = {}
        self._edition = 0

    @property
    def nbytes(self) -> int:
        return self.position_cache.nbytes + (2 * len(self._nodes) + 1) * self._store.size // 8

    def configure(self, gates: GateSet) -> None:
        """Follow these gates, and the table's present matrix."""
        matrix = self._table.matrix
        if gates is self.gates and matrix is self._matrix:
            return
        if matrix != self._matrix or gates.matrices != self.gates.matrices:
            self._axes.clear()
        self.gates, self._matrix = gates, matrix
        self._nodes = {key: node for key, node in self._nodes.items() if key in gates}
        self._edition += 1

    def note_append(self) -> None:
        self._edition += 1
        self.position_cache.note_append()

    def note_cuts(self) -> None:
        """Work out the root population again, after the table's cuts have changed."""
        self._edition += 1
        self._all.size, self._all.revision = 0, new_revision()
        self._everyone()

    def truncate(self, count: int) -> None:
        self._edition += 1
        self.position_cache.truncate(count)
        self._all.truncate(count)
        for node in self._nodes.values():
            node.members.truncate(count)
            if node.mask:
                node.mask.truncate(count)

    def axis(self, dimension: Dimension, user: str) -> EventAxis:
        """Resolve a dimension for this sample. `user` names what needs it, for the error."""
        if (axis := self._axes.get(dimension)) is None:
            try:
                axis = resolve(dimension, self._table, self.gates)
            except GateError as error:
                raise GateError(f"{user} {error}.") from None
            if len(self._axes) > 1000:
                self._axes.clear()
            self._axes[dimension] = axis
        return axis

    def members(self, population: Population) -> Members:
        if population is None:
            return self._everyone()
        if population not in self.gates:
            raise GateError(f"There is no population with the id {population}.")
        node = self._nodes.get(population) or self._nodes.setdefault(population, _Node())
        if node.checked != self._edition:
            try:
                self._update(node, self.gates[population])
                node.error = ""
            except GateError as error:
                node.error = str(error)
            node.checked = self._edition
        if node.error:
            raise GateError(node.error)
        return node.members

    def prepare_drag(self, population: Population) -> None:
        """Sort events into tiles on this gate's axes."""
        self.members(population)
        if population is not None and (mask := self._nodes[population].mask):
            prepare_masks([mask])

    def _everyone(self) -> Members:
        members, size = self._all, self._store.size
        if members.size < size:
            start = members.size // 64
            everyone = self._table.kept_words(start)
            members.take(start, size, everyone, everyone, False)
        return members

    def _update(self, node: _Node, gate: Gate) -> None:
        shape, members, size = gate.shape, node.members, self._store.size
        parent = self.members(gate.parent)
        if fault := gate.fault_in(self._table.channels):
            raise GateError(fault)
        if isinstance(shape, Boolean):
            sources: object = [self.members(need).revision for need in shape.needs]
        else:
            sources = axes = tuple(self.axis(each, f"Gate {gate.name}") for each in shape.dimensions)
        basis = (shape, gate.outside, parent.revision, sources)
        edited = basis != node.basis
        if not edited and members.size == size:
            return
        span = slice(0 if edited else members.size // 64, words_for(size))
        if isinstance(shape, Boolean):
            node.mask, inside = None, self._combine(shape, span)
        else:
            if node.mask is None or node.mask.axes != axes:
                node.mask = ShapeMask(axes, self.position_cache)
            _follow(node.mask, shape)
            inside = node.mask.words[span]
        if members.take(span.start, size, parent.words[span], inside, gate.outside) and edited:
            members.revision = new_revision()
        node.basis = basis

    def _combine(self, shape: Boolean, span: slice) -> Words:
        both = shape.operator == "and"
        result = np.full(span.stop - span.start, FULL if both else 0, np.uint64)
        for operand in shape.operands:
            words = self.members(operand.gate).words[span]
            (np.bitwise_and if both else np.bitwise_or)(result, ~words if operand.negated else words, result)
        return result


def _follow(mask: ShapeMask, shape: EventTest) -> None:
    """Update a mask to this shape and to the events that have been appended."""
    mask.make_room()
    if shape != mask.shape:
        move_masks([mask], shape)
    elif mask.size < mask.store.size:
        mask.test_from(mask.size, shape, outline_of(shape, mask.axes))

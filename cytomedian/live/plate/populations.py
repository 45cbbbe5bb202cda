"""Who belongs to each population in every well, as one set of bits that spans the plate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cytomedian.errors import GateError
from cytomedian.kernels.compiling import kernel
from cytomedian.kernels.intrinsics import count_ones
from cytomedian.live.events.bits import FULL, Words
from cytomedian.live.events.unmixing import Integers
from cytomedian.live.gating.populations import Members
from cytomedian.live.plate.moving import Movers, Pair
from cytomedian.live.plate.records import Span, Table, array_in, word_offsets
from cytomedian.live.plate.well import Well
from cytomedian.model.gates import Gate, GateSet, Population
from cytomedian.model.shapes import Boolean, EventTest, Region


@dataclass(frozen=True, slots=True, eq=False)
class PlateMembers:
    """One population. It never changes, so the same object means the same events."""

    words: Words
    offsets: Integers
    """Where each well begins among the words, and where the last ends."""
    counts: Integers
    errors: Mapping[int, str]
    """Why a well, by its place, cannot have the population. Its bits and count then mean nothing."""

    def of_well(self, place: int, size: int) -> Members:
        return Members(
            self.words[self.offsets[place] : self.offsets[place + 1]], size, int(self.counts[place])
        )


@dataclass(frozen=True, slots=True)
class _Layout:
    """One gate's insides in all the wells. It serves for as long as the gate only moves."""

    basis: object
    insides: Table
    movers: list[tuple[EventTest | None, Movers]]
    """Each with the shape that is tailored to them, if any."""
    errors: Mapping[int, str]


class PlatePopulations:
    """Wells remember their own gates' events, so several plates can share them."""

    def __init__(self, wells: Sequence[Well]) -> None:
        self.wells, self.gates = wells, GateSet()
        roots = [well.table.kept_words() for well in wells]
        counts = [
            np.count_nonzero(np.unpackbits(words.view(np.uint8))) if well.info.cuts else well.size
            for well, words in zip(wells, roots, strict=True)
        ]
        offsets = word_offsets([well.size for well in wells])
        self._everyone = PlateMembers(np.concatenate(roots), offsets, np.array(counts, np.int64), {})
        self._tailored: dict[str, dict[int, EventTest]] = {}
        self._known: dict[str, tuple[object, PlateMembers]] = {}
        """By gate id, what the members were worked out from, and the members."""
        self._checked: set[str] = set()
        self._layouts: dict[str, _Layout] = {}

    def configure(self, gates: GateSet) -> None:
        """`gates` come with their tailorings, which wells answer to by their keys."""
        if gates is self.gates:
            return
        if gates.tailorings is not self.gates.tailorings:
            self._tailored = _tailored_shapes(gates, self.wells)
        if len(gates) != len(self.gates) or not all(gate.id in gates for gate in self.gates.gates):
            self._known = {key: known for key, known in self._known.items() if key in gates}
            self._layouts = {key: layout for key, layout in self._layouts.items() if key in gates}
            for well in self.wells:
                well.insides = {key: inside for key, inside in well.insides.items() if key in gates}
        self.gates, self._checked = gates, set()

    def members(self, population: Population) -> PlateMembers:
        if population is None:
            return self._everyone
        if population not in self._checked:
            gate = self.gates[population]
            needs = [self.members(gate.parent), *map(self.members, gate.needs)]
            basis = gate, self._tailored.get(population), self.gates.matrices, needs
            if population not in self._known or self._known[population][0] != basis:
                self._known[population] = basis, self._work_out(gate, needs)
            self._checked.add(population)
        return self._known[population][1]

    def prepare_drag(self, gate_id: str) -> None:
        """Lay out the tiles of this gate's axes, if the plate has been asked about it."""
        if gate_id in self._layouts and isinstance(shape := self.gates[gate_id].shape, Region):
            for _, movers in self._layout(self.gates[gate_id], shape).movers:
                movers.prepare_drag()

    def _work_out(self, gate: Gate, needs: Sequence[PlateMembers]) -> PlateMembers:
        parent, offsets = needs[0], self._everyone.offsets
        words, counts = np.empty_like(parent.words), np.empty_like(parent.counts)
        errors: dict[int, str] = {}
        if isinstance(gate.shape, Boolean):
            table = Table([Span(words) for words in np.split(self._combine(gate.shape), offsets[1:-1])])
        else:
            layout = self._layout(gate, gate.shape)
            table, errors = layout.insides, dict(layout.errors)
        _narrow(table.records, offsets, parent.words, gate.outside, words, counts)
        for need in reversed(needs):
            errors |= need.errors
        return PlateMembers(words, offsets, counts, errors)

    def _combine(self, shape: Boolean) -> Words:
        parts = [self.members(operand.gate).words for operand in shape.operands]
        parts = [~words if each.negated else words for each, words in zip(shape.operands, parts, strict=True)]
        return np.asarray((np.bitwise_and if shape.operator == "and" else np.bitwise_or).reduce(parts))

    def _layout(self, gate: Gate, common: EventTest) -> _Layout:
        """With every well's inside brought up to date."""
        tailored, layout = self._tailored.get(gate.id, {}), self._layouts.get(gate.id)
        basis = gate.name, common.dimensions, tailored, self.gates.matrices
        if layout and layout.basis == basis and all(movers.is_whole for _, movers in layout.movers):
            for shape, movers in layout.movers:
                movers.reshape(shape or common)
            return layout
        errors = self._catch_up(gate, common, tailored)
        alike: dict[EventTest | None, list[Pair]] = {}
        for place, well in enumerate(self.wells):
            if place not in errors:
                alike.setdefault(tailored.get(place), []).append((well, well.insides[gate.id]))
        together = [(shape, Movers(pairs, shape or common)) for shape, pairs in alike.items()]
        insides = Table([well.insides[gate.id] for well in self.wells])
        self._layouts[gate.id] = layout = _Layout(basis, insides, together, errors)
        return layout

    def _catch_up(self, gate: Gate, common: EventTest, tailored: Mapping[int, EventTest]) -> dict[int, str]:
        """Well by well, though those that make the same change make it together. Gives the errors."""
        changes: dict[tuple[int, int], tuple[EventTest | None, EventTest, list[Pair]]] = {}
        errors: dict[int, str] = {}
        for place, well in enumerate(self.wells):
            shape, inside = tailored.get(place, common), well.insides.get(gate.id)
            before = inside.cohort.shape if inside and inside.matrices == self.gates.matrices else None
            if inside is None or before is None or before.dimensions != shape.dimensions:
                try:
                    axes = well.axes(shape.dimensions, self.gates)
                except GateError as error:
                    axes, errors[place] = (), f"Gate {gate.name} {error}."
                before, inside = None, well.start_afresh(gate.id, axes, self.gates.matrices)
            if before != shape and place not in errors:
                changes.setdefault((id(before), id(shape)), (before, shape, []))[2].append((well, inside))
        for before, shape, pairs in changes.values():
            Movers(pairs, before).reshape(shape)
        return errors


def _tailored_shapes(gates: GateSet, wells: Sequence[Well]) -> dict[str, dict[int, EventTest]]:
    """By gate id and well's place. A well's later key wins."""
    by_key: dict[str, list[tuple[str, EventTest]]] = {}
    for each in gates.tailorings:
        assert isinstance(each.shape, Region)
        by_key.setdefault(each.sample, []).append((each.gate, each.shape))
    shapes: dict[str, dict[int, EventTest]] = {}
    for place, well in enumerate(wells if by_key else ()):
        for gate_id, shape in (pair for key in well.keys for pair in by_key.get(key, ())):
            shapes.setdefault(gate_id, {})[place] = shape
    return shapes


@kernel(brief=True)
def _narrow(
    records: Integers, offsets: Integers, parent: Words, negate: bool, out: Words, counts: Integers
) -> None:
    """The parent's events that are among each record's words, or are not."""
    flip = FULL if negate else np.uint64(0)
    for well in range(len(records)):
        inside, count = array_in(records[well], 0, np.uint64), 0
        within, own = parent[offsets[well] :], out[offsets[well] :]
        for i in range(inside.size):
            own[i] = word = within[i] & (inside[i] ^ flip)
            count += count_ones(word)
        counts[well] = count

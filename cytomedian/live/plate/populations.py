"""Who belongs to each population in every well, as one set of bits that spans the plate."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cytomedian.errors import GateError
from cytomedian.kernels.compiling import kernel
from cytomedian.kernels.intrinsics import count_ones
from cytomedian.live.bits import FULL, Words, clear_from
from cytomedian.live.plate.moving import Pair, reshape
from cytomedian.live.plate.records import Span, Table, array_in, word_offsets
from cytomedian.live.plate.well import Inside, Well
from cytomedian.live.populations import Members
from cytomedian.live.unmixing import Integers
from cytomedian.model.gates import Gate, GateSet, Population
from cytomedian.model.shapes import Boolean, Region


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


class PlatePopulations:
    """Wells remember their own gates' events, so several plates can share them."""

    def __init__(self, wells: Sequence[Well]) -> None:
        self.wells, self.gates = wells, GateSet()
        sizes = [well.size for well in wells]
        offsets = word_offsets(sizes)
        words = np.full(offsets[-1], FULL)
        for start, stop, size in zip(offsets[:-1].tolist(), offsets[1:].tolist(), sizes, strict=True):
            clear_from(words[start:stop], size)
        self._everyone = PlateMembers(words, offsets, np.array(sizes, np.int64), {})
        self._tailored: dict[str, dict[int, Region]] = {}
        self._known: dict[str, tuple[object, PlateMembers]] = {}
        """By gate id, what the members were worked out from, and the members."""
        self._checked: set[str] = set()

    def configure(self, gates: GateSet) -> None:
        """`gates` come with their tailorings, which wells answer to by their keys."""
        if gates is self.gates:
            return
        if gates.tailorings is not self.gates.tailorings:
            self._tailored = _tailored_shapes(gates, self.wells)
        if len(gates) != len(self.gates) or not all(gate.id in gates for gate in self.gates.gates):
            self._known = {key: known for key, known in self._known.items() if key in gates}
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
        """Lay out the tiles of this gate's axes, in the wells that have been asked about it."""
        alike: dict[int, tuple[Region, list[Pair]]] = {}
        for well in self.wells:
            if (inside := well.insides.get(gate_id)) and inside.shape and not inside.trace:
                alike.setdefault(id(inside.shape), (inside.shape, []))[1].append((well, inside))
        for shape, pairs in alike.values():
            if len(shape.dimensions) <= 2:
                reshape(pairs, shape, shape)

    def _work_out(self, gate: Gate, needs: Sequence[PlateMembers]) -> PlateMembers:
        parent, offsets = needs[0], self._everyone.offsets
        words, counts = np.empty_like(parent.words), np.empty_like(parent.counts)
        errors: dict[int, str] = {}
        if isinstance(gate.shape, Boolean):
            table = Table([Span(words) for words in np.split(self._combine(gate.shape), offsets[1:-1])])
        else:
            table = Table(self._insides(gate, gate.shape, errors))
        _narrow(table.records, offsets, parent.words, gate.outside, words, counts)
        for need in reversed(needs):
            errors |= need.errors
        return PlateMembers(words, offsets, counts, errors)

    def _combine(self, shape: Boolean) -> Words:
        parts = [self.members(operand.gate).words for operand in shape.operands]
        parts = [~words if each.negated else words for each, words in zip(shape.operands, parts, strict=True)]
        return np.asarray((np.bitwise_and if shape.operator == "and" else np.bitwise_or).reduce(parts))

    def _insides(self, gate: Gate, common: Region, errors: dict[int, str]) -> list[Inside]:
        """Each well's, brought up to date. Wells that make the same change make it together."""
        insides = [well.insides.get(gate.id) for well in self.wells]
        matrices, tailored = self.gates.matrices, self._tailored.get(gate.id, {})
        befores = [each.shape if each and each.matrices == matrices else None for each in insides]
        for before, shape, places in _changes(befores, common, tailored):
            if before is None or before.dimensions != shape.dimensions:
                before, pairs = None, self._start_afresh(gate, shape, places, errors)
            else:
                pairs = [(self.wells[place], inside) for place in places if (inside := insides[place])]
            if before == shape:
                for _, inside in pairs:
                    inside.shape = shape
            elif pairs:
                reshape(pairs, before, shape)
        return [well.insides[gate.id] for well in self.wells]

    def _start_afresh(
        self, gate: Gate, shape: Region, places: Sequence[int], errors: dict[int, str]
    ) -> list[Pair]:
        pairs = []
        for place in places:
            well = self.wells[place]
            try:
                axes = well.axes(shape.dimensions, self.gates)
            except GateError as error:
                axes, errors[place] = (), f"Gate {gate.name} {error}."
            well.insides[gate.id] = inside = Inside(axes, self.gates.matrices, well.size)
            if axes:
                pairs.append((well, inside))
        return pairs


def _changes(
    befores: Sequence[Region | None], common: Region, tailored: Mapping[int, Region]
) -> Iterable[tuple[Region | None, Region, Sequence[int]]]:
    """Each change from one shape to another, with the places of the wells that make it."""
    if not tailored and len(set(map(id, befores))) == 1:
        return [(befores[0], common, range(len(befores)))]
    changes: dict[tuple[int, int], tuple[Region | None, Region, list[int]]] = {}
    for place, before in enumerate(befores):
        if (shape := tailored.get(place, common)) is not before:
            changes.setdefault((id(before), id(shape)), (before, shape, []))[2].append(place)
    return changes.values()


def _tailored_shapes(gates: GateSet, wells: Sequence[Well]) -> dict[str, dict[int, Region]]:
    """By gate id and well's place. A well's later key wins."""
    by_key: dict[str, list[tuple[str, Region]]] = {}
    for each in gates.tailorings:
        assert not isinstance(each.shape, Boolean)
        by_key.setdefault(each.sample, []).append((each.gate, each.shape))
    shapes: dict[str, dict[int, Region]] = {}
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

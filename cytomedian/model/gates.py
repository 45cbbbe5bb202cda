"""Gates and the tree of populations that they make."""

import secrets
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from cytomedian.errors import GateError
from cytomedian.model.channels import Channel, markers_differ
from cytomedian.model.compensation import Matrix, NamedMatrix
from cytomedian.model.markers import NO_ANTIGEN
from cytomedian.model.sample import unique_names
from cytomedian.model.shapes import Point, Region, Shape
from cytomedian.model.thresholds import LimitRule, Threshold

ROOT_NAME = "All events"
MOST_GATES = 10_000
DEEPEST = 100
"""The longest chain of parents and Boolean operands."""

Population = str | None
"""A gate's id, or None for all events."""


def new_id(prefix: str) -> str:
    """Return a random id that is also a valid XML name."""
    return f"{prefix}_{secrets.token_hex(5)}"


def file_key(file_name: str) -> str:
    """Return the key that replaces a sample id in a tailoring that was imported without its samples."""
    return f"file:{file_name}"


@dataclass(frozen=True, slots=True)
class Gate:
    """A population: the parent's events inside `shape`, or with `outside` the rest of them."""

    id: str
    name: str
    shape: Shape
    parent: Population = None
    outside: bool = False
    family: str | None = None
    """An id shared by the rectangles of one quadrant or split gate, whose dividers move together."""
    label_offset: Point | None = None
    """Where the user has dragged its label: from the middle of the gate, in lengths of the plot's axes."""
    thresholds: tuple[Threshold, ...] = ()
    markers: tuple[tuple[str, str], ...] = ()
    """Pairs of a channel and its marker in the template that the gate is from.

    They go once a sample is seen to have that marker, or the user moves the gate.
    """

    @property
    def origins(self) -> tuple[Threshold, ...]:
        """The limits that were set from a control, and have not been moved since."""
        return tuple(each for each in self.thresholds if each.is_limit_of(self.shape))

    @property
    def fault(self) -> str:
        """The error message if a limit has no control in this sample, and otherwise empty."""
        lacking = (each for each in self.thresholds if not each.events and each.is_limit_of(self.shape))
        return next((f"Gate {self.name} has no limit on {e.channel}. {e.problem}" for e in lacking), "")

    def fault_in(self, channels: Sequence[Channel]) -> str:
        """Return why the gate cannot be applied to a sample with these channels, or "" if it can."""
        for name, marker in self.markers:
            for own in (each for each in channels if each.name == name):
                if markers_differ(own, replace(own, marker=marker)) and not NO_ANTIGEN.search(own.marker):
                    return (
                        f"Gate {self.name} was drawn on {marker}, but {name} holds {own.marker}. "
                        "Correct the marker if that is the same stain, or else move the gate."
                    )
        return self.fault

    def redrawn(self, shape: Shape) -> "Gate":
        """Return the gate with a shape that the user chose, which is for the markers that are there now."""
        return replace(self, shape=shape, markers=())

    def with_limit(self, old: Threshold, new: Threshold) -> "Gate":
        """Move the limit that came from `old` to `new`."""
        thresholds = tuple(new if each == old else each for each in self.thresholds)
        return replace(self, shape=old.moved_in(self.shape, new.value), thresholds=thresholds)

    @property
    def needs(self) -> tuple[str, ...]:
        """The ids of the gates that must be evaluated before this one."""
        return self.shape.needs if self.parent is None else (self.parent, *self.shape.needs)


@dataclass(frozen=True, slots=True)
class Tailoring:
    """A gate's own shape in one sample, which is given by its id or by a `file_key`."""

    gate: str
    sample: str
    shape: Shape
    thresholds: tuple[Threshold, ...] = ()
    by_rule: bool = False
    """Whether it is made automatically, from the common shape and the limit of the sample's own control."""

    @classmethod
    def of(cls, gate: Gate, sample: str, by_rule: bool = False) -> "Tailoring":
        return cls(gate.id, sample, gate.shape, gate.origins, by_rule)

    @property
    def by_file_name(self) -> bool:
        """Whether `sample` is a `file_key`, and not a sample's id."""
        return self.sample.startswith(file_key(""))

    def applied_to(self, gate: Gate) -> Gate:
        markers = gate.markers if self.by_rule else ()
        return replace(gate, shape=self.shape, thresholds=self.thresholds, markers=markers)


@dataclass(frozen=True)
class GateSet:
    """A valid tree of gates: no cycles, no unknown references, and names unique among siblings."""

    gates: tuple[Gate, ...] = ()
    matrices: tuple[Matrix, ...] = ()
    tailorings: tuple[Tailoring, ...] = ()

    def __post_init__(self) -> None:
        if len(self.gates) > MOST_GATES:
            raise GateError(f"There are {len(self.gates):,} gates; the limit is {MOST_GATES:,}.")
        if len(self._by_id) < len(self.gates):
            raise GateError("Two gates have the same id.")
        siblings: set[tuple[Population, str]] = set()
        for gate in self.gates:
            if (gate.parent, gate.name) in siblings:
                raise GateError(
                    f"Two populations with one parent are named {gate.name}. Choose another name."
                )
            siblings.add((gate.parent, gate.name))
            if unknown := [need for need in gate.needs if need not in self]:
                raise GateError(f"Gate {gate.name} refers to {unknown[0]}, which is not a known gate.")
        self._check_shapes()
        depths: dict[str, int] = {}
        for gate in self.in_dependency_order:
            depths[gate.id] = 1 + max((depths[need] for need in gate.needs), default=0)
            if depths[gate.id] > DEEPEST:
                raise GateError(f"Gate {gate.name} is nested more than {DEEPEST} deep.")

    def _check_shapes(self) -> None:
        for each in self.tailorings:
            if not (
                each.gate in self
                and isinstance(each.shape, Region)
                and isinstance(self[each.gate].shape, Region)
            ):
                raise GateError(f"A tailored shape refers to {each.gate}, which is not a known drawn gate.")
        names = {matrix.name for matrix in self.matrices}
        if len(names) < len(self.matrices):
            raise GateError("Two matrices have the same name.")
        for shape in (*(gate.shape for gate in self.gates), *(each.shape for each in self.tailorings)):
            for dimension in shape.dimensions:
                if (
                    isinstance(dimension.compensation, NamedMatrix)
                    and dimension.compensation.name not in names
                ):
                    raise GateError(
                        f"A gate refers to {dimension.compensation.name}, which is not a known matrix."
                    )

    @cached_property
    def _by_id(self) -> dict[str, Gate]:
        return {gate.id: gate for gate in self.gates}

    @cached_property
    def _children(self) -> dict[Population, list[Gate]]:
        children: dict[Population, list[Gate]] = {}
        for gate in self.gates:
            children.setdefault(gate.parent, []).append(gate)
        return children

    @cached_property
    def _paths(self) -> dict[Population, tuple[str, ...]]:
        paths: dict[Population, tuple[str, ...]] = {None: ()}
        for gate in self.in_dependency_order:
            paths[gate.id] = (*paths[gate.parent], gate.name)
        return paths

    @cached_property
    def _by_path(self) -> dict[str | tuple[str, ...], list[str]]:
        """The gates' ids, by their paths both as names and as text."""
        found: dict[str | tuple[str, ...], list[str]] = {}
        for gate in self.gates:
            found[path := self._paths[gate.id]] = [gate.id]
            found.setdefault("/".join(path), []).append(gate.id)
        return found

    @cached_property
    def _tailorings_by_sample(self) -> dict[str, list[Tailoring]]:
        found: dict[str, list[Tailoring]] = {}
        for each in self.tailorings:
            found.setdefault(each.sample, []).append(each)
        return found

    @cached_property
    def _tailorings_by_gate(self) -> dict[str, list[Tailoring]]:
        found: dict[str, list[Tailoring]] = {}
        for each in self.tailorings:
            found.setdefault(each.gate, []).append(each)
        return found

    @cached_property
    def _resolved(self) -> dict[tuple[str, ...], "GateSet"]:
        """The cached results of `for_sample`. All samples without tailoring share one."""
        return {}

    @cached_property
    def in_dependency_order(self) -> tuple[Gate, ...]:
        """The gates in dependency order: each comes after those that it needs."""
        try:
            order = TopologicalSorter({gate.id: gate.needs for gate in self.gates}).static_order()
            return tuple(self[gate_id] for gate_id in order)
        except CycleError as error:
            names = " > ".join(self[gate_id].name for gate_id in error.args[1][:10])
            raise GateError(f"Gates depend on each other in a cycle: {names}.") from None

    def __contains__(self, gate_id: object) -> bool:
        return gate_id in self._by_id

    def __getitem__(self, gate_id: str) -> Gate:
        return self._by_id[gate_id]

    def __len__(self) -> int:
        return len(self.gates)

    def __iter__(self) -> Iterator[Gate]:
        """Iterate over the gates in tree order, each followed by its descendants."""
        return self.descendants(None)

    def children(self, parent: Population) -> Sequence[Gate]:
        return self._children.get(parent, ())

    def descendants(self, parent: Population) -> Iterator[Gate]:
        for child in self.children(parent):
            yield child
            yield from self.descendants(child.id)

    def lineage(self, population: Population) -> tuple[Gate, ...]:
        """Return the gates from the top down to this one."""
        return () if population is None else (*self.lineage(self[population].parent), self[population])

    def ancestry(self, *gate_ids: str) -> list[Gate]:
        """Return these gates and all that decide their events, each after those that it needs."""
        found: dict[str, Gate] = {}

        def visit(gate_id: str) -> None:
            if gate_id not in found:
                for need in self[gate_id].needs:
                    visit(need)
                found[gate_id] = self[gate_id]

        for gate_id in gate_ids:
            visit(gate_id)
        return list(found.values())

    def part_for(self, gate_ids: Collection[str]) -> "GateSet":
        """Return the subset of gates, with their tailorings, that these populations depend on."""
        gates = self.ancestry(*gate_ids)
        tailorings = (each for gate in gates for each in self._tailorings_by_gate.get(gate.id, ()))
        return GateSet(tuple(gates), self.matrices, tuple(tailorings))

    def path(self, population: Population) -> tuple[str, ...]:
        return self._paths[population]

    def label(self, population: Population) -> str:
        """Return the population's path as reports give it, with "/" between the names."""
        return ROOT_NAME if population is None else "/".join(self.path(population))

    def matching(self, path: str | tuple[str, ...]) -> Sequence[str]:
        """Return the ids of the gates with this path. Names that hold a "/" can make a text match several."""
        return self._by_path.get(path, ())

    def find(self, path: str | Sequence[str] | None) -> Population:
        """Return the population with these names, which may be joined with "/"."""
        if path is None or (isinstance(path, str) and not path):
            return None
        path = path if isinstance(path, str) else tuple(path)
        found = self.matching(path)
        if len(found) > 1:
            raise GateError(f"{path} could mean several populations. Give its names as a tuple.")
        if not found and path not in (ROOT_NAME, (ROOT_NAME,), ()):
            raise GateError(f"There is no population {path}.")
        return found[0] if found else None

    def matrix(self, name: str) -> Matrix:
        return next(matrix for matrix in self.matrices if matrix.name == name)

    def relatives(self, gate_id: str) -> tuple[Gate, ...]:
        """Return the gate, with the other parts of its quadrant or split."""
        gate = self[gate_id]
        return tuple(each for each in self.gates if each.family == gate.family) if gate.family else (gate,)

    def dependants(self, gate_ids: Collection[str]) -> set[str]:
        """Return these gates, their descendants, and the Boolean populations that use any of them."""
        found = set(gate_ids)
        for gate in self.in_dependency_order:
            if not found.isdisjoint(gate.needs):
                found.add(gate.id)
        return found

    def free_name(self, name: str, parent: Population) -> str:
        return unique_names([name], (gate.name for gate in self.children(parent)))[0]

    def with_gates(self, gates: Iterable[Gate]) -> "GateSet":
        """Add these gates, or put them in the place of those with their ids."""
        return replace(self, gates=tuple((self._by_id | {gate.id: gate for gate in gates}).values()))

    def without(self, gate_ids: Collection[str]) -> "GateSet":
        """Remove these gates and all their dependants."""
        gone = self.dependants(gate_ids)
        return replace(
            self,
            gates=tuple(gate for gate in self.gates if gate.id not in gone),
            tailorings=tuple(each for each in self.tailorings if each.gate not in gone),
        )

    def tailorings_for(self, sample_keys: Sequence[str]) -> dict[str, Tailoring]:
        """Return, by gate id, the tailorings of the sample known by these keys. A later key wins."""
        return {each.gate: each for key in sample_keys for each in self._tailorings_by_sample.get(key, ())}

    def tailored_shapes(self, sample_keys: Sequence[str]) -> dict[str, Shape]:
        return {gate_id: each.shape for gate_id, each in self.tailorings_for(sample_keys).items()}

    def for_sample(self, sample_keys: Sequence[str]) -> "GateSet":
        """Return the gates as they apply to one sample, with no tailorings left to consider."""
        if not self.tailorings:
            return self
        keys = tuple(key for key in sample_keys if key in self._tailorings_by_sample)
        if keys not in self._resolved:
            own = self.tailorings_for(keys)
            gates = (own[gate.id].applied_to(gate) if gate.id in own else gate for gate in self.gates)
            self._resolved[keys] = GateSet(tuple(gates), self.matrices)
        return self._resolved[keys]

    def with_thresholds(self, change: Callable[[Threshold], Threshold]) -> "GateSet":
        """Return the gates with `change` applied to every threshold, as when a channel is renamed."""
        return replace(
            self,
            gates=tuple(replace(e, thresholds=tuple(map(change, e.thresholds))) for e in self.gates),
            tailorings=tuple(
                replace(e, thresholds=tuple(map(change, e.thresholds))) for e in self.tailorings
            ),
        )

    def with_limit_rules(self, change: Callable[[LimitRule], LimitRule]) -> "GateSet":
        return self.with_thresholds(lambda each: replace(each, rule=each.rule and change(each.rule)))

    def with_tailoring(self, shapes: Mapping[str, Shape], sample_ids: Collection[str]) -> "GateSet":
        """Give the samples these shapes. A limit that stays where the first had it keeps its origin."""
        seen = self.for_sample(tuple(sample_ids)[:1])
        changed = [replace(seen[gate_id], shape=shape) for gate_id, shape in shapes.items()]
        added = (Tailoring.of(gate, sample) for gate in changed for sample in sample_ids)
        return replace(self, tailorings=(*self.without_tailoring(shapes, sample_ids).tailorings, *added))

    def without_tailoring(
        self, gate_ids: Collection[str], sample_keys: Collection[str] | None = None
    ) -> "GateSet":
        """Remove these gates' tailored shapes from these samples, or from all."""
        kept = (
            each
            for each in self.tailorings
            if each.gate not in gate_ids or (sample_keys is not None and each.sample not in sample_keys)
        )
        return replace(self, tailorings=tuple(kept))


def gated_channels(gates: Iterable[Gate]) -> set[str]:
    """Return the names of the channels that these gates test."""
    return {name for gate in gates for each in gate.shape.dimensions for name in each.inputs}

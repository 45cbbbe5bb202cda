"""The edits that the plot, the tree and the Gate menu make, each as one undo step."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

from cytomedian.model import gate_edits
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.gate_edits import Shapes
from cytomedian.model.gates import Gate, GateSet, Population, new_id
from cytomedian.model.shapes import Point, Region
from cytomedian.model.thresholds import Threshold
from cytomedian.operations.gating.copying import copy_branch, duplicate, other_markers
from cytomedian.operations.gating.thresholds import with_threshold
from cytomedian.phrases import counted, few_of
from cytomedian_ui.window.document import Change
from cytomedian_ui.window.shell.shell import Shell


class GateEditor:
    """Edits the current sample's gates. Unless a method is given a gate, it acts on the selected one."""

    def __init__(self, shell: Shell) -> None:
        self._shell, self._document = shell, shell.document

    @property
    def gate(self) -> Gate | None:
        population = self._document.population
        return None if population is None else self._document.gates[population]

    @property
    def drawn_gate(self) -> Gate | None:
        gate = self.gate
        return gate if gate and isinstance(gate.shape, Region) else None

    @property
    def entries(self) -> list[SampleEntry]:
        """The current sample, then the other selected samples that share its gates."""
        entries = [self._document.experiment.sample(each) for each in self._document.selected_ids]
        return [entry for entry in entries if entry.group == entries[0].group]

    @property
    def tailored(self) -> list[SampleEntry]:
        """Those of `entries` that have a shape of their own for the selected gate."""
        group, population = self._document.group, self._document.population
        return (
            gate_edits.tailored_among(group.gates, population, self.entries) if group and population else []
        )

    def preview_shapes(self, shapes: Shapes, tailoring: bool = False) -> None:
        """Show new shapes as a step of a drag. With `tailoring`, they become the selected samples' own."""

        def change(gates: GateSet) -> GateSet:
            if tailoring:
                return gates.with_tailoring(shapes, [entry.id for entry in self.entries])
            return gate_edits.reshape(gates, shapes, self.entries)

        self._document.preview(self._of_gates(change))

    def preview_label(self, gate_id: str, offset: Point) -> None:
        self._document.preview(self._of_gates(lambda gates: gate_edits.place_label(gates, gate_id, offset)))

    def reset_label(self) -> None:
        self._edit_selected(
            "Put back the label of", lambda gates, gate: gate_edits.place_label(gates, gate, None)
        )

    def preview_gates(self, new: Sequence[Gate]) -> None:
        self._document.preview(self._of_gates(lambda gates: gate_edits.add_gates(gates, new)))

    def reshape(self, label: str, shapes: Shapes, merge: Hashable = None) -> bool:
        return self._edit(label, lambda gates: gate_edits.reshape(gates, shapes, self.entries), merge)

    def add(self, *new: Gate) -> bool:
        """Add gates, and select the first. Return False if they are refused."""
        if added := self._edit(f"Add {new[0].name}", lambda gates: gate_edits.add_gates(gates, new)):
            self._document.select_population(new[0].id)
        return added

    def redefine(self, gate: Gate) -> bool:
        return self._edit(f"Edit {gate.name}", lambda gates: gates.with_gates([gate]))

    def rename(self, gate_id: str, name: str) -> None:
        if self._exist(gate_id):
            self._edit("Rename population", lambda gates: gate_edits.rename(gates, gate_id, name))

    def reparent(self, gate_id: str, parent: Population) -> None:
        if self._exist(gate_id, parent):
            self._edit("Move population", lambda gates: gate_edits.reparent(gates, gate_id, parent))

    def duplicate(self) -> None:
        copy_id = new_id("gate")
        if self._edit_selected("Duplicate", lambda gates, gate: duplicate(gates, gate, copy_id)):
            self._document.select_population(copy_id)

    def copy_to(self, gate_id: str, group_id: str, parent: Population) -> None:
        """Copy a gate of the current sample with all that is inside it."""
        if not self._exist(gate_id) or (source := self._document.group) is None:
            return
        name, copy_id = source.gates[gate_id].name, new_id("gate")

        def copy(experiment: Experiment) -> Experiment:
            return copy_branch(experiment, source.id, gate_id, group_id, parent, copy_id)

        if not self._document.edit(f"Copy {name}", copy):
            return
        target = self._document.experiment.group(group_id)
        if group_id == source.id:
            self._document.select_population(copy_id)
        elif differences := other_markers(source, target, copy_id):
            self._shell.messages.warn(f"{name} was copied to {target.name}, where {few_of(differences)}.")
        else:
            self._shell.messages.note(f"{name} was copied to {target.name}.")

    def set_threshold(self, gate_id: str, threshold: Threshold) -> bool:
        return self._exist(gate_id) and self._edit(
            "Set a limit from a control",
            lambda gates: with_threshold(gates, gate_id, threshold, self.entries),
        )

    def invert(self) -> None:
        self._edit_selected(
            "Invert",
            lambda gates, gate: gates.with_gates([replace(gates[gate], outside=not gates[gate].outside)]),
        )

    def delete(self) -> None:
        self._document.cancel_preview()
        gate, before = self.gate, len(self._document.gates)
        self._edit_selected(
            "Delete", lambda gates, gate: gates.without([g.id for g in gates.relatives(gate)])
        )
        if gate and (others := before - len(self._document.gates) - 1) > 0:
            text = f"Deleted {gate.name} and {counted(others, 'population')} with it. Undo brings them back."
            self._shell.messages.note(text)

    def tailor(self) -> None:
        self._edit_selected("Tailor", lambda gates, gate: gate_edits.tailor(gates, gate, self.entries))

    def reset_tailoring(self) -> None:
        self._edit_selected(
            "Reset", lambda gates, gate: gate_edits.reset_tailoring(gates, gate, self.entries)
        )

    def apply_to_all(self) -> None:
        self._edit_selected(
            "Share", lambda gates, gate: gate_edits.apply_to_all(gates, gate, self.entries[0])
        )

    def _exist(self, *populations: Population) -> bool:
        """Return whether the populations exist, after abandoning any gate that is still being drawn."""
        self._document.cancel_preview()
        return all(each is None or each in self._document.gates for each in populations)

    def _edit_selected(self, verb: str, change: Callable[[GateSet, str], GateSet]) -> bool:
        self._document.cancel_preview()
        gate = self.gate
        return gate is not None and self._edit(f"{verb} {gate.name}", lambda gates: change(gates, gate.id))

    def _edit(self, label: str, change: Callable[[GateSet], GateSet], merge: Hashable = None) -> bool:
        return self._document.edit(label, self._of_gates(change), merge)

    def _of_gates(self, change: Callable[[GateSet], GateSet]) -> Change:
        def changed(experiment: Experiment) -> Experiment:
            group = experiment.group(self.entries[0].group)
            return experiment.with_gates(group.id, change(group.gates))

        return changed

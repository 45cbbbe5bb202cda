"""The line under the plots that says what the mouse will do."""

from collections.abc import Sequence

from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.gate_edits import tailored_among
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.shapes import Boolean, Cluster
from cytomedian.operations.gating.new_gates import Tool
from cytomedian.phrases import counted
from cytomedian_ui.window.gating.forms.booleans import describe_boolean

_TOOL_HINTS = {
    Tool.RANGE: "Drag from one limit to the other.",
    Tool.RECTANGLE: "Drag from corner to corner.",
    Tool.POLYGON: "Drag round the events, or click each vertex and then Enter.",
    Tool.ELLIPSE: "Drag from corner to corner. Turn it by its handles.",
    Tool.QUADRANT: "Click where the dividers cross.",
    Tool.SPLIT: "Click where negative ends and positive begins.",
}


def tool_hint(tool: Tool, axes: int) -> str:
    return f"{_TOOL_HINTS[tool]} Esc cancels." if tool.dimensions <= axes else "Choose a channel for y first."


def draw_hint(axes: int) -> str:
    """Return what a drag draws when no shape has been chosen."""
    return (
        "Drag round events, or across them, to draw a gate." if axes == 2 else "Drag along x to draw a gate."
    )


def gate_hint(gate: Gate, gates: GateSet) -> str:
    """Return why a gate has no outline, or "" for one that is drawn."""
    if isinstance(gate.shape, Boolean):
        return f"{gate.name} is: {describe_boolean(gate.shape, gates)}"
    if isinstance(gate.shape, Cluster):
        return f"{gate.name} is a cluster, so it has no outline. The Clusters tab can explain it as gates."
    if len(gate.shape.dimensions) > 2:
        return f"{gate.name} has more than two dimensions: it counts, but is not drawn."
    return ""


def drag_hint(experiment: Experiment, gate_id: str, selected: Sequence[SampleEntry]) -> str:
    """Return a hint that says which samples a drag changes. `selected` begins with the current one."""
    gates, members = experiment.group(selected[0].group).gates, experiment.members(selected[0].group)
    if tailored_among(gates, gate_id, selected[:1]):
        own = tailored_among(gates, gate_id, selected)
        return f"Tailored: a drag changes it for {counted(len(own), 'sample')} only."
    origins = experiment.gates_for(selected[0].id)[gate_id].origins
    if problem := next((each for each in origins if each.problem), None):
        return f"Limit {'out of date' if problem.events else 'missing'}. {problem.problem}"
    if own_limit := next((each for each in origins if each.is_matched), None):
        return f"Its limit follows {own_limit.sample}. Dragging it tailors this sample."
    total, tailored = len(experiment.samples), len(tailored_among(gates, gate_id, members))
    if total == 1:
        return "Drag the gate or a handle."
    reasons = {"tailored": tailored, "in another group": total - len(members)}
    if not (others := [f"{count:,} {reason}" for reason, count in reasons.items() if count]):
        return "Drag the gate or a handle. Every sample follows."
    return f"A drag moves it in {len(members) - tailored:,} of {total:,} samples ({', '.join(others)})."

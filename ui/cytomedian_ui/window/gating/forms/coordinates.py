"""Typing a gate's coordinates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import atan2, cos, degrees, inf, isfinite, radians, sin

import numpy as np
from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem, QWidget

from cytomedian.errors import GateError
from cytomedian.model.gate_edits import Shapes
from cytomedian.model.gates import Gate
from cytomedian.model.shapes import Dimension, Ellipsoid, Polygon, Rectangle
from cytomedian.operations.gating.handles import dividers, with_dividers, with_semi_axes
from cytomedian.operations.gating.outlines import semi_axes
from cytomedian_ui.window.widgets.forms import Form
from cytomedian_ui.window.widgets.numbers import number_text, typed_number
from cytomedian_ui.window.widgets.parts import label


@dataclass(frozen=True, slots=True)
class _Cell:
    value: float
    dimension: Dimension | None = None
    """The cell's axis. With one, `value` is a position on its scale, and is typed in data units."""
    blank: float | None = None
    """What an empty cell stands for, if it may be empty."""

    @property
    def text(self) -> str:
        shown = float(self.dimension.scale.inverse(self.value)) if self.dimension else self.value
        return number_text(shown) if isfinite(self.value) else ""

    def read(self, text: str) -> float:
        """Return the value that was typed. A cell that was not changed keeps every digit."""
        if text == self.text:
            return self.value
        if not text.strip() and self.blank is not None:
            return self.blank
        number = typed_number(text)
        value = float(self.dimension.scale.forward(number)) if self.dimension else number
        if not isfinite(value):
            raise GateError(f"“{text}” is not a number that this gate's scale can show.")
        return value


@dataclass(frozen=True, slots=True)
class _Sheet:
    hint: str
    columns: Sequence[str]
    rows: Sequence[tuple[str, Sequence[_Cell]]]
    build: Callable[[list[list[float]]], Shapes]


def _rectangle_sheet(gate: Gate, shape: Rectangle) -> _Sheet:
    def build(rows: list[list[float]]) -> Shapes:
        if any(low >= high for low, high in rows):
            raise GateError("Each lower limit must be below its upper limit.")
        return {gate.id: replace(shape, limits=tuple((low, high) for low, high in rows))}

    rows = [
        (str(each.channel), (_Cell(low, each, -inf), _Cell(high, each, inf)))
        for each, (low, high) in zip(shape.dimensions, shape.limits, strict=True)
    ]
    return _Sheet("In data units. Leave a limit empty to open that side.", ("From", "Up to"), rows, build)


def _family_sheet(members: Sequence[Gate]) -> _Sheet:
    shapes = [gate.shape for gate in members if isinstance(gate.shape, Rectangle)]
    dimensions = {str(each.channel): each for shape in shapes for each in shape.dimensions}
    cuts = [(channel, cut) for channel, values in dividers(members).items() for cut in values]

    def build(rows: list[list[float]]) -> Shapes:
        moved = [(channel, new) for (channel, _), (new,) in zip(cuts, rows, strict=True)]
        if any(first[0] == second[0] and first[1] >= second[1] for first, second in pairwise(moved)):
            raise GateError("The dividers of a channel must stay in order.")
        return with_dividers(members, {cut: new for cut, (_, new) in zip(cuts, moved, strict=True)})

    rows = [(channel, (_Cell(cut, dimensions[channel]),)) for channel, cut in cuts]
    return _Sheet("In data units. Events on a divider count as above it.", ("Divider",), rows, build)


def _polygon_sheet(gate: Gate, shape: Polygon) -> _Sheet:
    def build(rows: list[list[float]]) -> Shapes:
        return {gate.id: replace(shape, vertices=tuple((x, y) for x, y in rows))}

    rows = [
        (str(number), tuple(map(_Cell, vertex, shape.dimensions)))
        for number, vertex in enumerate(shape.vertices, 1)
    ]
    return _Sheet(
        "The vertices, in data units.", [str(each.channel) for each in shape.dimensions], rows, build
    )


def _ellipse_sheet(gate: Gate, shape: Ellipsoid) -> _Sheet:
    size, form = len(shape.mean), []
    rows = [
        (f"Centre, {d.channel}", (_Cell(mean, d),))
        for d, mean in zip(shape.dimensions, shape.mean, strict=True)
    ]
    if size == 2:
        short, long = semi_axes(np.array(shape.covariance) * shape.distance_square)
        form = [float(np.hypot(*long)), float(np.hypot(*short)), degrees(atan2(long[1], long[0])) % 180]
        rows += [
            (name, (_Cell(value),))
            for name, value in zip(("Long radius", "Short radius", "Angle"), form, strict=True)
        ]

    def build(typed: list[list[float]]) -> Shapes:
        values = [value for (value,) in typed]
        moved = replace(shape, mean=tuple(values[:size]))
        if values[size:] != form:
            long, short, angle = values[2], values[3], radians(values[4])
            if min(long, short) <= 0:
                raise GateError("Both radii must be above zero.")
            axes = [(long * cos(angle), long * sin(angle)), (-short * sin(angle), short * cos(angle))]
            moved = with_semi_axes(moved, np.array(axes))
        return {gate.id: moved}

    hint = "Centre in data units, angle in degrees, radii on the gate's scale (its axes are 1 long)."
    return _Sheet(hint, ("Value",), rows, build)


def _sheet_of(gate: Gate, relatives: Sequence[Gate]) -> _Sheet:
    shape = gate.shape
    if isinstance(shape, Rectangle):
        return _family_sheet(relatives) if gate.family else _rectangle_sheet(gate, shape)
    assert isinstance(shape, Polygon | Ellipsoid)
    return _polygon_sheet(gate, shape) if isinstance(shape, Polygon) else _ellipse_sheet(gate, shape)


class CoordinatesForm(Form):
    def __init__(
        self, parent: QWidget, gate: Gate, relatives: Sequence[Gate], done: Callable[[Shapes], object]
    ) -> None:
        sheet = self._sheet = _sheet_of(gate, relatives)
        self._done = done
        self.table = QTableWidget(len(sheet.rows), len(sheet.columns))
        self.table.setHorizontalHeaderLabels(sheet.columns)
        self.table.setVerticalHeaderLabels([name for name, _ in sheet.rows])
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        for line, (_, cells) in enumerate(sheet.rows):
            for place, cell in enumerate(cells):
                self.table.setItem(line, place, QTableWidgetItem(cell.text))
        super().__init__(
            parent, f"Coordinates of {gate.name}", "Apply", label(sheet.hint, "muted", True), self.table
        )

    def apply(self) -> None:
        self.table.setCurrentCell(-1, -1)  # takes in a cell that is still being typed
        typed = [
            [cell.read(self._text(line, place)) for place, cell in enumerate(cells)]
            for line, (_, cells) in enumerate(self._sheet.rows)
        ]
        self._done(self._sheet.build(typed))

    def _text(self, line: int, place: int) -> str:
        item = self.table.item(line, place)
        return item.text() if item else ""

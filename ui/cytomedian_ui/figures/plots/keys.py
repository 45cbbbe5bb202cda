"""The keys of one or more coloured plots: swatches with their names, or a colour bar with its title."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QLinearGradient, QPainter, qGray

from cytomedian.model.gates import Population
from cytomedian.model.plots import Stacking
from cytomedian.report.plots.data import PlotData
from cytomedian.report.plots.keys import Key, Swatch
from cytomedian_ui.drawing.density import colour_map
from cytomedian_ui.drawing.frame import MIDDLE, Align, Frame, paint_text, text_width
from cytomedian_ui.drawing.theme import Theme
from cytomedian_ui.figures.plots.events import shade_of

_LINE, _BAR, _BAR_HEIGHT = 1.4, 17, 3.0
"""The height of a row, and a colour bar's length and its height with its labels, in sizes of the text."""
_GAP, _MOST_ROWS = 0.5, 16
CHIP, _CHIP_HEIGHT = 1.7, 1.2
"""The width and height of a swatch that has a number on it, in sizes of the text."""

KeyRows = list[tuple[Swatch, QRectF]]
"""Where each swatch and its name were painted."""


def keys_of(plots: Iterable[PlotData], printed: bool) -> list[Key]:
    """Return the keys that these plots need, each once. On screen, names among the events need none."""
    keys: dict[tuple[str, object], Key] = {}
    present: set[Swatch] = set()
    for data, key in ((each, each.key) for each in plots if each.key):
        if len(data.dimensions) == 1:
            present.update(() if data.stacking is Stacking.OFFSET else key.swatches)
        elif key.is_numbered or not key.names_populations:
            present.update(key.swatches)
        elif printed and data.pixels:
            present.update(key.swatches[at] for at in data.pixels.places)
        known = keys.get((key.title, key.scale), key).swatches
        keys[key.title, key.scale] = replace(key, swatches=tuple(dict.fromkeys(known + key.swatches)))
    used = (replace(key, swatches=tuple(filter(present.__contains__, key.swatches))) for key in keys.values())
    return [key for key in used if key.scale or key.swatches]


def keys_width(keys: Sequence[Key], size: int, rows: int = _MOST_ROWS) -> float:
    """Return the width in which no key has more than so many rows."""
    return max((sum(_columns(_widths(key, size), rows)) for key in keys), default=0)


def rows_within(height: float, size: int) -> int:
    """Return the most rows of swatches that fit this height, when they are pressed together."""
    return max(int(height / (_CHIP_HEIGHT * size)), 1)


def keys_height(keys: Sequence[Key], width: float, size: int) -> float:
    return sum(_height(key, width, size) for key in keys)


def paint_keys(
    painter: QPainter, theme: Theme, box: QRectF, keys: Sequence[Key], size: int, selected: Population = None
) -> KeyRows:
    """Paint the keys one under another, from the top of the box and in its middle."""
    rows: KeyRows = []
    for key in keys:
        if key.scale:
            _paint_bar(painter, theme, box, key, size)
        else:
            count = _rows(key, box.width(), size)
            below = QRectF(box.left(), box.top() + _GAP * size, box.width(), count * _LINE * size)
            rows += paint_swatches(painter, theme, below, key, size, count, selected)
        box = box.adjusted(0, _height(key, box.width(), size), 0, 0)
    return rows


def paint_swatches(
    painter: QPainter, theme: Theme, box: QRectF, key: Key, size: int, rows: int, selected: Population = None
) -> KeyRows:
    """Paint a key's title and swatches in columns of so many rows. Names are shortened to fit the box."""
    columns = _columns(_widths(key, size), rows)
    columns = [each * min(box.width() / sum(columns), 1) for each in columns]
    left, lines = box.center().x() - sum(columns) / 2, []
    height = min(_LINE * size, box.height() / min(rows, len(key.swatches) + 1))
    for index in range(len(key.swatches) + 1):
        column, row = divmod(index, rows)
        lines.append(QRectF(left + sum(columns[:column]), box.top() + row * height, columns[column], height))
    paint_text(painter, lines[0], key.title, theme.text, size, bold=True)
    placed = list(zip(key.swatches, lines[1:], strict=True))
    for swatch, line in placed:
        if selected and swatch.population == selected:
            painter.fillRect(line, QColor(theme.selected))
        name = line.adjusted(paint_chip(painter, theme, line, swatch, size), 0, 0, 0)
        paint_text(painter, name, swatch.label, theme.text, size, elide=MIDDLE)
    return placed


def paint_chip(painter: QPainter, theme: Theme, line: QRectF, swatch: Swatch, size: int) -> float:
    """Paint a swatch's colour, with its number if it has one, at the line's left. Return the width taken."""
    width, height = (CHIP * size, _CHIP_HEIGHT * size) if swatch.number else (0.8 * size, 0.8 * size)
    chip = QRectF(line.left(), line.center().y() - height / 2, width, height)
    painter.fillRect(chip, colour := QColor(shade_of(swatch.colour, theme)))
    if swatch.number:
        ink = "#000000" if qGray(colour.rgb()) > 130 else "#ffffff"
        paint_text(painter, chip.adjusted(-size, 0, size, 0), swatch.number, ink, size, Align.AlignCenter)
    return width + 0.3 * size


def _height(key: Key, width: float, size: int) -> float:
    return size * (_BAR_HEIGHT if key.scale else _GAP + _LINE * _rows(key, width, size))


def _widths(key: Key, size: int) -> list[float]:
    """Return the width of the title, and then of each swatch with its name and a gap."""
    names = (text_width([e.label], size) + (1.2 + (CHIP if e.number else 0.8)) * size for e in key.swatches)
    return [text_width([key.title], size, bold=True) + size, *names]


def _columns(widths: Sequence[float], rows: int) -> list[float]:
    return [max(widths[at : at + rows]) for at in range(0, len(widths), rows)]


def _rows(key: Key, width: float, size: int) -> int:
    """Return the fewest rows in which the key fits this width, if need be with narrower gaps."""
    widths, width = _widths(key, size), width + size
    return next((rows for rows in range(1, len(widths)) if sum(_columns(widths, rows)) <= width), len(widths))


def _paint_bar(painter: QPainter, theme: Theme, box: QRectF, key: Key, size: int) -> None:
    assert key.scale
    title = min(text_width([key.title], size) + size, 0.6 * box.width())
    length = min(_BAR * size, box.width() - title - size)
    left = box.center().x() - (title + length) / 2
    bar = QRectF(left + title, box.top() + 0.4 * size, length, 0.8 * size)
    line = QRectF(left, box.top(), title - 0.7 * size, 1.6 * size)
    paint_text(painter, line, key.title, theme.text, size, Align.AlignRight | Align.AlignVCenter)
    gradient, colours = QLinearGradient(bar.topLeft(), bar.topRight()), colour_map(theme)
    for step in range(17):
        gradient.setColorAt(step / 16, QColor(colours[step * (len(colours) - 1) // 16]))
    painter.fillRect(bar, gradient)
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    Frame(bar).paint_x_axis(painter, theme, key.scale, size=size)
    painter.restore()

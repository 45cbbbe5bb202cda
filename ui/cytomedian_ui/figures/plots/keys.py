"""The keys under one or more coloured plots: swatches with their names, or a colour bar with its title."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import ceil

from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QLinearGradient, QPainter

from cytomedian.model.plots import Stacking
from cytomedian.report.plots.data import PlotData
from cytomedian.report.plots.keys import Key, Swatch
from cytomedian_ui.drawing.density import colour_map
from cytomedian_ui.drawing.frame import MIDDLE, Align, Frame, paint_text, text_width
from cytomedian_ui.drawing.theme import Theme
from cytomedian_ui.figures.plots.events import shade_of

_LINE, _BAR, _BAR_HEIGHT = 1.4, 17, 3.0
"""The height of a row, and a colour bar's length and its height with its labels, in sizes of the text."""
_MOST_ROWS = 16


def keys_of(plots: Iterable[PlotData], printed: bool) -> list[Key]:
    """Return the keys that these plots need, each once. On screen, names on a plot need none."""
    keys: dict[tuple[str, object], Key] = {}
    present: set[Swatch] = set()
    for data, key in ((each, each.key) for each in plots if each.key):
        if len(data.dimensions) == 1:
            present.update(() if data.stacking is Stacking.OFFSET else key.swatches)
        elif not key.names_populations:
            present.update(key.swatches)
        elif printed and data.pixels:
            present.update(key.swatches[at] for at in data.pixels.places)
        known = keys.get((key.title, key.scale), key).swatches
        keys[key.title, key.scale] = replace(key, swatches=tuple(dict.fromkeys(known + key.swatches)))
    used = (replace(key, swatches=tuple(filter(present.__contains__, key.swatches))) for key in keys.values())
    return [key for key in used if key.scale or key.swatches]


def keys_width(keys: Sequence[Key], size: int) -> float:
    """Return the width in which no key has very many rows."""
    texts = [_texts(key) for key in keys]
    return max(ceil(len(each) / _MOST_ROWS) * (text_width(each, size) + 2 * size) for each in texts)


def keys_height(keys: Sequence[Key], width: float, size: int) -> float:
    return sum(_height(key, width, size) for key in keys)


def paint_keys(painter: QPainter, theme: Theme, box: QRectF, keys: Sequence[Key], size: int) -> None:
    """Paint the keys one under another, from the top of the box and in its middle."""
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    for key in keys:
        (_paint_bar if key.scale else _paint_swatches)(painter, theme, box, key, size)
        box = box.adjusted(0, _height(key, box.width(), size), 0, 0)
    painter.restore()


def _height(key: Key, width: float, size: int) -> float:
    if key.scale:
        return _BAR_HEIGHT * size
    texts = _texts(key)
    return _LINE * size * ceil(len(texts) / len(_columns(texts, width, size)))


def _texts(key: Key) -> list[str]:
    """Return the title, and then the text of each swatch."""
    return [key.title, *(f"{each.number}  {each.label}".strip() for each in key.swatches)]


def _columns(texts: Sequence[str], width: float, size: int) -> list[float]:
    """Return the widths of as many columns as fit. The texts fill them one after another."""
    widths = [text_width([text], size) + 2 * size for text in texts]
    for rows in range(1, len(widths)):
        if sum(columns := [max(widths[at : at + rows]) for at in range(0, len(widths), rows)]) <= width:
            return columns
    return [min(max(widths), width)]


def _paint_swatches(painter: QPainter, theme: Theme, box: QRectF, key: Key, size: int) -> None:
    texts = _texts(key)
    columns = _columns(texts, box.width(), size)
    rows, left = ceil(len(texts) / len(columns)), box.center().x() - sum(columns) / 2
    for index, text in enumerate(texts):
        column, row = divmod(index, rows)
        line = QRectF(
            left + sum(columns[:column]), box.top() + row * _LINE * size, columns[column], _LINE * size
        )
        if index:
            patch = QRectF(line.left(), line.top() + 0.3 * size, 0.8 * size, 0.8 * size)
            painter.fillRect(patch, QColor(shade_of(key.swatches[index - 1].colour, theme)))
            line.setLeft(line.left() + 1.1 * size)
        paint_text(painter, line, text, theme.text, size, bold=not index, elide=MIDDLE)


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
    Frame(bar).paint_x_axis(painter, theme, key.scale, size=size)

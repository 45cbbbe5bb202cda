"""Wraps and paints paragraphs."""

import re
from collections.abc import Sequence
from itertools import groupby

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetricsF, QPainter

from cytomedian_ui.drawing.relabelling import note_label, part_of
from cytomedian_ui.drawing.theme import sized

TEXT = 11
"""The size of all text, in the painter's units. A page is scaled so that this is its font size."""
LINE = 14

_WORD, _PART_OF_NAME = (
    re.compile(r"(?:\([A-Za-z]{1,2}(?:(?:, |–)[A-Za-z]{1,2})*\) (?=[A-Z])| [=<] |[^ /])*[ /]+|.+"),
    re.compile(r"[^_]*_+|.+"),
)
"""A line may end within a population's path, and within a file's name if that is longer than a line.

It never ends at the sign in "n = 4" or "p < 0.0001", or at the letters that open panels' legends.
"""


def wrapped(text: str, width: float, size: int = TEXT, bold: bool = False) -> list[str]:
    """Break text into lines that fit the width. Only a word that is too long by itself is split."""
    measure = QFontMetricsF(sized(QFont(), size, bold)).horizontalAdvance

    def fits(line: str) -> bool:
        return measure(line.rstrip()) <= width

    words = _WORD.findall(" ".join(text.split()))
    lines: list[str] = []
    for piece in (each for word in words for each in ([word] if fits(word) else _PART_OF_NAME.findall(word))):
        for part in [piece] if fits(piece) else piece:
            if lines and fits(lines[-1] + part):
                lines[-1] += part
            else:
                lines.append(part)
    return [line.rstrip() for line in lines]


def paragraph_height(text: str, width: float, bold: bool = False) -> float:
    return LINE * len(wrapped(text, width, bold=bold))


def paint_paragraph(painter: QPainter, box: QRectF, text: str, colour: str, bold: bool = False) -> None:
    """Paint wrapped text from the top left of the box."""
    painter.setFont(sized(painter.font(), TEXT, bold))
    painter.setPen(QColor(colour))
    for number, line in enumerate(wrapped(text, box.width(), bold=bold)):
        painter.drawText(QPointF(box.left(), box.top() + TEXT + number * LINE), line)


def note_sentences(painter: QPainter, box: QRectF, sentences: Sequence[str], bold: bool) -> None:
    """Record where `paint_paragraph` has just put each of its text's sentences that is a label."""
    letters = [each for each in sentences for letter in each if not letter.isspace()]
    measure, done = QFontMetricsF(painter.font()).horizontalAdvance, 0
    for number, line in enumerate(wrapped(" ".join(sentences), box.width(), bold=bold)):
        places = [at for at, letter in enumerate(line) if not letter.isspace()]
        for sentence, run in groupby(enumerate(places, done), lambda each: letters[each[0]]):
            own = [at for _, at in run]
            place = QRectF(box.left() + measure(line[: own[0]]), box.top() + number * LINE, box.width(), LINE)
            note_label(
                painter, place, Qt.AlignmentFlag.AlignLeft, part_of(sentence, line[own[0] : own[-1] + 1])
            )
        done += len(places)

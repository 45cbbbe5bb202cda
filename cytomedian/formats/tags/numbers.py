"""Giving a tag's numbers one spelling, whatever the spreadsheet's language."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from cytomedian.formats.tables.file import parse_number
from cytomedian.formats.tags.matching import Cell

_EITHER = re.compile(r"[+−-]?[1-9]\d{0,2}([.,])\d{3}")
"""Such as 1,250: a thousand and more in some countries, and little over one in others."""


def with_decimal_points(cells: Sequence[Cell], problems: list[str]) -> Iterator[Cell]:
    """The cells of one tag. A number like 1,250 is taken only if the plainer ones leave no doubt."""
    marks = _decimal_marks(cell.text for cell in cells)
    for cell in cells:
        either = _EITHER.fullmatch(cell.text)
        if not either:
            yield replace(cell, text=_respelt(cell.text))
        elif either[1] == "." and "," not in marks:
            yield cell
        elif either[1] == "," and marks == {","}:
            yield replace(cell, text=cell.text.replace(",", "."))
        else:
            whole = cell.text.replace(either[1], "")
            problems.append(
                f"{cell.place}: {cell.tag} “{cell.text}” could mean {whole} or {parse_number(cell.text):g}, "
                "so it was left out. Write it as one of those."
            )


def _decimal_marks(texts: Iterable[str]) -> set[str]:
    return {_decimal_mark(text) for text in texts if not _EITHER.fullmatch(text)} - {""}


def _decimal_mark(text: str) -> str:
    marks = re.findall("[.,]", text)
    return marks[-1] if marks and marks.count(marks[-1]) == 1 and parse_number(text) is not None else ""


def _respelt(text: str) -> str:
    if "," not in text or parse_number(text) is None:
        return text
    if _decimal_mark(text) == ",":
        return text.replace(".", "").replace(",", ".")
    return text.replace(",", "")

"""Shortening a population's name without losing its signs."""

import re
from collections.abc import Callable, Sequence

_TERM = re.compile(r"\s*(.*?\S)([+\-−]+|(?<=\d)(?:hi|lo)\w*)(?=\s|$)|\s*(.+)")
_MOST_LINES = 4
_KIND_OF_CELL = re.compile(r"cells?|\w+cytes?", re.IGNORECASE)


def terms_of(name: str) -> list[str]:
    """Split a name after each sign: "CD4+ CD8-" has two terms."""
    return [match[0].strip() for match in _TERM.finditer(name)]


def without_shared_ending(names: Sequence[str]) -> list[str]:
    """Drop a shared ending that names a kind of cell: "NK cells" and "B cells" give NK and B.

    A word that may qualify, as "neg" does, stays.
    """
    words = [name.split() or [""] for name in names]
    while len(words) > 1 and len({each[-1] for each in words}) == 1:
        if min(map(len, words)) < 2 or not _KIND_OF_CELL.fullmatch(words[0][-1]):
            break
        words = [each[:-1] for each in words]
    return [" ".join(each) for each in words]


def lines_of(name: str, fits: Callable[[str], bool]) -> list[str]:
    """Break a name into lines that fit, after its signs if that will do. One that needs too many gets two."""
    terms = [part for term in terms_of(name) for part in ([term] if fits(term) else term.split())]
    lines: list[str] = []
    for term in terms:
        if lines and fits(f"{lines[-1]} {term}"):
            lines[-1] += f" {term}"
        else:
            lines.append(term)
    if len(lines) > _MOST_LINES:
        return [" ".join(terms[: len(terms) // 2]), " ".join(terms[len(terms) // 2 :])]
    return lines


def shortened_keeping_signs(name: str, fits: Callable[[str], bool]) -> str:
    """Shorten a name until it `fits`. Each term loses its middle, but never its sign."""
    if fits(name):
        return name
    terms = [(match[1] or match[3], match[2] or "") for match in _TERM.finditer(name)]

    def cut_to(length: int) -> str:
        return " ".join(_without_middle(body, length, bool(sign)) + sign for body, sign in terms)

    shortest, longest = 1, max((len(body) for body, _ in terms), default=1)
    while shortest < longest:
        length = (shortest + longest + 1) // 2
        shortest, longest = (length, longest) if fits(cut_to(length)) else (shortest, length - 1)
    return cut_to(shortest)


def _without_middle(text: str, length: int, signed: bool) -> str:
    """Cut out a term's middle.

    A marker keeps more of its end, where CD4 and CD8 differ, and plain words more of their beginning.
    """
    if len(text) <= length:
        return text
    end = length - 1 - (length - 1) // 3 if signed else min((length - 1) // 4, 3)
    return f"{text[: length - 1 - end]}…{text[len(text) - end :]}"

"""Keeping users' text from being run by a spreadsheet."""

import re
from functools import lru_cache

_FORMULA = re.compile(r"[\t\r]|\s*[-=+@＝＋－＠]")
_ESCAPED = re.compile(r"^'(?=[-=+@])")
_HARMLESS = re.compile(r"[-+]((\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?)?", re.ASCII)


@lru_cache(maxsize=1024)
def as_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run.

    A signed number or a lone sign needs none.
    """
    return f"'{text}" if _FORMULA.match(text) and not _HARMLESS.fullmatch(text) else text


def unescaped(text: str) -> str:
    """Remove the apostrophe that keeps a spreadsheet from running text as a formula."""
    return _ESCAPED.sub("", text)

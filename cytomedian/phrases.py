"""Formats lists, counts and phrases for messages."""

from collections.abc import Collection, Iterable
from itertools import islice


def few_of(texts: Collection[str], most: int = 5, between: str = ", ") -> str:
    """Join the first few texts, and say how many more there are."""
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return between.join(islice(texts, most)) + rest


def dot_separated(facts: Iterable[str]) -> str:
    """Join the facts of a caption or a status line, leaving out the empty ones."""
    return "  ·  ".join(filter(None, facts))


def upper_first(text: str) -> str:
    return text[:1].upper() + text[1:]


def lower_first(text: str) -> str:
    return text[:1].lower() + text[1:]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun if count == 1 else plural(noun)}"


def plural(noun: str) -> str:
    return f"{noun[0]}ice" if noun.casefold() == "mouse" else f"{noun}s"

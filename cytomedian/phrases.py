"""Formats lists, counts and phrases for messages."""

from collections.abc import Collection, Iterable
from itertools import islice

DOT = "  ·  "
_LONGEST_PRINTED_LIST = 50


class Note(str):
    """Text for the user that also has a form for a published legend, in prose and without advice."""

    printed: str

    @classmethod
    def of(cls, text: str, printed: str = "") -> "Note":
        """Return the text with its printed form. With none, a legend leaves it out."""
        made = cls(text)
        made.printed = printed
        return made

    @classmethod
    def joined(cls, *parts: str, between: str = "") -> "Note":
        """Join the parts that are not empty, and their printed forms."""
        return cls.of(*(between.join(filter(None, each)) for each in (parts, map(as_printed, parts))))


def as_printed(text: str) -> str:
    return text.printed if isinstance(text, Note) else text


def few_samples(names: Collection[str], most: int = 5) -> Note:
    """Name the first few samples. A legend has their number instead, if the list is long."""
    text = few_of(names, most)
    is_long = len(names) > 1 and len(text) > _LONGEST_PRINTED_LIST
    return Note.of(text, counted(len(names), "sample") if is_long else text)


def few_of(texts: Collection[str], most: int = 5, between: str = ", ") -> str:
    """Join the first few texts, and say how many more there are."""
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return between.join(islice(texts, most)) + rest


def listed(texts: Collection[str], most: int = 8) -> str:
    """Join the texts as prose does, with "and" before the last or before the number that are left off."""
    *others, last = texts or [""]
    return f"{', '.join(others)} and {last}" if 0 < len(others) < most else few_of(texts, most)


def dot_separated(facts: Iterable[str]) -> str:
    """Join the facts of a caption or a status line, leaving out the empty ones."""
    return DOT.join(filter(None, facts))


def upper_first(text: str) -> str:
    return text[:1].upper() + text[1:]


def lower_first(text: str) -> str:
    return text[:1].lower() + text[1:]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun if count == 1 else plural(noun)}"


def plural(noun: str) -> str:
    return f"{noun[0]}ice" if noun.casefold() == "mouse" else f"{noun}s"

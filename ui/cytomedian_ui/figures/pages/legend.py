"""A page's legend, which says each thing once."""

import re
from collections.abc import Iterable, Sequence

_BETWEEN_SENTENCES = re.compile(r"  ·  |(?<=[^\s.]{2}\.) (?=[A-Z][a-z])")


def sentences_of(notes: Iterable[str]) -> tuple[str, ...]:
    """Return the notes as single sentences. They get a full stop, and keep their case."""
    parts = (part.strip() for note in notes for part in _BETWEEN_SENTENCES.split(note))
    return tuple(dict.fromkeys(part if part.endswith(".") else f"{part}." for part in parts if part))


def legend_of(letters: Sequence[str], sentences: Sequence[Sequence[str]]) -> str:
    """Return each panel's own sentences, then those that some share, and last those that all share."""
    panels: dict[str, list[int]] = {}
    for place, own in enumerate(sentences):
        for sentence in own:
            panels.setdefault(sentence, []).append(place)
    shared: dict[tuple[int, ...], list[str]] = {}
    for sentence, places in panels.items():
        shared.setdefault(tuple(places), []).append(sentence)

    def start(places: Sequence[int]) -> str:
        if len(letters) == 1:
            return ""
        return "(All) " if len(places) == len(letters) else f"({', '.join(letters[at] for at in places)}) "

    ordered = sorted(shared, key=lambda places: (len(places), places))
    return " ".join(start(places) + " ".join(shared[places]) for places in ordered)

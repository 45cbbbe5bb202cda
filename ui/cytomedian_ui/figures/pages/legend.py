"""A page's legend, which says each thing once, in its own words or in the user's."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from cytomedian.model.experiment import Experiment
from cytomedian.phrases import as_printed

_BETWEEN_SENTENCES = re.compile(r"  ·  |(?<=[^\s.]{2}\.) (?=[A-Z][a-z])")
_NUMBER = re.compile(r"(?<![\w.,/-])[−-]?\d+(?:[.,]\d+)*(?:e[-−+]?\d+)?(?![\w/]|[.,]\d)")
"""Matches a number that is no part of a name, as those in CD4 and IL-6 are."""


def sentences_of(notes: Iterable[str]) -> tuple[str, ...]:
    """Return the notes' printed forms as single sentences. They get a full stop, but no capital."""
    parts = (part.strip() for note in notes for part in _BETWEEN_SENTENCES.split(as_printed(note)))
    return tuple(
        dict.fromkeys(part if part.endswith(".") else f"{part}." for part in parts if part.strip("."))
    )


def reworded(sentence: str, labels: Sequence[tuple[str, str]], experiment: Experiment) -> str:
    """Return the user's wording for a sentence, or else the sentence.

    A wording still holds when only numbers have changed, and then gets the present ones.
    """
    if sentence in (exact := dict(labels)):
        return exact[sentence]
    alike = (pair for pair in labels[::-1] if _NUMBER.split(pair[0]) == _NUMBER.split(sentence))
    found = (_brought_up_to_date(*pair, sentence, {*_numbers_in_names(experiment)}) for pair in alike)
    return next((each for each in found if each is not None), sentence)


def _brought_up_to_date(original: str, wording: str, sentence: str, names: set[str]) -> str | None:
    """Return the wording with the sentence's numbers, or None if it could then say something untrue."""
    pairs = set(zip(_NUMBER.findall(original), _NUMBER.findall(sentence), strict=True))
    now, typed = dict(pairs), set(_NUMBER.findall(wording))
    changed = {old for old, new in pairs if old != new}
    is_of_another = any(old != new and {old, new} <= names for old, new in pairs)  # day 14, not day 7
    is_ambiguous = any(old in typed and now[old] != new for old, new in pairs)
    may_be_retyped = typed - now.keys() and changed - typed
    if is_of_another or is_ambiguous or may_be_retyped:
        return None
    return _NUMBER.sub(lambda found: now.get(found[0], found[0]), wording)


def _numbers_in_names(experiment: Experiment) -> Iterator[str]:
    names = [gate.name for group in experiment.groups for gate in group.gates]
    names += (name for entry in experiment.samples for name in (entry.name, *dict(entry.tags).values()))
    return (number for name in set(names) for number in _NUMBER.findall(name))


def legend_of(
    letters: Sequence[str], descriptions: Sequence[Sequence[str]], methods: Sequence[Sequence[str]]
) -> list[str]:
    """Return the legend's pieces: each panel in turn, and then the methods that several panels share.

    Shared sentences follow their panels' letters. Those that hold for all panels come last.
    """
    panels: dict[str, list[int]] = {}
    for place, own in enumerate(methods):
        for sentence in filter(None, dict.fromkeys(own)):
            panels.setdefault(sentence, []).append(place)
    pieces: list[str] = []
    for place, (letter, description) in enumerate(zip(letters, descriptions, strict=True)):
        own = [*filter(None, description), *(each for each, places in panels.items() if places == [place])]
        pieces += [f"({letter})", *own] if letter and own else own
    shared = sorted(panels.items(), key=lambda each: (len(each[1]) == len(letters), each[1]))
    for places, run in groupby((each for each in shared if each[1][1:]), key=lambda each: each[1]):
        pieces += [_letters_of(places, letters), *(sentence for sentence, _ in run)]
    return pieces


def _letters_of(places: Sequence[int], letters: Sequence[str]) -> str:
    """Return these panels' letters, as "(B, D)" or "(A–D)"."""
    own = [letters[at] for at in places]
    is_range = len(places) == places[-1] - places[0] + 1 > 2
    return f"({own[0]}–{own[-1]})" if is_range else f"({', '.join(own)})"

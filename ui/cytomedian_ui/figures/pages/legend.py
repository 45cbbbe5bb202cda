"""A page's legend, which says each thing once, in its own words or in the user's."""

import re
from collections.abc import Iterable, Iterator, Sequence

from cytomedian.model.experiment import Experiment
from cytomedian.phrases import as_printed
from cytomedian_ui.drawing.relabelling import part_of

_BETWEEN_SENTENCES = re.compile(r"  ·  |(?<=[^\s.]{2}\.) (?=[A-Z][a-z])")
_CLOSING_ASIDE = re.compile(r" \([^()]*\)$")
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

    A shared sentence ends with its panels' letters. Those that hold for all panels come last.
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
    return pieces + [_with_letters(sentence, places, letters) for sentence, places in shared if places[1:]]


def _with_letters(sentence: str, places: Sequence[int], letters: Sequence[str]) -> str:
    """End the sentence with the letters of these panels, within its own closing aside if it has one."""
    own, text = [letters[at] for at in places], sentence.removesuffix(".")
    is_range = len(places) == places[-1] - places[0] + 1 > 2
    start = f"{text[:-1]}; " if _CLOSING_ASIDE.search(text) else f"{text} ("
    return part_of(sentence, f"{start}{f'{own[0]}–{own[-1]}' if is_range else ', '.join(own)}).")

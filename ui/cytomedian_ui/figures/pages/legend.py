"""A page's legend, which says each thing once, in its own words or in the user's."""

import re
from collections.abc import Iterable, Iterator, Sequence

from cytomedian.model.experiment import Experiment

_LONGEST_LIST = 50
_BETWEEN_SENTENCES = re.compile(r"  ·  |(?<=[^\s.]{2}\.) (?=[A-Z][a-z])")
_NUMBER = re.compile(r"(?<![\w.,/-])[−-]?\d+(?:[.,]\d+)*(?:e[-−+]?\d+)?(?![\w/]|[.,]\d)")
"""Matches a number that is no part of a name, as those in CD4 and IL-6 are."""


def sentences_of(notes: Iterable[str]) -> tuple[str, ...]:
    """Return the notes as single sentences. They get a full stop, and keep their case."""
    parts = (part.strip() for note in notes for part in _BETWEEN_SENTENCES.split(note))
    return tuple(dict.fromkeys(part if part.endswith(".") else f"{part}." for part in parts if part))


def counting_samples(sentence: str, experiment: Experiment) -> str:
    """Return the sentence with each long list of samples' names replaced by their number."""
    name = "|".join(re.escape(each) for each in sorted((e.name for e in experiment.samples), key=len)[::-1])

    def count(found: re.Match[str]) -> str:
        samples = len(re.findall(name, found[1])) + int((found[2] or "0").replace(",", ""))
        return f"{samples:,} samples" if len(found[0]) > _LONGEST_LIST else found[0]

    return re.sub(rf"(?<!\w)((?:{name})(?:, (?:{name}))+)(?!\w)(?: and ([\d,]+) more)?", count, sentence)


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


def legend_of(letters: Sequence[str], sentences: Sequence[Sequence[str]]) -> list[str]:
    """Return each panel's own sentences, then those that some share, and last those that all share.

    Each run of sentences comes after its panels' letters.
    """
    panels: dict[str, list[int]] = {}
    for place, own in enumerate(sentences):
        for sentence in filter(None, dict.fromkeys(own)):
            panels.setdefault(sentence, []).append(place)
    shared: dict[tuple[int, ...], list[str]] = {}
    for sentence, places in panels.items():
        shared.setdefault(tuple(places), []).append(sentence)

    def start(places: Sequence[int]) -> str:
        if len(letters) == 1:
            return ""
        return "(All)" if len(places) == len(letters) else f"({', '.join(letters[at] for at in places)})"

    ordered = sorted(shared, key=lambda places: (len(places), places))
    return [each for places in ordered for each in (start(places), *shared[places]) if each]

"""What a tag's name implies, and the one rule for when two of its values are the same."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Protocol

from cytomedian.numbers import value_key

_SUBJECT = re.compile(r"(donor|patient|subject|mouse|animal)([ _.-]?(id|no|nr|number|#))?", re.IGNORECASE)
_REPLICATE = r"rep(l(icate)?|eat)?s?|(du|tri)plicates?"
_HANDLING = (
    r"well|row|col(umn)?|tube|aliquot|plate|run|batch|experiment|file|sample|notes?|comments?|operator"
)
_QUALIFIER = r"tech(nical)?|bio(logical)?|acq(uisition)?|id|no|nr|num(ber)?|name|index|order|pos(ition)?"
_TECHNICAL_NAME = re.compile(rf"(?:{_REPLICATE}|{_HANDLING}|{_QUALIFIER}|[\W_])+", re.IGNORECASE)
"""Matches the name of a tag that only tells replicates apart, such as "plate row"."""
_TECHNICAL_VALUE = re.compile(rf"(?:{_REPLICATE}|{_HANDLING})[\W_]*(\d+|[a-z])", re.IGNORECASE)
"""Matches the values of such a tag, such as the folders "Plate 1" and "Plate 2"."""
_CONTENTS_NAME = re.compile(r"tube|sample|file|experiment", re.IGNORECASE)
"""Matches the technical names that people also give to what a tube holds, such as "blood" or "unstim"."""


class HasTags(Protocol):
    def tag(self, name: str) -> str: ...


def is_subject_tag(name: str) -> bool:
    """Whether the tag is named as the one that tells donors or animals apart."""
    return bool(_SUBJECT.fullmatch(name.strip()))


def is_technical(tag: str, values: Sequence[str] = ()) -> bool:
    """Whether a tag only tells replicates apart, by its name or by its values if they are given."""
    worded = _CONTENTS_NAME.fullmatch(tag) and any(re.fullmatch(r"\D{2,}", each) for each in values)
    numbered = bool(values) and all(map(_TECHNICAL_VALUE.fullmatch, values))
    return bool(_TECHNICAL_NAME.fullmatch(tag) and not worded) or numbered


@lru_cache(maxsize=8192)
def key_of_value(tag: str, value: str) -> str:
    """Return the key by which a tag's values compare. Amounts go by their size, so 0.50 is 0.5.

    Donors have names and not amounts: d1 is D1, and 1.10 is not 1.1.
    """
    if not is_subject_tag(tag):
        return value_key(value)
    return value if re.fullmatch(r"\d+\.\d*[1-9]0+", value) else value_key(value).casefold()


def match_key(sample: HasTags, tag: str) -> str:
    """Return the key of the sample's value of this tag."""
    return key_of_value(tag, sample.tag(tag))


def has_value(sample: HasTags, tag: str, value: str) -> bool:
    return match_key(sample, tag) == key_of_value(tag, value)


def first_spellings(tag: str, values: Iterable[str]) -> dict[str, str]:
    """Map each value of a tag to the first with the same key, by which their group can be named."""
    first: dict[str, str] = {}
    return {text: first.setdefault(key_of_value(tag, text), text) for text in values}


def same_value(tag: str, value: str, among: Iterable[str]) -> str | None:
    """Return the first of a tag's values that is the same as this one, or None."""
    return next((each for each in among if key_of_value(tag, each) == key_of_value(tag, value)), None)

"""The one rule for when two values of a tag are the same, in filters, pools, controls and tests alike."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Protocol

from cytomedian.numbers import value_key

_SUBJECT = re.compile(r"(donor|patient|subject|mouse|animal)([ _.-]?(id|no|nr|number|#))?", re.IGNORECASE)


class HasTags(Protocol):
    def tag(self, name: str) -> str: ...


def is_subject_tag(name: str) -> bool:
    """Whether the tag is named as the one that tells donors or animals apart."""
    return bool(_SUBJECT.fullmatch(name.strip()))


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

"""Choosing the samples that the others are compared with."""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import lru_cache
from itertools import count

from cytomedian.model.experiment import Controls, Experiment
from cytomedian.model.tags import HasTags, first_spellings, has_value, match_key
from cytomedian.numbers import read_column, value_key
from cytomedian.operations.files.discovery import natural_key

_MEANS_CONTROL = re.compile(
    r"unstim(ulated)?|nostim|untreated|notreatment|controls?|ctrl|none|vehicle|dmso|pbs|mock|baseline|resting"
)
_MAY_MEAN_CONTROL = re.compile(
    rf"{_MEANS_CONTROL.pattern}|(un|non|no)[ _-]?(stim|treat)\w*|ref|reference|rest(ed)?|medi(um|a)|basal"
    r"|pre|before|wt|healthy",
    re.IGNORECASE,
)


def in_order(tag: str, values: Iterable[str]) -> list[str]:
    """Return the distinct tag values, with 0 and 0.0 as one: numbers by size, then words in natural order."""
    texts = set(first_spellings(tag, values).values()) - {""}
    numbers = read_column(sorted(texts)).values
    return sorted(
        texts, key=lambda text: (text not in numbers, numbers.get(text, 0), natural_key(text[:1000]))
    )


def values_among(samples: Iterable[HasTags], tag: str) -> list[str]:
    return in_order(tag, (each.tag(tag) for each in samples))


def tag_values(experiment: Experiment, tag: str) -> list[str]:
    return values_among(experiment.samples, tag)


def likely_control(values: Collection[str]) -> str:
    """Return the one value that plainly means control, such as unstim or a dose of 0, or else ""."""
    zeros = [text for text, number in read_column(values).values.items() if number == 0]
    words = [text for text in values if _MEANS_CONTROL.fullmatch(re.sub(r"[\W_]", "", text.casefold()))]
    # A tag of only 0 and 1 may as well say "is a control" as "was treated".
    flags = set(map(value_key, values)) == {"0", "1"}
    return (zeros + words)[0] if len(zeros + words) == 1 and not flags else ""


@lru_cache(maxsize=256)
def may_be_control(name: str) -> bool:
    """Whether this is a usual name for a reference group. It is less sure than `likely_control`, as WT is."""
    return bool(_MAY_MEAN_CONTROL.fullmatch(name))


def possible_control(values: Collection[str]) -> str:
    """Return the one value that `may_be_control`, or "" if there are none or several."""
    found = [each for each in values if may_be_control(each)]
    return found[0] if len(found) == 1 else ""


def is_control(rule: Controls | None, sample: HasTags) -> bool:
    return rule is not None and has_value(sample, rule.tag, rule.value)


def controls_of(experiment: Experiment, sample_id: str) -> list[str]:
    """Return the ids of the samples that this one is compared with."""
    if (rule := experiment.controls) is None:
        return []
    match = match_key(experiment.sample(sample_id), rule.match)
    controls = (entry for entry in experiment.samples if is_control(rule, entry))
    return [entry.id for entry in controls if match_key(entry, rule.match) == match]


def with_controls(experiment: Experiment, tag: str, value: str) -> Experiment:
    """Make the samples with this value the controls, matched as before. With no tag there are none."""
    match = experiment.controls.match if experiment.controls else ""
    return replace(experiment, controls=Controls(tag, value, "" if match == tag else match) if tag else None)


def with_samples_as_controls(experiment: Experiment, sample_ids: Collection[str]) -> Experiment:
    """Make these samples the controls, by giving them a tag that marks them."""
    marked, (tag, value) = with_samples_marked(experiment, "control", sample_ids)
    return with_controls(marked, tag, value)


def with_samples_marked(
    experiment: Experiment, name: str, sample_ids: Collection[str]
) -> tuple[Experiment, tuple[str, str]]:
    """Give only these samples the tag `name` = yes. Also return that tag and its value.

    If the user has other values under that name, the tag is numbered so that they are kept.
    """
    names = (name if number == 1 else f"{name} {number}" for number in count(1))
    tag = next(each for each in names if set(tag_values(experiment, each)) <= {"yes"})
    chosen = set(sample_ids)
    entries = (entry.with_tags({tag: "yes" if entry.id in chosen else ""}) for entry in experiment.samples)
    return experiment.with_samples(entries), (tag, "yes")

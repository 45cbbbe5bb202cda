"""Tags that can be an axis: doses, times and dilutions."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from cytomedian.formats.tables.file import parse_number
from cytomedian_ui.figures.readout import Subject

_DILUTION = re.compile(r"1\s*[:/]\s*(\d{1,3}(?:[,. ]\d{3})+|\d+)")
_WITH_UNIT = re.compile(r"([-−+]?[\d.,]+)\s*([^\d\s.,:-][^\d]*)")


@dataclass(frozen=True, slots=True)
class Doses:
    title: str
    values: dict[str, float]
    """By sample id. Samples with no number, or with one in another unit than most, are absent."""


def read_doses(subjects: Sequence[Subject], tag: str) -> Doses:
    read = {subject.id: found for subject in subjects if (found := _quantity(subject.tag(tag)))}
    units = Counter(unit for value, unit in read.values() if value)
    unit = units.most_common(1)[0][0] if units else ""
    values = {sample_id: value for sample_id, (value, own) in read.items() if own == unit or not value}
    return Doses(f"{tag} ({unit})" if unit else tag, values)


def numeric_tags(subjects: Sequence[Subject], least: int = 2) -> list[str]:
    """Those that give at least this many different numbers, with the most varied first."""
    variety = {tag: len(set(read_doses(subjects, tag).values.values())) for tag in tag_names(subjects)}
    return sorted((tag for tag, count in variety.items() if count >= least), key=lambda tag: -variety[tag])


def tag_names(subjects: Iterable[Subject]) -> list[str]:
    return list(dict.fromkeys(name for subject in subjects for name, _ in subject.tags))


def likely_series(subjects: Sequence[Subject], dose: str) -> tuple[str, ...]:
    """The tags that tell apart samples with the same dose, without giving nearly each its own line."""
    chosen: list[str] = []

    def kinds(*tags: str) -> int:
        return len({tuple(map(subject.tag, tags)) for subject in subjects})

    for tag in sorted(tag_names(subjects), key=kinds):
        if kinds(dose, *chosen, tag) > kinds(dose, *chosen) and 2 * kinds(*chosen, tag) <= len(subjects):
            chosen.append(tag)
    return tuple(chosen)


def _quantity(text: str) -> tuple[float, str] | None:
    if (dilution := _DILUTION.fullmatch(text)) and (factor := float(re.sub(r"\D", "", dilution[1]))):
        return 1 / factor, "dilution"
    with_unit = _WITH_UNIT.fullmatch(text)
    value = parse_number(with_unit[1] if with_unit else text)
    return None if value is None else (value, with_unit[2] if with_unit else "")

"""Arranging a figure's samples by their tags and wells: filters, orders, doses, groups and plates."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from cytomedian.model.compare_figures import CompareFigure, View
from cytomedian.model.experiment import Controls, Experiment, SampleEntry
from cytomedian.model.naming import Tagged, is_control_flag
from cytomedian.model.tags import first_spellings, is_subject_tag, is_technical, key_of_value, match_key
from cytomedian.numbers import read_column
from cytomedian.operations.tags.controls import (
    is_control,
    likely_control,
    may_be_control,
    possible_control,
    tag_values,
    values_among,
)
from cytomedian.phrases import Note, few_samples


class Subject(Tagged, Protocol):
    """What a row, a dot or a well stands for: a sample, a pool, or a group of samples."""

    @property
    def id(self) -> str: ...


def tag_names(subjects: Iterable[Subject]) -> list[str]:
    return list(dict.fromkeys(name for subject in subjects for name, _ in subject.tags))


def values_by_key(pairs: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    """Group the pairs' values by their keys."""
    found: dict[str, list[str]] = {}
    for key, value in pairs:
        found.setdefault(key, []).append(value)
    return found


def filtered(entries: Iterable[SampleEntry], only: Iterable[tuple[str, str]]) -> list[SampleEntry]:
    """Return the samples that have, for each of these tags, one of its values."""
    wanted = values_by_key((tag, key_of_value(tag, value)) for tag, value in only)
    return [each for each in entries if all(match_key(each, tag) in keys for tag, keys in wanted.items())]


def sorted_by(entries: Sequence[SampleEntry], tag: str) -> list[SampleEntry]:
    """Sort samples by a tag: numbers by size, then words, then the samples that lack it."""
    values = values_among(entries, tag)
    places = {key_of_value(tag, value): at for at, value in enumerate(values)}
    return sorted(entries, key=lambda entry: places.get(match_key(entry, tag), len(places)))


def split_by(subjects: Sequence[Subject], tags: Sequence[str]) -> dict[tuple[str, ...], list[int]]:
    """Return the subjects' indices for each combination of these tags' values, with 0 and 0.0 as one."""
    spellings = {tag: first_spellings(tag, (subject.tag(tag) for subject in subjects)) for tag in tags}
    found: dict[tuple[str, ...], list[int]] = {}
    for place, subject in enumerate(subjects):
        found.setdefault(tuple(spellings[tag][subject.tag(tag)] for tag in tags), []).append(place)
    return found


@dataclass(frozen=True, slots=True)
class Doses:
    """A numeric tag's values, and its title with their unit."""

    title: str
    values: Mapping[str, float]
    """The dose of each subject, by its id."""
    notes: tuple[str, ...] = ()
    """Which subjects have no number, and which cells could be misread."""


def read_doses(subjects: Sequence[Subject], tag: str) -> Doses:
    column = read_column(subject.tag(tag) for subject in subjects)
    values = {each.id: column.values[each.tag(tag)] for each in subjects if each.tag(tag) in column.values}
    lacking = [subject.name for subject in subjects if subject.id not in values]
    notes = (
        (Note.joined(f"Samples with no number for {tag} are left out (", few_samples(lacking), ")."),)
        if lacking
        else ()
    )
    title = f"{tag} ({column.unit})" if column.unit else tag
    return Doses(title, values, (*notes, *list(column.warnings.values())[:3]))


def numeric_tags(subjects: Sequence[Subject], least: int = 2) -> list[str]:
    """Return the tags that hold at least this many different numbers, the likeliest dose first."""
    columns = {tag: read_column(subject.tag(tag) for subject in subjects) for tag in tag_names(subjects)}
    variety = {tag: len(set(each.values.values())) + len(each.warnings) for tag, each in columns.items()}
    varied = (tag for tag, count in variety.items() if count >= least)
    return sorted(varied, key=lambda tag: (_only_names(tag), -variety[tag]))


def likely_dose(subjects: Sequence[Subject], least: int = 2) -> str:
    """Return the most varied tag with at least this many different amounts, or ""."""
    return next((tag for tag in numeric_tags(subjects, least) if not _only_names(tag)), "")


def _only_names(tag: str) -> bool:
    """Whether a tag's numbers are only names, as those of donors and runs are."""
    return is_subject_tag(tag) or is_technical(tag)


def _kinds(subjects: Sequence[Subject], *tags: str) -> int:
    return len({tuple(match_key(subject, tag) for tag in tags) for subject in subjects})


def likely_series(subjects: Sequence[Subject], dose: str) -> tuple[str, ...]:
    """Return the tags that tell apart samples with the same dose, without giving nearly each a line."""
    chosen: list[str] = []
    for tag in sorted(tag_names(subjects), key=lambda tag: _kinds(subjects, tag)):
        tells_apart = _kinds(subjects, dose, *chosen, tag) > _kinds(subjects, dose, *chosen)
        if tells_apart and 2 * _kinds(subjects, *chosen, tag) <= len(subjects):
            chosen.append(tag)
    return tuple(chosen)


def likely_grouping(subjects: Sequence[Subject], controls: Controls | None) -> str:
    """Return a tag that makes few groups, at best with each donor once in each. Empty if there is none."""
    match = controls.match if controls else ""

    def merit(tag: str) -> tuple[bool, bool, bool, int]:
        pairs = bool(match) and _kinds(subjects, tag, match) == len(subjects)
        groups = _kinds(subjects, tag)
        return 2 * groups > len(subjects), not pairs, controls is None or tag != controls.tag, groups

    tags = [tag for tag in tag_names(subjects) if _kinds(subjects, tag) > 1]
    return min([tag for tag in tags if tag != match] or tags, key=merit, default="")


def likely_first_group(subjects: Sequence[Subject], by: str) -> str:
    """Return the value that is named like resting samples, if any. It decides only the groups' order."""
    return next((each.tag(by) for each in subjects if may_be_control(each.tag(by))), "")


def likely_pairing(subjects: Sequence[Subject], by: str) -> str:
    """Return a tag that pairs most samples across the groups of `by`. Empty if none does."""

    def partnered(tag: str) -> int:
        places = Counter((match_key(e, tag), match_key(e, by)) for e in subjects if e.tag(tag))
        alone = Counter(value for (value, _), count in places.items() if count == 1)
        return sum(count for count in alone.values() if count > 1) if len(alone) > 1 else 0

    best = max((tag for tag in tag_names(subjects) if tag != by), key=partnered, default="")
    return best if best and 2 * partnered(best) > len(subjects) else ""


def likely_match(entries: Sequence[SampleEntry], rule: Controls) -> str:
    """Return a tag by which nearly every sample would have controls of its own. Empty if there is none."""
    controls = [each for each in entries if is_control(rule, each)]
    others = [each for each in entries if not is_control(rule, each)]

    def matches(tag: str) -> int:
        own = {match_key(each, tag) for each in controls if each.tag(tag)}
        served = [value for each in others if (value := match_key(each, tag)) in own]
        return len(set(served)) if 4 * len(served) >= 3 * len(others) else 0

    best = max(tag_names(controls), key=matches, default="")
    return best if best and matches(best) > 1 else ""


def likely_controls(experiment: Experiment) -> Controls | None:
    """Return the controls to offer, matched if they can be: a value such as unstim or 0, or else as WT."""
    tags = {tag: values for tag in experiment.tag_names if len(values := tag_values(experiment, tag)) > 1}
    for choose in (likely_control, possible_control):
        for tag, values in tags.items():
            if value := choose(values):
                return Controls(tag, value, likely_match(experiment.samples, Controls(tag, value)))
    return None


def samples_by_plate(entries: Sequence[SampleEntry]) -> dict[str, list[SampleEntry]]:
    """Return the samples that have wells, by plate. Where wells repeat, each folder has its own plates."""
    placed = [entry for entry in entries if entry.well]
    if len({entry.well for entry in placed}) == len(placed):
        return {"Plate": placed} if placed else {}
    folders: dict[object, list[dict[str, SampleEntry]]] = {}
    for entry in placed:
        plates = folders.setdefault(entry.sources[0].path.parent, [])
        if all(entry.well in plate for plate in plates):
            plates.append({})
        next(plate for plate in plates if entry.well not in plate)[entry.well] = entry
    found = [list(plate.values()) for plates in folders.values() for plate in plates]
    return {
        f"{number}: {plate[0].sources[0].path.parent.name}": plate for number, plate in enumerate(found, 1)
    }


def _controls_lead(figure: CompareFigure, rule: Controls, entries: Sequence[SampleEntry]) -> bool:
    """Whether the controls come first: in histograms that all share them, or if they were picked by hand."""
    if figure.view is View.HISTOGRAMS:
        return _kinds(entries, rule.match) == 1
    return is_control_flag(rule.tag, rule.value) and not rule.match


def shown_samples(figure: CompareFigure, experiment: Experiment) -> list[SampleEntry]:
    """Return the samples that pass the figure's filter, in its order."""
    chosen = [experiment.sample(each) for each in dict.fromkeys(figure.only_samples) if each in experiment]
    entries = filtered(chosen if figure.only_samples else experiment.samples, figure.only)
    rule = experiment.controls
    if rule and not figure.only_samples and _controls_lead(figure, rule, entries):
        entries.sort(key=lambda entry: not is_control(rule, entry))
    entries = sorted_by(entries, figure.sort_by) if figure.sort_by else entries
    if figure.combine_by and figure.order:
        places = {key_of_value(figure.combine_by, value): at for at, value in enumerate(figure.order)}
        entries.sort(key=lambda entry: places.get(match_key(entry, figure.combine_by), len(places)))
    return entries

"""The design of a comparison, from tags alone: its groups, its units and their pairs."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import inf
from typing import NamedTuple

import numpy as np

from cytomedian.model.compare_figures import Relative
from cytomedian.model.experiment import Controls
from cytomedian.model.naming import Tagged
from cytomedian.model.tags import first_spellings, is_subject_tag, is_technical, key_of_value, match_key
from cytomedian.numbers import read_column
from cytomedian.operations.tags.controls import is_control
from cytomedian.phrases import Note, as_printed, few_of, few_samples, plural
from cytomedian.report.comparing.caveats import EQUIVALENT_SETTINGS, Codes

_TREATMENT_NAME = re.compile(
    r"(?<![a-z])(dose|conc|stim|treat|drug|condition|time[\W_]*point|visit|tissue|organ)|^(time|day|week|hour)s?\b",
    re.IGNORECASE,
)
"""Matches the name of a tag that is a condition even if each sample has its own value."""
_PLAIN_COPY = Note.of("Left out, as a copy of another sample", "Copies of other samples are left out")
_CONFLICTING_COPY = Note.of(
    "Left out, as copies of one file with different tags",
    "Copies of one file with different tags are left out",
)

Levels = tuple[str, ...]
"""A group's value of each factor."""


@dataclass(frozen=True, slots=True)
class Unit:
    """One observation: a subject's replicates within one group, or else a single sample."""

    group: Levels
    name: str
    pair: str
    """Its value of the pairing tag; empty if it has none, or nothing is paired."""
    rows: tuple[int, ...]
    """The indices of its samples."""


@dataclass(frozen=True, eq=False)
class Design:
    """The groups, units and pairs of a comparison."""

    samples: Sequence[Tagged]
    by: tuple[str, ...]
    """The tags of the one or two factors."""
    levels: tuple[Sequence[str], ...]
    """The values of each factor, in the order in which they are shown."""
    paired_by: str
    unit: str
    """The tag whose samples are replicates. Empty if each sample stands alone."""
    units: Sequence[Unit]
    controls: Controls | None
    """The controls that the values are relative to, if they are."""
    relative: Relative
    untagged: tuple[str, ...]
    """A sentence on the samples that lack a tag or are copies, for each thing that becomes of them."""
    assumption: str
    """A sentence on what the user has declared equivalent, which each row of a table repeats."""

    @cached_property
    def groups(self) -> Mapping[Levels, Sequence[int]]:
        """The indices of each group's units, with empty groups too. The first factor varies fastest."""
        groups: dict[Levels, list[int]] = {key[::-1]: [] for key in product(*self.levels[::-1])}
        for place, unit in enumerate(self.units):
            groups[unit.group].append(place)
        return groups

    @property
    def unit_noun(self) -> str:
        return self.unit or "sample"

    @cached_property
    def has_replicates(self) -> bool:
        return any(len(unit.rows) > 1 for unit in self.units)

    def is_baseline(self, group: Levels) -> bool:
        """Whether the group has only controls that are set against themselves, and so cannot vary."""
        rows = [row for place in self.groups[group] for row in self.units[place].rows]
        matched = bool(rows and self.controls and self.controls.match)
        return matched and is_control(self.controls, self.samples[rows[0]])

    def by_pair(self, group: Levels) -> dict[str, list[int]]:
        """Return the places of the group's units, by their value of the pairing tag."""
        found: dict[str, list[int]] = {}
        for place in self.groups[group]:
            if pair := self.units[place].pair:
                found.setdefault(pair, []).append(place)
        return found

    def partners(self, groups: Sequence[Levels]) -> list[list[int]]:
        """Return, for each group, the units of the pairs that have exactly one in every group."""
        sides = [self.by_pair(group) for group in groups]
        whole = [pair for pair in sides[0] if all(len(side.get(pair, ())) == 1 for side in sides)]
        return [[side[pair][0] for pair in whole] for side in sides]

    def unpaired(self, groups: Sequence[Levels]) -> Iterator[str]:
        """Yield a sentence for each value of the pairing tag that `partners` leaves out."""
        sides = {group: self.by_pair(group) for group in groups}
        for pair in dict.fromkeys(pair for side in sides.values() for pair in side):
            own = {group: side.get(pair, []) for group, side in sides.items()}
            group, odd = max(own.items(), key=lambda side: (len(side[1]) > 1, not side[1]))
            if len(odd) != 1:
                names = self.sample_names([place for places in own.values() for place in places])
                has = f"{len(odd)} {plural(self.unit_noun)}" if odd else "no partner"
                reason = f"{self.paired_by} {pair} has {has} in {name_of(group)}"
                yield Note.joined(
                    Note.of("Left out of the test: ", "The test leaves out "), names, f", as {reason}."
                )

    def is_within(self, factor: int) -> bool:
        """Whether the factor varies within pairs, as a stimulus does within donors and a cohort does not."""
        return _any_has_two({(unit.pair, unit.group[factor]) for unit in self.units if unit.pair})

    def counts_subjects_again(self, factor: int) -> bool:
        """Whether, unless paired, a test of the factor would take one subject's samples for several subjects.

        That is so for a cohort, if each donor belongs to one and has a sample for each stimulus.
        """
        recurs = len({unit.name for unit in self.units}) < len(self.units)
        varies = _any_has_two({(unit.name, unit.group[factor]) for unit in self.units})
        return bool(self.unit) and recurs and not varies

    def sample_names(self, units: Sequence[int]) -> str:
        return few_samples([self.samples[row].name for place in units for row in self.units[place].rows], 8)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Which samples are in no group or pair, and which differences between replicates are passed over."""
        tags = few_of([tag for tag in self._varying if tag not in self.conditions])
        doubt = f"Samples of one {self.unit} are taken as replicates, though they differ in {tags}."
        return (*self.untagged, doubt) if tags else self.untagged

    @cached_property
    def conditions(self) -> Mapping[str, Codes]:
        """The tags of `_varying` by which a unit's samples are no replicates."""
        return {
            tag: codes
            for tag, codes in self._varying.items()
            if _is_condition(tag, [own for sample in self.samples if (own := sample.tag(tag))])
        }

    @cached_property
    def _varying(self) -> Mapping[str, Codes]:
        """The tags that vary within some unit and are not technical, each with a code for every sample.

        A blank is a value if most units have the tag, as when the untreated are left blank. Else it is 0.
        """
        found = {}
        tags = dict.fromkeys(name for sample in self.samples for name, _ in sample.tags)
        for tag in tags if self.has_replicates else ():
            keys = [match_key(sample, tag) for sample in self.samples]
            numbers = {key: at for at, key in enumerate(dict.fromkeys(keys), 1)}
            usual = 2 * sum(any(keys[row] for row in unit.rows) for unit in self.units) > len(self.units)
            codes = [numbers[key] if key or usual else 0 for key in keys]
            varies = any(len({codes[row] for row in unit.rows} - {0}) > 1 for unit in self.units)
            if varies and not is_technical(tag, [*filter(None, numbers)]):
                found[tag] = np.array(codes, np.int32)
        return found


def _any_has_two(levels: set[tuple[str, str]]) -> bool:
    """Whether some name has more than one level, among these pairs of a name and a level."""
    return len(levels) > len({name for name, _ in levels})


def _is_condition(tag: str, values: Sequence[str]) -> bool:
    """Whether a tag says how samples were treated: by its name, or because most of its values recur."""
    if _TREATMENT_NAME.search(tag) and not any(":" in each for each in values):  # 9:05 is when it was run.
        return True
    counts = Counter(key_of_value(tag, each) for each in values)
    return 2 * sum(uses for uses in counts.values() if uses > 1) > len(values)


def name_of(group: Levels) -> str:
    return " · ".join(group)


def likely_unit(tags: Sequence[str], by: Sequence[str], paired_by: str, controls: Controls | None) -> str:
    """Return the pairing tag, else the one that matches controls, else one named like donor, else ""."""
    candidates = paired_by, controls.match if controls else "", *filter(is_subject_tag, tags)
    return next((tag for tag in candidates if tag in tags and tag not in by), "")


def design_of(
    samples: Sequence[Tagged],
    by: Sequence[str],
    paired_by: str = "",
    unit: str = "",
    order: Sequence[str] = (),
    controls: Controls | None = None,
    relative: Relative = Relative.NONE,
    equivalent_settings: bool = False,
    originals: Mapping[str, str] | None = None,
) -> Design:
    """Group samples by one or two tags, and join each unit's replicates.

    The values in `order` come first. Numbers follow in rising order, and then the rest in the order of their
    samples. If the values are `relative` to the controls, those join no group of other samples.
    `originals` is as `originals_of` gives it.
    """
    controls = None if relative is Relative.NONE else controls
    pairs, subjects = _column(samples, paired_by), _column(samples, unit)
    keys = list(zip(*(_column(samples, tag) for tag in by), strict=True))
    treated = {key for key, sample in zip(keys, samples, strict=True) if not is_control(controls, sample)}
    members: dict[tuple[Levels, str, str | int], list[int]] = {}
    problems: dict[str, list[str]] = {}
    claims = {
        row: _Claim(pairs[row] or subjects[row] or row, key, (originals or {}).get(sample.name, sample.name))
        for row, (sample, key) in enumerate(zip(samples, keys, strict=True))
        if "" not in key and not (key in treated and is_control(controls, sample))
    }
    copies = dict(_copies(claims)) if originals else {}
    for row, (sample, key) in enumerate(zip(samples, keys, strict=True)):
        if "" in key:
            problems.setdefault(left_out(f"with no {by[key.index('')]} tag"), []).append(sample.name)
        elif row in copies:
            problems.setdefault(copies[row], []).append(sample.name)
        elif row in claims:
            members.setdefault((key, pairs[row], subjects[row] or row), []).append(row)
            if paired_by and not pairs[row]:
                problems.setdefault(left_out(f"with no {paired_by} tag", "test"), []).append(sample.name)
            elif unit and not subjects[row] and any(subjects):
                problems.setdefault(f"Each counted as one {unit}, for lack of that tag", []).append(
                    sample.name
                )
    units = [
        Unit(key, subjects[rows[0]] or samples[rows[0]].name, pair, tuple(rows))
        for (key, pair, _), rows in members.items()
    ]
    notes = tuple(note_on(problem, few_samples(names, 8)) for problem, names in problems.items())
    levels = tuple(
        _in_order(tag, [each.group[at] for each in claims.values()], order) for at, tag in enumerate(by)
    )
    assumption = f"{EQUIVALENT_SETTINGS.capitalize()}." if equivalent_settings else ""
    return Design(samples, tuple(by), levels, paired_by, unit, units, controls, relative, notes, assumption)


def left_out(which: str, result: str = "") -> Note:
    """Say that some samples, such as those "with no value", are left out, perhaps only of one result."""
    of = f" of the {result}" * bool(result)
    return Note.of(f"Left out{of}, {which}", f"Samples {which} are left out{of}")


def note_on(problem: str, names: str) -> Note:
    """Return a problem with the names of the samples that have it. A legend has those in brackets."""
    return Note.of(f"{problem}: {names}.", f"{as_printed(problem)} ({as_printed(names)}).")


class _Claim(NamedTuple):
    """Whose events a sample's tags say it holds, and in which group."""

    subject: str | int
    group: Levels
    original: str
    """The name of the first sample with these events."""


def _copies(claims: Mapping[int, _Claim]) -> Iterator[tuple[int, str]]:
    """Yield the rows to leave out so that no events count twice, each with the reason.

    A repeated sample, or a subject that only repeats another, counts once. Where copies are tagged otherwise,
    it is not known whose the events are, so all go.
    """
    held: dict[str | int, set[tuple[Levels, str]]] = {}
    for subject, group, original in claims.values():
        held.setdefault(subject, set()).add((group, original))
    firsts = set({frozenset(own): subject for subject, own in reversed(held.items())}.values())
    kept = {claim: row for row, claim in reversed([*claims.items()]) if claim.subject in firsts}
    uses = Counter(claim.original for claim in kept)
    for row, claim in claims.items():
        if uses[claim.original] > 1:
            yield row, _CONFLICTING_COPY
        elif kept.get(claim) != row:
            yield row, _PLAIN_COPY


def _column(samples: Sequence[Tagged], tag: str) -> list[str]:
    """Return each sample's value of the tag, with one spelling for each `match_key`."""
    spelt = first_spellings(tag, values := [sample.tag(tag) for sample in samples])
    return [spelt[each] for each in values]


def _in_order(tag: str, values: Sequence[str], first: Sequence[str]) -> list[str]:
    names, keys = list(dict.fromkeys(values)), [key_of_value(tag, each) for each in first]
    numbers = read_column(names).values
    places = {name: keys.index(key) if (key := key_of_value(tag, name)) in keys else inf for name in names}
    return sorted(names, key=lambda name: (places[name], numbers.get(name, inf)))

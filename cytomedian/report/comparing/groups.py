"""One value per sample, sorted into groups by a tag, and a test between each two groups."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, zip_longest
from math import inf, isfinite, isnan, nan
from statistics import median
from typing import Protocol

from cytomedian.errors import CytomedianError
from cytomedian.model.compare_figures import GroupTest
from cytomedian.numbers import first_spellings, read_column, value_key
from cytomedian.report.comparing.group_tests import LEVEL, Outcome, holm, run_test
from cytomedian.report.measuring.notes import join_notes
from cytomedian.report.tables.table import Row, Table, number

_COLUMNS = (
    *("group_a", "group_b", "n_a", "n_b", "median_a", "median_b"),
    *("effect", "effect_low", "effect_high", "effect_kind", "test", "p", "p_adjusted", "note"),
)


class Tagged(Protocol):
    @property
    def name(self) -> str: ...

    def tag(self, name: str) -> str: ...


@dataclass(frozen=True, slots=True)
class Member:
    index: int
    """The sample's place among those that were given."""
    name: str
    value: float
    pair: str
    """Its value of the pairing tag; empty if it has none, or nothing is paired."""


@dataclass(frozen=True, slots=True)
class Groups:
    members: Mapping[str, Sequence[Member]]
    """By the group's name, in the order in which groups are shown."""
    paired_by: str
    notes: tuple[str, ...]
    """Which samples are in no group, or in no pair, and why."""

    def by_pair(self, group: str) -> dict[str, list[Member]]:
        found: dict[str, list[Member]] = {}
        for member in self.members[group]:
            if member.pair:
                found.setdefault(member.pair, []).append(member)
        return found

    def pairs(self, a: str, b: str) -> list[tuple[Member, Member]]:
        """The samples of two groups that have exactly one partner each."""
        left, right = self.by_pair(a), self.by_pair(b)
        return [(left[p][0], right[p][0]) for p in left if len(left[p]) == len(right.get(p, ())) == 1]

    def unpaired(self, a: str, b: str) -> Iterator[str]:
        """A sentence for each value of the pairing tag that does not make one pair."""
        left, right = self.by_pair(a), self.by_pair(b)
        for pair in left | right:
            sides = {a: left.get(pair, []), b: right.get(pair, [])}
            group, odd = max(sides.items(), key=lambda side: (len(side[1]) > 1, not side[1]))
            if len(odd) != 1:
                names = _names((*sides[a], *sides[b]))
                count = f"{len(odd)} samples" if odd else "no partner"
                yield f"Left out of the test: {names}, as {self.paired_by} {pair} has {count} in {group}."

    def columns(self) -> Table:
        """A column per group, with each pair on one row, as Prism takes them."""
        if not self.paired_by:
            columns = [[member.value for member in members] for members in self.members.values()]
            return Table(tuple(self.members), lambda: zip_longest(*columns))
        return Table((self.paired_by, *self.members), self._paired_rows)

    def _paired_rows(self) -> Iterator[Row]:
        """Samples that are not plainly partners never share a row."""
        groups = {name: self.by_pair(name) for name in self.members}
        rows: dict[tuple[str, str], dict[str, float]] = {}
        everyone = ((name, member) for name, members in self.members.items() for member in members)
        for name, member in sorted(everyone, key=lambda found: found[1].index):
            alone = len(groups[name].get(member.pair, ())) != 1
            rows.setdefault((member.pair, member.name if alone else ""), {})[name] = member.value
        for (pair, sample), values in rows.items():
            label = f"{pair} ({sample})" if pair and sample else pair or sample
            yield label, *map(values.get, self.members)


@dataclass(frozen=True, slots=True)
class Contrast:
    """Two groups. The effect is b less a, and the counts and medians are of the samples that were tested."""

    a: str
    b: str
    counts: tuple[int, int]
    medians: tuple[float, float]
    outcome: Outcome
    notes: tuple[str, ...]
    p_adjusted: float = nan


@dataclass(frozen=True, slots=True)
class GroupComparison:
    groups: Groups
    contrasts: tuple[Contrast, ...]

    @property
    def notes(self) -> tuple[str, ...]:
        """Every sample that was left out of a test, and why."""
        unpaired = (note for each in self.contrasts for note in self.groups.unpaired(each.a, each.b))
        return *self.groups.notes, *dict.fromkeys(unpaired)

    def table(self) -> Table:
        return Table(_COLUMNS, lambda: map(self._row, self.contrasts))

    def _row(self, contrast: Contrast) -> Row:
        a, b, outcome = contrast.a, contrast.b, contrast.outcome
        return (
            *(a, b, *contrast.counts, *map(number, contrast.medians)),
            *map(number, (outcome.effect, outcome.low, outcome.high)),
            *(outcome.effect_kind, outcome.test, number(outcome.p), number(contrast.p_adjusted)),
            join_notes((*contrast.notes, *self.groups.unpaired(a, b), *self.groups.notes)),
        )


def sort_into_groups(
    samples: Sequence[Tagged], values: Iterable[float], by: str, paired_by: str = "", first: str | None = None
) -> Groups:
    """NaN stands for no value.

    The group named `first`, such as the control, comes before the others. Those that are numbers follow in
    rising order, and then the rest in the order of their samples.
    """
    members: dict[str, list[Member]] = {}
    problems: dict[str, list[Member]] = {}
    names, pairs = (first_spellings(sample.tag(tag) for sample in samples) for tag in (by, paired_by))
    for index, (sample, value) in enumerate(zip(samples, values, strict=True)):
        member = Member(index, sample.name, float(value), pairs[sample.tag(paired_by)])
        if not (name := names[sample.tag(by)]):
            problems.setdefault(f"Left out, with no {by} tag", []).append(member)
            continue
        group = members.setdefault(name, [])
        if not isfinite(value):
            problems.setdefault("Left out, with no value", []).append(member)
            continue
        group.append(member)
        if paired_by and not member.pair:
            problems.setdefault(f"Left out of the test, with no {paired_by} tag", []).append(member)
    notes = tuple(f"{problem}: {_names(those)}." for problem, those in problems.items())
    numbers = read_column(members).values
    order = sorted(
        members, key=lambda name: (value_key(name) != value_key(first or ""), numbers.get(name, inf))
    )
    return Groups({name: members[name] for name in order}, paired_by, notes)


def contrasts_of(groups: Groups, test: GroupTest) -> tuple[Contrast, ...]:
    """Each two groups, with Holm's correction over all that could be tested."""
    found = [_contrast(groups, a, b, test) for a, b in combinations(groups.members, 2)]
    adjusted = holm([each.outcome.p for each in found])
    best = holm([each.outcome.least_p for each in found])
    hopeless = f"There are too few samples for p ever to reach {LEVEL} after Holm's correction."
    for place, each in enumerate(found):
        if each.outcome.least_p <= LEVEL < best[place]:
            found[place] = replace(each, notes=(*each.notes, hopeless))
    return tuple(replace(each, p_adjusted=p) for each, p in zip(found, adjusted, strict=True))


def compare_groups(
    samples: Sequence[Tagged],
    values: Iterable[float],
    by: str,
    paired_by: str | None = None,
    test: GroupTest = GroupTest.RANK,
    first: str | None = None,
) -> GroupComparison:
    """The unit is the sample: `values` has one for each."""
    for tag in (by, paired_by) if paired_by else (by,):
        if not any(sample.tag(tag) for sample in samples):
            raise CytomedianError(f"No sample has the tag {tag}.")
    if by == paired_by:
        raise CytomedianError(f"Samples cannot be both grouped and paired by {by}. Pair them by another tag.")
    groups = sort_into_groups(samples, values, by, paired_by or "", first)
    if len(groups.members) < 2:
        raise CytomedianError(f"The tag {by} has only one value, so there are no two groups to compare.")
    return GroupComparison(groups, contrasts_of(groups, test))


def _contrast(groups: Groups, a: str, b: str, test: GroupTest) -> Contrast:
    left, right = groups.members[a], groups.members[b]
    if groups.paired_by:
        pairs = groups.pairs(a, b)
        left, right = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
    before, after = [member.value for member in left], [member.value for member in right]
    outcome = run_test(before, after, test, bool(groups.paired_by))
    notes = outcome.notes
    if outcome.least_p > LEVEL and not isnan(outcome.p):
        size = f"{len(left)} pairs" if groups.paired_by else f"{len(left)} and {len(right)} samples"
        notes = (*notes, f"With {size}, this test can never reach p < {LEVEL}.")
    medians = median(before or [nan]), median(after or [nan])
    return Contrast(a, b, (len(left), len(right)), medians, outcome, notes)


def _names(members: Iterable[Member]) -> str:
    return ", ".join(member.name for member in members)

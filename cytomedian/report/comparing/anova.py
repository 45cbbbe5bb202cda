"""Overall tests: of three or more groups, and of two factors and their interaction."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import isnan

import numpy as np

from cytomedian.model.compare_figures import GroupTest
from cytomedian.model.scales import Floats
from cytomedian.phrases import Note, few_of, plural
from cytomedian.report.comparing import overall_tests as tests
from cytomedian.report.comparing.admission import Admission, Cell, admit
from cytomedian.report.comparing.design import Design, Levels, name_of
from cytomedian.report.comparing.group_tests import LEVEL
from cytomedian.report.comparing.measurements import Measurements
from cytomedian.report.measuring.notes import join_notes
from cytomedian.report.tables.table import Row, Table, number

COLUMNS = "term", "test", "n", "unit", "statistic", "df", "df_error", "p", "p_greenhouse_geisser", "note"
_ONE_WAY = {
    (GroupTest.RANK, False): ("Kruskal-Wallis", tests.kruskal_wallis),
    (GroupTest.RANK, True): ("Friedman", tests.friedman),
    (GroupTest.T, False): ("Welch's ANOVA", tests.welch_anova),
    (GroupTest.T, True): ("Repeated measures ANOVA", tests.repeated_measures),
}
_TWO_WAY = "Two-way ANOVA (type II)", "Split-plot ANOVA", "Two-way repeated measures ANOVA"
"""The names of the two-way tests, by how many of the factors vary within pairs."""


@dataclass(frozen=True, slots=True)
class Term:
    """The test of a factor, or of the interaction of two, which is named as "stim:cohort"."""

    name: str
    test: str
    count: int
    """The number of units, or of pairs, that were used."""
    unit: str
    result: tests.OverallResult
    notes: tuple[str, ...]

    @property
    def row(self) -> Row:
        return (
            self.name,
            self.test,
            self.count,
            self.unit,
            *map(number, self.result),
            join_notes(self.notes),
        )


def terms_table(terms: Sequence[Term]) -> Table:
    return Table(COLUMNS, lambda: (term.row for term in terms))


def overall_terms(design: Design, units: Measurements, test: GroupTest, cell: Cell = (0, 0)) -> list[Term]:
    """Test each factor as a whole, in one population and channel of `by_unit`'s values.

    Two factors are always tested by means. Controls that are set against themselves take no part.
    """
    groups = [group for group in design.groups if not design.is_baseline(group)]
    return (
        [_one_factor(design, units, test, groups, cell)]
        if len(design.by) == 1
        else _two_factors(design, units, groups, cell)
    )


def _one_factor(
    design: Design, units: Measurements, test: GroupTest, groups: Sequence[Levels], cell: Cell
) -> Term:
    paired = bool(design.paired_by)
    name, compute = _ONE_WAY[test, paired]
    if len(groups) < 2:
        return _term(design, design.by[0], name, 0, tests.OverallResult(), [_too_few_levels(design.by[0])])
    admission = _admitted(design, units, groups, paired)
    values, notes = _used(admission, cell), _omissions(admission, groups, paired, cell)
    obstacles = list(admission.why_withheld(cell)) or list(_too_small(design, groups, values, paired, 2))
    count = len(values[0]) if paired else sum(map(len, values))
    return _term(
        design,
        design.by[0],
        name,
        count,
        tests.OverallResult() if obstacles else compute(values),
        obstacles,
        notes,
    )


def _two_factors(design: Design, units: Measurements, groups: Sequence[Levels], cell: Cell) -> list[Term]:
    within = [bool(design.paired_by) and design.is_within(factor) for factor in (0, 1)]
    names, test = (*design.by, ":".join(design.by)), _TWO_WAY[sum(within)]
    levels = [list(dict.fromkeys(group[factor] for group in groups)) for factor in (0, 1)]
    if lone := [tag for tag, own in zip(design.by, levels, strict=True) if len(own) < 2]:
        return [
            _term(design, name, test, 0, tests.OverallResult(), [_too_few_levels(lone[0])]) for name in names
        ]
    # A block has the groups that the same pairs run through. With no pairs, it has them all.
    flipped = within == [True, False]
    rows = [[(b, a) if flipped else (a, b) for b in levels[not flipped]] for a in levels[flipped]]
    blocks = rows if sum(within) == 1 else [[group for row in rows for group in row]]
    admissions = [_admitted(design, units, block, any(within)) for block in blocks]
    values = [_used(each, cell) for each in admissions]
    notes = [
        note
        for each, block in zip(admissions, blocks, strict=True)
        for note in _omissions(each, block, any(within), cell)
    ]
    empty = [
        name_of(group)
        for block in blocks
        for group in block
        if not design.groups[group] or group not in groups
    ]
    obstacles = (
        [f"No test: the design has an empty cell, with no sample in {few_of(empty)}."] if empty else []
    )
    obstacles = obstacles or [note for each in admissions for note in each.why_withheld(cell)]
    for block, own in zip(blocks, values, strict=True):
        obstacles = obstacles or list(_too_small(design, block, own, any(within), 1 + any(within)))
    count = sum(len(own[0]) for own in values) if any(within) else sum(map(len, values[0]))
    results, own_obstacles = [tests.OverallResult()] * 3, [obstacles] * 3
    if not obstacles and sum(within) == 1:
        between, inside, both = tests.split_plot([np.column_stack(own) for own in values])
        results = [inside, between, both] if flipped else [between, inside, both]
        # Pairs may each have their own settings, which spoils only what is compared between them.
        firsts = admit(design, units, [each.places[0] for each in admissions], paired=False)
        if apart := list(firsts.why_withheld(cell)):
            own_obstacles[flipped] = own_obstacles[2] = apart
            results[flipped] = results[2] = tests.OverallResult()
    elif not obstacles:
        results = (tests.two_way_repeated if any(within) else tests.two_way)(values[0], len(levels[0]))
        for factor in filter(design.counts_subjects_again, () if any(within) else (0, 1)):
            results[factor], own_obstacles[factor] = tests.OverallResult(), [_not_independent(design, factor)]
    return [
        _term(design, name, test, count, result, own, notes)
        for name, result, own in zip(names, results, own_obstacles, strict=True)
    ]


def _admitted(design: Design, units: Measurements, groups: Sequence[Levels], paired: bool) -> Admission:
    return admit(
        design, units, design.partners(groups) if paired else [design.groups[each] for each in groups], paired
    )


def _used(admission: Admission, cell: Cell) -> list[Floats]:
    return [own[~np.isnan(own)] for own in (each[:, *cell] for each in admission.values)]


def _omissions(admission: Admission, groups: Sequence[Levels], paired: bool, cell: Cell) -> list[str]:
    return [
        *admission.omissions(cell),
        *admission.caveat_notes(cell),
        *(admission.design.unpaired(groups) if paired else ()),
    ]


def _too_small(
    design: Design, groups: Sequence[Levels], values: Sequence[Floats], paired: bool, least: int
) -> Iterator[str]:
    small = [name_of(group) for group, own in zip(groups, values, strict=True) if len(own) < least]
    if small and paired:
        yield f"No test: it needs two {design.paired_by}s that each have a value in all of {few_of(small)}."
    elif small:
        yield f"No test: there are too few {plural(design.unit_noun)} with a value in {few_of(small)}."


def _not_independent(design: Design, factor: int) -> Note:
    tested, other = design.by[factor], design.by[1 - factor]
    cause = f"No test of {tested}: each {design.unit} would count once for each {other}."
    return Note.of(f"{cause} Pair by {design.unit}.", cause)


def _too_few_levels(tag: str) -> str:
    return f"No test: {tag} has only one value besides the controls, which are no observations of themselves."


def _term(
    design: Design, name: str, test: str, count: int, result: tests.OverallResult, obstacles: Sequence[str],
    notes: Sequence[str] = (),
) -> Term:  # fmt: skip
    remarks = []
    if isnan(result.p) and not obstacles:
        remarks.append("No test: there is no spread within the groups to judge the differences by.")
    if result.p <= LEVEL < result.corrected_p:
        remarks.append(
            f"Without assuming sphericity (Greenhouse-Geisser), {name} has p = {result.corrected_p:.2g}."
        )
    return Term(
        name,
        test,
        count,
        design.unit_noun,
        result,
        (*obstacles, *remarks, *notes, *design.notes, *filter(None, [design.assumption])),
    )

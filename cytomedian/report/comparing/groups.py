"""Tests between each two groups of a design, for any number of populations and channels at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product, zip_longest
from math import isnan, nan

import numpy as np
from numpy.typing import NDArray

from cytomedian.model.compare_figures import GroupTest, Relative
from cytomedian.model.scales import Floats
from cytomedian.phrases import Note, plural
from cytomedian.report.comparing.admission import Admission, Cell, admit, by_unit
from cytomedian.report.comparing.caveats import Caveat
from cytomedian.report.comparing.design import Design, Levels, name_of
from cytomedian.report.comparing.group_tests import (
    LEVEL,
    TESTS,
    Outcomes,
    TwoGroupTest,
    changes_of,
    holm,
    sizes_of,
)
from cytomedian.report.comparing.measurements import Measurements, median_down
from cytomedian.report.measuring.notes import join_notes
from cytomedian.report.tables.table import Row, Table, number

COLUMNS = (
    *("group_a", "group_b", "n_a", "n_b", "unit", "median_a", "median_b"),
    *("effect", "effect_low", "effect_high", "effect_kind", "test", "p", "p_adjusted", "note"),
)


@dataclass(frozen=True, eq=False)
class Contrast:
    """The test between two groups. The effect is b less a, and arrays end in populations x channels."""

    a: Levels
    b: Levels
    test: TwoGroupTest
    paired: bool
    admission: Admission
    outcomes: Outcomes

    @cached_property
    def counts(self) -> NDArray[np.int64]:
        """The number of units that were used in a and in b."""
        return np.stack([sizes_of(np.moveaxis(each, 0, -1)) for each in self.admission.values])

    @cached_property
    def medians(self) -> Floats:
        return np.stack([median_down(each) for each in self.admission.values])

    @cached_property
    def _unpaired(self) -> list[str]:
        return list(self.admission.design.unpaired((self.a, self.b))) if self.paired else []

    def omissions(self, cell: Cell) -> Iterator[str]:
        """Yield why there is no test of these samples, or which of them it leaves out."""
        yield from self.admission.why_withheld(cell)
        yield from self.admission.omissions(cell)
        yield from self._unpaired

    def remarks(self, cell: Cell) -> Iterator[str]:
        """Yield notes on the limits of the test, such as too few units or ties."""
        if self.admission.withheld[cell]:
            return
        design = self.admission.design
        (m, n), noun = self.counts[:, *cell].tolist(), design.unit_noun
        _, low, _, p, least_p = (float(each[cell]) for each in self.outcomes)
        if min(m, n) < 2:
            yield "No test: it needs at least " + (
                "two pairs." if self.paired else f"two {plural(noun)} a group."
            )
        elif isnan(p):
            yield f"No test: {self.test.why_none}."
        else:
            a, b = (each[:, *cell] for each in self.admission.values)
            if self.test is TESTS[GroupTest.RANK, True] and (ties := np.sum(changes_of(a, b) == 0)):
                yield f"The test leaves out pairs with no difference ({ties} here)."
            baseline = design.is_baseline(self.a) or design.is_baseline(self.b)
            if baseline and design.relative is Relative.FOLD and not ((a <= 0) | (b <= 0)).any():
                yield "Against the controls, folds are tested as logarithms."
            if isnan(low):
                yield f"There are too few {plural(noun)} for a 95% interval."
            if least_p > LEVEL:
                size = f"{m} pairs" if self.paired else f"{m} and {n} {plural(noun)}"
                yield f"With {size}, this test can never reach p < {LEVEL}."


@dataclass(frozen=True, eq=False)
class GroupComparison:
    """The tests between a design's groups, with the values that they were made on."""

    design: Design
    units: Measurements
    """The values, with a row for each of the design's units."""
    contrasts: Sequence[Contrast] = ()

    @cached_property
    def p_adjusted(self) -> Floats:
        """The p values with Holm's correction over the contrasts, as contrasts x populations x channels."""
        return holm(np.array([each.outcomes.p for each in self.contrasts]))

    @cached_property
    def _least_adjusted(self) -> Floats:
        return holm(np.array([each.outcomes.least_p for each in self.contrasts]))

    def omissions(self, cell: Cell = (0, 0)) -> list[str]:
        """Return which tests are withheld and which samples are left out, and why."""
        found = (note for each in self.contrasts for note in each.omissions(cell))
        return list(dict.fromkeys((*found, *self.design.notes)))

    def notes(self, place: int, cell: Cell = (0, 0)) -> Iterator[str]:
        """Yield all that a reader should know about one contrast."""
        contrast = self.contrasts[place]
        yield from contrast.remarks(cell)
        if contrast.outcomes.least_p[cell] <= LEVEL < self._least_adjusted[place, *cell]:
            units = plural(self.design.unit_noun)
            yield Note.of(
                f"There are too few {units} for p ever to reach {LEVEL} after Holm's correction.",
                f"With so few {units}, no corrected p can reach {LEVEL}.",
            )
        yield from contrast.omissions(cell)
        yield from contrast.admission.caveat_notes(cell)
        yield from self.design.notes

    def row(self, place: int, cell: Cell = (0, 0)) -> Row:
        """Return the `COLUMNS` of one contrast."""
        contrast = self.contrasts[place]
        effect, low, high, p, _ = (number(each[cell]) for each in contrast.outcomes)
        return (
            *(name_of(contrast.a), name_of(contrast.b), *contrast.counts[:, *cell].tolist()),
            *(self.design.unit_noun, *map(number, contrast.medians[:, *cell]), effect, low, high),
            *(contrast.test.effect_kind, contrast.test.name, p, number(self.p_adjusted[place, *cell])),
            join_notes((*self.notes(place, cell), self.design.assumption)),
        )

    def table(self, cell: Cell = (0, 0)) -> Table:
        return Table(COLUMNS, lambda: (self.row(place, cell) for place in range(len(self.contrasts))))

    def columns(self, cell: Cell = (0, 0)) -> Table:
        """Return a column of values per group, with each pair on one row, as Prism takes them."""
        design, values = self.design, self.units.values[:, *cell].tolist()
        names = tuple(map(name_of, design.groups))
        if not design.paired_by:
            columns = [
                [values[at] for at in each if not isnan(values[at])] for each in design.groups.values()
            ]
            return Table(names, lambda: zip_longest(*columns))
        pairs = {group: design.by_pair(group) for group in design.groups}
        rows: dict[str, dict[Levels, float]] = {}
        for unit, value in zip(design.units, values, strict=True):
            # Units that are not plainly partners never share a row.
            plain = len(pairs[unit.group].get(unit.pair, ())) == 1
            label = unit.pair if plain else f"{unit.pair} ({unit.name})" if unit.pair else unit.name
            if not isnan(value):
                rows.setdefault(label, {})[unit.group] = value
        return Table(
            (design.paired_by, *names),
            lambda: ((label, *map(own.get, design.groups)) for label, own in rows.items()),
        )


def compare_groups(
    design: Design,
    measured: Measurements,
    test: GroupTest | None,
    *,
    against: str = "",
    skip_sparse: bool = False,
) -> GroupComparison:
    """Test each two groups, or each against the one named `against`. `measured` has the design's samples.

    With two factors, groups are compared within each value of the second. None runs no test.
    `skip_sparse` gives no test where half of a group has few events, and changes no other.
    """
    units, (levels, *others) = by_unit(measured, design), design.levels
    pairs = [(against, each) for each in levels if each != against] if against else [*combinations(levels, 2)]
    groups = [((a, *rest), (b, *rest)) for rest in product(*others) for a, b in pairs]
    contrasts = [_contrast(design, units, a, b, test, skip_sparse) for a, b in groups] if test else []
    return GroupComparison(design, units, contrasts)


def _contrast(
    design: Design, units: Measurements, a: Levels, b: Levels, kind: GroupTest, skip_sparse: bool
) -> Contrast:
    paired = bool(design.paired_by) and (len(design.by) == 1 or design.is_within(0))
    places = design.partners((a, b)) if paired else [design.groups[a], design.groups[b]]
    admission, test = admit(design, units, places, paired), TESTS[kind, paired]
    if not paired and (design.is_baseline(a) or design.is_baseline(b)):
        admission = admission.withholding(Caveat.CONTROL)
    if skip_sparse:
        admission = admission.withholding(Caveat.FEW, admission.is_sparse)
    shape = admission.withheld.shape
    first, second = (
        np.where(admission.withheld > 0, nan, each).reshape(len(each), admission.withheld.size).T
        for each in admission.values
    )
    side = design.is_baseline(a) - design.is_baseline(b) if design.relative is Relative.FOLD else 0
    found = _folds_against_one(test, first, second, side) if side else test.run(first, second)
    return Contrast(a, b, test, paired, admission, Outcomes(*(each.reshape(shape) for each in found)))


def _folds_against_one(test: TwoGroupTest, first: Floats, second: Floats, side: int) -> Outcomes:
    """Test folds as logarithms, since a doubling lies further from 1 than a halving and noise would win.

    `side` is 1 if the controls are the first group, and else -1. A row with a fold under zero stays as it is.
    """
    logged = ~((first <= 0) | (second <= 0)).any(axis=1)
    first[logged], second[logged] = np.log(first[logged]), np.log(second[logged])
    found = test.run(first, second)
    for each in found.effect, found.low, found.high:
        each[logged] = side * np.expm1(side * each[logged])
    return found

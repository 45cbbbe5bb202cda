"""Selects the values that a test or a fit may use: joins replicates, and excludes incomparable ones."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from math import nan

import numpy as np
from numpy.typing import NDArray

from cytomedian.model.scales import Floats
from cytomedian.phrases import Note, as_printed
from cytomedian.report.comparing.caveats import (
    CUT_OFF,
    DOUBTFUL,
    OTHER_STAIN,
    SPOILING,
    Caveat,
    Caveats,
    Setting,
    field_of,
    least_and_most,
    union,
    why_incomparable,
)
from cytomedian.report.comparing.design import Design, left_out, note_on
from cytomedian.report.comparing.measurements import Measurements, median_down

Cell = tuple[int, int]
"""The indices of a population and a channel."""

_MOST_IMBALANCE = 1.64
"""The chi-square (p < 0.2) above which a fault counts as confounded with the groups."""
_MOST_APART = 0.3
"""The difference in shares above which it is confounded too, as small groups never reach that chi-square."""
_HARMLESS_LOSS = 0.1
"""The share of any group that may be saturated without withholding the test."""


def by_unit(measured: Measurements, design: Design) -> Measurements:
    """Return a row for each of the design's units: the median of its replicates, with all their caveats."""
    other = measured.caveats & OTHER_STAIN.value > 0
    measured = replace(measured, values=np.where(other | np.isinf(measured.values), nan, measured.values))
    if not design.has_replicates:
        return measured.take([unit.rows[0] for unit in design.units])
    rows = np.full((max(len(unit.rows) for unit in design.units), len(design.units)), -1)
    for place, unit in enumerate(design.units):
        rows[: len(unit.rows), place] = unit.rows
    parts = measured.take(rows)
    used = ~np.isnan(parts.values) | (parts.caveats & CUT_OFF.value > 0)
    caveats = np.bitwise_or.reduce(parts.caveats * (used | ~used.any(axis=0)), axis=0)
    least, most = least_and_most(parts.settings * used[..., None])
    caveats |= why_incomparable(least, most)
    for codes in design.conditions.values():
        caveats |= np.not_equal(*least_and_most(codes[rows, None, None] * used)) * np.uint32(Caveat.CONDITION)
    return Measurements(median_down(parts.values), caveats, most, parts.events.max(axis=0))


@dataclass(frozen=True, eq=False)
class Admission:
    """The values of some groups that a test may use. Each has arrays of units x populations x channels."""

    design: Design
    places: Sequence[Sequence[int]]
    """The indices of each group's units in the design."""
    values: Sequence[Floats]
    """The values, with NaN for a unit that is left out, and for its partners."""
    faults: Sequence[Caveats]
    """The caveats that exclude each unit from the comparison."""
    blank: Sequence[NDArray[np.bool_]]
    """Whether a unit has no value, though no caveat excludes it."""
    caveats: Sequence[Caveats]
    withheld: Caveats
    """The caveats that forbid any result, as populations x channels."""

    @property
    def is_sparse(self) -> NDArray[np.bool_]:
        """Where half of a group or more has few events, as populations x channels."""
        found = np.zeros(self.withheld.shape, np.bool_)
        for caveats, values in zip(self.caveats, self.values, strict=True):
            few = caveats & Caveat.FEW.value > 0
            found |= few.any(axis=0) & (few.sum(axis=0) >= (~few & ~np.isnan(values)).sum(axis=0))
        return found

    def withholding(self, cause: Caveat, where: NDArray[np.bool_] | bool = True) -> "Admission":
        """Return the admission with the result withheld for one more cause."""
        return replace(self, withheld=self.withheld | np.uint32(cause) * where)

    def why_withheld(self, cell: Cell, result: str = "test") -> Iterator[str]:
        """Yield why the result is withheld and how to mend that, or nothing if it stands."""
        cause, design = Caveat(int(self.withheld[cell])), self.design
        if Caveat.CONDITION in cause:
            tags = " and ".join(design.conditions)
            why = f"samples of one {design.unit} differ in {tags}, so they are not replicates"
            advice = [
                f"Choose the samples with one value of {tags}, or make it a second factor.",
                'A tag that only tells replicates apart needs a name such as "replicate".',
            ]
        elif Caveat.CONTROL in cause and design.controls:
            why = "a control set against itself is no observation"
            advice = [f"Pair by {design.controls.match} to test the change."]
        elif cause:
            those = self._names([each & cause.value > 0 for each in self.faults], cell)
            why = Note.joined(cause.label, " (", those, ")") if those else cause.label
            advice = [*cause.remedies]
        else:
            return
        yield Note.of(
            " ".join((f"No {result}: {why}.", *advice)), f"There is no {result}: {as_printed(why)}."
        )

    def omissions(self, cell: Cell, result: str = "test") -> Iterator[str]:
        """Yield a sentence for each reason why some samples are not in a result that stands."""
        if self.withheld[cell]:
            return
        for cause in union(np.concatenate([each[:, *cell] for each in self.faults])):
            those = self._names([each & cause.value > 0 for each in self.faults], cell)
            yield Note.of(
                f"Left out of the {result}, {cause.label}: {those}.",
                f"The {result} leaves out {as_printed(those)} ({cause.label}).",
            )
        if those := self._names(self.blank, cell):
            yield note_on(left_out("with no value"), those)

    def caveat_notes(self, cell: Cell) -> Iterator[str]:
        """Yield a sentence for each caveat on the values that are used."""
        pairs = zip(self.caveats, self.values, strict=True)
        used = [caveats * ~np.isnan(own) & np.uint32(DOUBTFUL) for caveats, own in pairs]
        for each in union(np.concatenate([own[:, *cell] for own in used])):
            those = self._names([own & each.value > 0 for own in used], cell)
            printed = f"Values from {as_printed(those)} are marked “{each.label}”."
            yield Note.of(f"{each.label.capitalize()}: {those}.", printed)

    def _names(self, chosen: Sequence[NDArray[np.bool_]], cell: Cell) -> str:
        pairs = zip(self.places, chosen, strict=True)
        return self.design.sample_names(
            [own[at] for own, mask in pairs for at in mask[:, *cell].nonzero()[0]]
        )


def admit(
    design: Design,
    units: Measurements,
    places: Sequence[Sequence[int]],
    paired: bool,
    least: int = 2,
) -> Admission:
    """Decide what can be compared among these groups of `by_unit`'s rows. Partners have the same place.

    A unit is left out if it has a spoiling caveat, or other settings than its partner or, if unpaired, than
    all units of the other groups. The result is withheld if such a fault goes with the groups, or leaves
    fewer than `least` units in one.
    """
    groups = [units.take(each) for each in places]
    faults = [each.caveats & np.uint32(SPOILING) for each in groups]
    blank = [np.isnan(each.values) & (fault == 0) for each, fault in zip(groups, faults, strict=True)]
    withheld = _any_of(faults) & np.uint32(Caveat.CONDITION) | _confounded_saturation(faults, blank)
    _mark_other_markers(groups, faults)
    if paired:
        for a, b in combinations(range(len(groups)), 2):
            both = ~(np.isnan(groups[a].values) | np.isnan(groups[b].values))
            faults[b] |= why_incomparable(groups[a].settings, groups[b].settings) * both
    else:
        withheld |= _match_settings(groups, faults)
    used = [~np.isnan(each.values) & (fault == 0) for each, fault in zip(groups, faults, strict=True)]
    used = [np.all(used, axis=0)] * len(used) if paired else used
    withheld |= _any_of(faults) * np.any([own.sum(axis=0) < least for own in used], axis=0)
    values = [np.where(own, each.values, nan) for each, own in zip(groups, used, strict=True)]
    return Admission(design, places, values, faults, blank, [each.caveats for each in groups], withheld)


def _mark_other_markers(groups: Sequence[Measurements], faults: Sequence[Caveats]) -> None:
    """Add to `faults` the units whose gates lie on another marker than most do: they hold other cells."""
    markers = [field_of(each.settings[..., -len(Setting._fields) :], "marker") for each in groups]
    if not (every := np.concatenate(markers)).size or np.array_equal(*least_and_most(every)):
        return
    markers = [own * ~np.isnan(each.values) for own, each in zip(markers, groups, strict=True)]
    codes, every = np.unique(every[every > 0]), np.concatenate(markers)
    usual = codes[np.argmax([(every == code).sum(axis=0) for code in codes], axis=0)]
    for own, fault in zip(markers, faults, strict=True):
        fault |= ((own > 0) & (own != usual)) * np.uint32(Caveat.MARKER)


def _any_of(faults: Sequence[Caveats]) -> Caveats:
    return np.asarray(np.bitwise_or.reduce(np.concatenate(faults), axis=0))


def _confounded_saturation(faults: Sequence[Caveats], blank: Sequence[NDArray[np.bool_]]) -> Caveats:
    """Return the saturation caveats, where they are confounded with the groups or reach a group's median."""
    causes = _any_of(faults) & np.uint32(CUT_OFF)
    if not causes.any():
        return causes
    cut = [each & CUT_OFF.value > 0 for each in faults]
    counts = [np.stack([own, ~own & ~none]).sum(axis=1) for own, none in zip(cut, blank, strict=True)]
    lost = np.max([own[0] / np.maximum(own.sum(axis=0), 1) for own in counts], axis=0)
    uneven = _is_confounded(counts, ~np.eye(2, dtype=np.bool_)[:, :, None, None])
    return np.asarray(causes * ((lost >= 0.5) | uneven & (lost > _HARMLESS_LOSS)))


def _match_settings(groups: Sequence[Measurements], faults: Sequence[Caveats]) -> Caveats:
    """Add to `faults` the units whose settings no other group has. Return the confounded settings."""
    settings = np.concatenate([each.settings for each in groups])
    withheld = np.zeros(groups[0].values.shape[1:], np.uint32)
    if not len(settings) or not why_incomparable(*least_and_most(settings)).any():
        return withheld
    first_rows: dict[bytes, int] = {}
    rows = [first_rows.setdefault(each.tobytes(), row) for row, each in enumerate(settings)]
    firsts, kind_of = np.unique(rows, return_inverse=True)
    kinds = settings[firsts]
    clashes = np.stack([why_incomparable(kind, kinds) for kind in kinds])
    own_kinds = np.split(kind_of, np.cumsum([len(each.values) for each in groups])[:-1])
    usable = [~np.isnan(each.values) & (fault == 0) for each, fault in zip(groups, faults, strict=True)]
    counts = np.zeros((len(groups), len(kinds), *withheld.shape), np.int64)
    for count, own, present in zip(counts, own_kinds, usable, strict=True):
        np.add.at(count, own, present)
    matched = counts.copy()
    for count, own, present, fault in zip(matched, own_kinds, usable, faults, strict=True):
        others = counts.sum(axis=0) > count
        alone = ~((clashes == 0) & others).any(axis=1)
        fault |= (np.bitwise_or.reduce(clashes * others, axis=1) * alone)[own] * present
        count[alone] = 0
    # Settings do not depend on the values, so what is left is a fair sample, if it is most of each group.
    sizes = counts.sum(axis=1)
    judged = np.where(((2 * matched.sum(axis=1) > sizes) | (sizes == 0)).all(axis=0), matched, counts)
    for cause in union(clashes):
        withheld |= np.uint32(cause) * _is_confounded(list(judged), clashes & cause.value > 0)
    return withheld


def _is_confounded(counts: Sequence[NDArray[np.int64]], unlike: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return where two groups differ in their shares of the kinds of unit by more than chance.

    `counts` has kinds x populations x channels for each group, and `unlike` says which two kinds differ. With
    two kinds the measure is Pearson's chi-square, and with more it is about that per degree of freedom.
    """

    def chance_unlike(shares: Floats) -> Floats:
        return np.asarray(np.einsum("i...,ij...,j...->...", shares, unlike, shares))

    found = np.zeros(counts[0].shape[1:], np.bool_)
    for a, b in combinations(counts, 2):
        m, n = a.sum(axis=0), b.sum(axis=0)
        with np.errstate(invalid="ignore", divide="ignore"):
            apart = -chance_unlike(a / m - b / n)  # With two kinds, twice the square of the difference.
            measure = apart / chance_unlike((a + b) / (m + n)) * m * n / (m + n)
        found |= (measure > _MOST_IMBALANCE) | (apart > 2 * _MOST_APART**2)
    return found

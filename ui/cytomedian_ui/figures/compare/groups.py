"""The Groups view: a dot for each donor or sample, with the tests beside it and their notes under it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise, product
from math import isnan, nan, sqrt

import numpy as np

from cytomedian.model.compare_figures import Bars
from cytomedian.model.plots import Shade
from cytomedian.model.scales import Linear, Log
from cytomedian.phrases import Note, listed
from cytomedian.report.comparing import anova, groups
from cytomedian.report.comparing.admission import Cell
from cytomedian.report.comparing.anova import Term, overall_terms
from cytomedian.report.comparing.caveats import Caveat
from cytomedian.report.comparing.design import Levels, name_of
from cytomedian.report.comparing.groups import Contrast, GroupComparison, compare_groups
from cytomedian.report.figures.colours import tag_colours
from cytomedian.report.figures.grids import side_by_side
from cytomedian.report.measuring.results import path_label
from cytomedian.report.tables.table import Row, Table, number
from cytomedian_ui.drawing.numbers import format_in_full, format_number
from cytomedian_ui.figures.compare.captions import Captions, sentence_on_test
from cytomedian_ui.figures.compare.dot_plot import Bracket, Column, DotPlot, p_is, p_text
from cytomedian_ui.figures.compare.dots import Dot, WithResults, dot_of, plottable, value_scale
from cytomedian_ui.figures.compare.labels import with_numbers
from cytomedian_ui.figures.figure import Figure

MOST_CONTRASTS = 28
"""The most contrasts in a figure, which are those of eight groups. `Study.compare` has no limit."""
_MOST_NOTES, _MOST_IN_A_LEGEND, _MOST_LISTED, _LOG_VALUES = 5, 2, 6, 100
_BARS = {
    Bars.MEDIAN: "medians",
    Bars.QUARTILES: "medians and quartiles",
    Bars.SD: "means ± SD",
    Bars.SEM: "means ± SEM",
}
_BAR_COLUMNS = {
    Bars.MEDIAN: ("median",),
    Bars.QUARTILES: ("median", "lower quartile", "upper quartile"),
    Bars.SD: ("mean", "mean − SD", "mean + SD"),
    Bars.SEM: ("mean", "mean − SEM", "mean + SEM"),
}


@dataclass(frozen=True, eq=False)
class Groups:
    """The figure and the tables of one dot plot. Each of its populations and channels is a cell."""

    captions: Captions
    is_brief: bool = False
    """Whether it is for a legend, which leaves more than a few pairs of groups to their brackets."""

    @cached_property
    def comparison(self) -> GroupComparison:
        values, plan = self.captions.values, self.captions.plan
        # A test of some samples as they are, and others as they were, would be of no experiment at all.
        test = None if values.findings.stale or self._is_crowded else plan.figure.test
        return compare_groups(plan.design, values.measured, test, against=plan.against)

    @cached_property
    def terms(self) -> dict[Cell, list[Term]]:
        """The overall tests, where there are three groups or more."""
        test, design = self.captions.plan.figure.test, self.comparison.design
        real = [group for group in design.groups if not design.is_baseline(group)]
        if test is None or self.captions.values.findings.stale or (len(real) < 3 and len(design.by) == 1):
            return {}
        return {cell: overall_terms(design, self.comparison.units, test, cell) for cell in self._cells}

    @property
    def has_tests(self) -> bool:
        return bool(self.comparison.contrasts or self.terms)

    def figure(self) -> Figure:
        plot = self._plot()
        cautions = [] if self.captions.values.findings.stale else self._cautions(plot)
        notes = [self._legend(plot), *cautions] if self.is_brief else [*cautions, self._legend(plot)]
        figure = self.captions.figure(self._with_tests(plot) if self._has_results else plot, *notes)
        marks = {mark for column in plot.columns for dot in column.dots for mark in dot.flags}
        return replace(figure, marks=sorted(marks | {*self.captions.values.all_flags & Caveat.STALE}))

    def grid(self) -> Table:
        """Return a column of values for each group, as Prism takes them."""
        tables = {name: self.comparison.columns(cell) for cell, name in self._cells.items()}
        return side_by_side(tables) if len(tables) > 1 else tables[""]

    def bars(self) -> Table:
        """Return each group's n and bar."""
        bars = self.captions.plan.figure.bars
        names = _BAR_COLUMNS[bars]
        return Table(
            ("group", "n", *names),
            lambda: (
                (
                    name_of(tuple(filter(None, (each.name, each.block)))),
                    len(each.dots),
                    *map(number, (each.middle, each.low, each.high)[: len(names)]),
                )
                for each in self._plot().columns
            ),
        )

    def tests(self) -> Table:
        """Return a row for each overall test and each two groups, after its population and channel."""
        plan, overall = self.captions.plan, [each for each in anova.COLUMNS if each not in groups.COLUMNS]
        columns = "population", "channel", *groups.COLUMNS[:-1], *(overall if self.terms else ()), "note"

        def rows() -> Iterator[Row]:
            for cell in self._cells:
                where = {
                    "population": path_label(plan.paths[cell[0]]),
                    "channel": plan.channel_names[cell[1]],
                }
                found = [dict(zip(anova.COLUMNS, term.row, strict=True)) for term in self.terms.get(cell, ())]
                found += (
                    dict(zip(groups.COLUMNS, row, strict=True)) for row in self.comparison.table(cell).rows()
                )
                yield from (tuple(map((where | each).get, columns)) for each in found)

        return Table(columns, rows)

    @cached_property
    def _has_results(self) -> bool:
        """Whether any test has a p. If none has, the notes say why, and there is no table of dashes."""
        overall = [term.result.p for terms in self.terms.values() for term in terms]
        return not (np.isnan(overall).all() and all(map(self._has_no_p, self._cells)))

    def _has_no_p(self, cell: Cell) -> bool:
        """Return whether no two groups could be tested in this cell."""
        return all(isnan(each.outcomes.p[cell]) for each in self.comparison.contrasts)

    @property
    def _is_crowded(self) -> bool:
        count = len(self.captions.plan.design.levels[0])
        return (count - 1 if self.captions.plan.against else count * (count - 1) // 2) > MOST_CONTRASTS

    @cached_property
    def _cells(self) -> dict[Cell, str]:
        """The name of each cell, which is empty if it is the only one."""
        plan = self.captions.plan
        numbered = with_numbers([*map(self.captions.population, plan.paths)], plan.experiment, plan.paths)
        names = numbered, self.captions.channels
        populations, markers = (each if len(each) > 1 else [""] for each in names)
        return {
            (row, column): " in ".join(filter(None, (marker, population)))
            for (row, population), (column, marker) in product(enumerate(populations), enumerate(markers))
        }

    @cached_property
    def _colours(self) -> dict[str, Shade]:
        design = self.comparison.design
        colours = tag_colours(self.captions.plan.experiment, design.by[0], design.levels[0])
        return dict(zip(design.levels[0], colours, strict=True))

    def _plot(self) -> DotPlot:
        design, figure = self.comparison.design, self.captions.plan.figure
        keys = list(product(self._cells, design.groups))
        values = self.comparison.units.values
        shown = [[at for at in design.groups[group] if plottable(values[at, *cell])] for cell, group in keys]
        columns = [self._column(*key, units) for key, units in zip(keys, shown, strict=True)]
        links = [
            (at, shown[at].index(left), shown[at + 1].index(right))
            for at, (a, b) in enumerate(pairwise(keys))
            if design.paired_by and columns[at].block == columns[at + 1].block
            for left, right in zip(*design.partners((a[1], b[1])), strict=True)
            if left in shown[at] and right in shown[at + 1]
        ]
        brackets = [
            Bracket(min(ends := [keys.index((cell, own)) for own in (each.a, each.b)]), max(ends), p)
            for cell in self._cells
            for place, each in enumerate(self.comparison.contrasts)
            if not isnan(p := float(self.comparison.p_adjusted[place, *cell]))
        ]
        scale = _scale(columns, figure.log_axis)
        overall = {
            self._cells[cell]: (terms[0].test, terms[0].result.p)
            for cell, terms in self.terms.items()
            if len(terms) == 1 and not isnan(terms[0].result.p)
        }
        titles = name_of(design.by), self.captions.axis_title
        shares = [self.captions.share(self.captions.plan.paths[cell[0]]) for cell, _ in keys]
        wholes = (
            {e.block: f"({share})" for e, share in zip(columns, shares, strict=True)}
            if len({*shares}) > 1
            else {}
        )
        return DotPlot(columns, links, brackets, scale, *titles, overall, self.is_brief, wholes)

    def _column(self, cell: Cell, group: Levels, units: Sequence[int]) -> Column:
        numbers, design = self.captions.values.comparable[:, *cell], self.comparison.design
        faults = dict[int, int]()
        for admission in (each.admission for each in self.comparison.contrasts if group in (each.a, each.b)):
            for places, own in zip(admission.places, admission.faults, strict=True):
                faults |= {
                    at: fault for at, fault in zip(places, own[:, *cell].tolist(), strict=True) if fault
                }
        dots = [self._dot(at, cell, Caveat(faults.get(at, 0))) for at in units]
        behind = ([float(numbers[row]) for row in design.units[at].rows] for at in units)
        replicates = [list(filter(plottable, each)) if len(each) > 1 else [] for each in behind]
        block = name_of(tuple(filter(None, (self._cells[cell], *group[1:]))))
        bar = _bar([dot.value for dot in dots], self.captions.plan.figure.bars)
        return Column(group[0], block, dots, replicates, *bar, self._colours[group[0]])

    def _dot(self, place: int, cell: Cell, faults: Caveat) -> Dot:
        unit, units = self.comparison.design.units[place], self.comparison.units
        flags = Caveat(int(units.caveats[place, *cell])) | faults
        dot = replace(
            dot_of(self.captions, unit.rows[0], cell), value=float(units.values[place, *cell]), flags=flags
        )
        if len(unit.rows) == 1:
            return dot
        current = any(map(self.captions.is_current, unit.rows))
        return replace(dot, current=current, describe=partial(self._describe, place, cell))

    def _describe(self, place: int, cell: Cell) -> Iterator[str]:
        design, values = self.comparison.design, self.captions.values
        unit = design.units[place]
        yield f"{design.unit} {unit.name}, {name_of(unit.group)}"
        median = float(self.comparison.units.values[place, *cell])
        yield f"The median of its replicates: {format_in_full(median)}"
        for row in unit.rows:
            notes = " ".join(self.captions.reasons.notes((row, *cell)))
            value = self.captions.text(float(values.numbers[row, *cell]))
            yield f"{values.subjects[row].name}: {value} {notes}"

    def _cautions(self, plot: DotPlot) -> list[str]:
        comparison, figure, places = self.comparison, self.captions.plan.figure, dict[str, dict[str, None]]()
        for cell, name in self._cells.items():
            found = [note for at in range(len(comparison.contrasts)) for note in comparison.notes(at, cell)]
            is_explained = bool(found) and self._has_no_p(cell)
            terms = (each for each in self.terms.get(cell, ()) if not (is_explained and isnan(each.result.p)))
            found += (note for term in terms for note in term.notes)
            for note in (*found, *comparison.design.notes):
                places.setdefault(note, {})[name] = None
        notes = [
            note if len(own) == len(self._cells) else Note.joined(f"{', '.join(own)}: ", note)
            for note, own in places.items()
        ]
        if len(notes) > _MOST_NOTES:
            where = Note.of("Save › Save the tests.", "the table of tests.")
            notes[_MOST_NOTES - 1 :] = [
                Note.joined(f"{len(notes) - _MOST_NOTES + 1} more notes come with ", where)
            ]
        if figure.test and self._is_crowded:
            advice = Note.of(": test against the first, or choose fewer")
            notes.append(Note.joined("Too many groups to test every two", advice, "."))
        shared = (
            comparison.design.controls and comparison.design.controls.match != comparison.design.unit_noun
        )
        if shared and not all(each.paired for each in comparison.contrasts):
            notes.append("This test takes values to be independent, though some share a control.")
        if figure.log_axis and isinstance(plot.scale, Linear):
            notes.append("The axis is linear, since a log axis cannot show values of zero or less.")
        return notes

    def _legend(self, plot: DotPlot) -> str:
        design = self.comparison.design
        contrasts = self.comparison.contrasts
        figure = self.captions.plan.figure
        replicates = ", as the median of its replicates (small dots)" if design.has_replicates else ""
        marks = [f"Each dot is one {design.unit_noun}{replicates}", f"bars are {_BARS[figure.bars]}"]
        if plot.links:
            marks.append(f"lines join each {design.paired_by}'s values")
        sentences = [f"{', '.join(marks[:-1])}, and {marks[-1]}."]
        if design.controls and sum(len(each.rows) for each in design.units) < len(design.samples):
            sentences.append("Controls are not counted among the samples that are set against them.")
        if contrasts and self._has_results and not self.is_brief:
            sentences.append(f"The effect is the {contrasts[0].test.effect_kind}, and p is two-sided.")
        if len(contrasts) > 1 and plot.stacked:
            sentences.append("The p values on brackets are Holm-corrected.")
        if len(self._cells) > 1 and self._has_results:
            kinds = ("populations", "channels")
            several = [kind for at, kind in enumerate(kinds) if any(cell[at] for cell in self._cells)]
            sentences.append(f"No correction is made for testing several {' and '.join(several)}.")
        if self._leaves_to_brackets(plot) and not self._listed_effects():
            sentences.append("Effects and their 95% CIs are in the table of tests.")
        return " ".join(sentences)

    def _leaves_to_brackets(self, plot: DotPlot) -> bool:
        return self.is_brief and len(plot.stacked) > _MOST_IN_A_LEGEND

    def _listed_effects(self) -> str:
        """Return a sentence with the effect in each cell, if two groups are compared in only a few."""
        if len(self.comparison.contrasts) > 1 or len(self._cells) > _MOST_LISTED:
            return ""
        contrast, parts = self.comparison.contrasts[0], []
        for cell, name in self._cells.items():
            effect, low, high, *_ = (float(each[cell]) for each in contrast.outcomes)
            within = "" if isnan(low) else f" ({format_number(low)} to {format_number(high)})"
            parts += [] if isnan(effect) else [f"{format_number(effect)}{within} for {name}"]
        kind = contrast.test.effect_kind + " (95% CI)" * (not np.isnan(contrast.outcomes[1]).all())
        return f"{_name_of(contrast)}: {kind} {listed(parts)}" if parts else ""

    def _with_tests(self, plot: DotPlot) -> WithResults:
        contrasts = self.comparison.contrasts
        paired, several = any(each.paired for each in contrasts), len(contrasts) > 1
        headings = ["", "pairs" if paired else "n", "effect", "95% interval", "p", "Holm p"][: 5 + several]
        lines, overall, sentences = list[Sequence[str]](), dict[str, list[str]](), []
        for cell, name in self._cells.items():
            start = f"{name}: " if name else ""
            for term in self.terms.get(cell, ()):
                factors = term.name.replace(":", " × ")
                result = "no test" if isnan(term.result.p) else p_is(term.result.p)
                lines.append([start + factors, f"{term.test}, {result}"])
                found = f"{_statistic(term)}n = {term.count}, {result}" + f" for {name}" * bool(name)
                overall.setdefault(f"Effect of {factors} ({term.test}):", []).append(found)
            for place, contrast in enumerate(contrasts):
                line, sentence = _result(
                    contrast, cell, float(self.comparison.p_adjusted[place, *cell]), several
                )
                lines.append([start + line[0], *line[1 : len(headings)]])
                if isnan(self.comparison.p_adjusted[place, *cell]) or not self._leaves_to_brackets(plot):
                    sentences.append(start + sentence)
        if self._leaves_to_brackets(plot):
            sentences += filter(None, [self._listed_effects()])
        title: str = Note.of("Overall test")
        if contrasts:
            title = Note.of(f"{contrasts[0].test.name} test", sentence_on_test(contrasts[0]))
        sentences[:0] = (f"{test} {'; '.join(results)}" for test, results in overall.items())
        return WithResults(plot, title, headings, lines, sentences)


def _name_of(contrast: Contrast) -> str:
    return ", ".join((f"{contrast.b[0]} − {contrast.a[0]}", *contrast.a[1:]))


def _result(contrast: Contrast, cell: Cell, adjusted: float, several: bool) -> tuple[list[str], str]:
    """Return a contrast as the cells of a table, and as a sentence."""
    found, (m, n) = [float(each[cell]) for each in contrast.outcomes], contrast.counts[:, *cell].tolist()
    name = _name_of(contrast)
    if cause := Caveat(int(contrast.admission.withheld[cell])):
        return [name, f"no test: {next(iter(cause)).label}"], f"{name}: no test"
    (effect, low, high), p = map(format_number, found[:3]), found[3]
    count = str(m) if contrast.paired else f"{n} and {m}"
    interval = low if isnan(found[1]) else f"{low} to {high}"
    within = "" if isnan(found[1]) else f" (95% CI {interval})"
    holm = f", Holm {p_is(adjusted)}" if several else ""
    line = [name, count, effect, interval, p_text(p), p_text(adjusted)]
    result = "no test" if isnan(p) else f"{p_is(p)}{holm}"
    size = "" if isnan(found[0]) else f"{contrast.test.effect_kind} {effect}{within}, "
    return line, f"{name}: {size}n = {count}, {result}"


def _statistic(term: Term) -> str:
    value, freedom, error_freedom, *_ = term.result
    if isnan(value):
        return ""
    name = f"χ²({freedom:g})" if isnan(error_freedom) else f"F({freedom:g}, {round(error_freedom, 1):g})"
    return f"{name} = {format_number(value)}, "


def _bar(values: Sequence[float], bars: Bars) -> tuple[float, float, float]:
    """Return the bar of a group, and the ends of its whiskers."""
    if len(values) < 2:
        return values[0] if values else nan, nan, nan
    if bars in (Bars.MEDIAN, Bars.QUARTILES):
        middle, low, high = np.percentile(values, [50, 25, 75]).tolist()
        return (middle, nan, nan) if bars is Bars.MEDIAN else (middle, low, high)
    mean = float(np.mean(values))
    reach = float(np.std(values, ddof=1)) / (sqrt(len(values)) if bars is Bars.SEM else 1)
    return mean, mean - reach, mean + reach


def _scale(columns: Sequence[Column], log_axis: bool | None) -> Linear | Log:
    values = [dot.value for column in columns for dot in column.dots]
    values += (value for column in columns for each in column.replicates for value in each)
    whiskers = [end for column in columns for end in (column.low, column.high) if plottable(end)]
    return value_scale(values, whiskers, {None: _LOG_VALUES, True: 0, False: np.inf}[log_axis])

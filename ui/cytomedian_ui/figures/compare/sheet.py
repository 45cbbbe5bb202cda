"""Draws a Compare figure, and makes its tables, from a plan and its measurements."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cytomedian.model.compare_figures import Combine, CompareFigure, Relative, View
from cytomedian.model.experiment import Experiment
from cytomedian.model.tags import match_key
from cytomedian.report.comparing.caveats import Caveat
from cytomedian.report.comparing.dose_fit import fits_table
from cytomedian.report.comparing.titration import titration_table
from cytomedian.report.figures.grids import annotated_grid, heatmap_grid, long_grid, plate_grid, response_grid
from cytomedian.report.figures.plan import NothingToShow, Plan
from cytomedian.report.figures.planning import plan_figure
from cytomedian.report.figures.values import Values, find_values
from cytomedian.report.measuring.once import measure_once
from cytomedian.report.measuring.results import Findings, Report
from cytomedian.report.screening.figures import screen_of
from cytomedian.report.screening.screen import Screen
from cytomedian.report.screening.table import ScreenTable
from cytomedian.report.tables.table import Table, number
from cytomedian_ui.figures.compare.captions import Captions, filter_fact
from cytomedian_ui.figures.compare.curve import response_figure
from cytomedian_ui.figures.compare.dots import WithResults
from cytomedian_ui.figures.compare.groups import Groups
from cytomedian_ui.figures.compare.heatmap import heatmap
from cytomedian_ui.figures.compare.plate import plate_figure
from cytomedian_ui.figures.compare.stack import histograms_figure
from cytomedian_ui.figures.compare.titration import HEADINGS, numbers_of, titration_figure
from cytomedian_ui.figures.figure import Figure
from cytomedian_ui.figures.screen.figure import cut_to_findings, screen_figure

Measure = Callable[[Plan], Report]
_MOST_RANKED = 30
"""The rows of a screen's table that a panel has room for."""


@dataclass(frozen=True, eq=False)
class Sheet:
    """A figure with its numbers. The tables are made only when they are asked for."""

    figure: Figure
    values: Values
    grid: Callable[[], Table]
    """The numbers as they lie in the figure."""
    table: Callable[[], Table]
    """The numbers with what they are and their notes, for a file."""
    results: Callable[[], Table] | None = None
    """The tests or the fits, if there are any."""
    bars: Callable[[], Table] | None = None
    """The numbers behind the bars, if there are any."""
    screen: Screen | None = None


def draw(plan: Plan, findings: Findings, current: str | None = None, is_brief: bool = False) -> Sheet:
    """Draw a figure, with the sample `current` selected. Raises NothingToShow. Any thread may call this."""
    plan.require_enough()
    if plan.figure.combine is Combine.POOL and plan.pools is None:
        plan = replace(plan, pools=findings.report.samples)
    if not plan.subjects:
        raise NothingToShow(findings.waiting or "\n".join(findings.report.failures[:5]))
    if plan.figure.view is View.SCREEN:
        return _screen(plan, findings)
    values = find_values(plan, findings)
    captions = Captions(
        values.only(_row_of_lead(values)) if plan.figure.is_of_one_subject else values, current
    )
    _require_a_value(captions)
    match plan.figure.view:
        case View.SAMPLES | View.POPULATIONS:
            return _sheet(captions, heatmap(captions))
        case View.PLATE:
            return replace(_sheet(captions, plate_figure(captions)), grid=partial(plate_grid, values))
        case View.GROUPS:
            return _groups(Groups(captions, is_brief))
        case View.RESPONSE:
            return _response(captions)
    return _titration(captions) if plan.split else _sheet(captions, histograms_figure(captions))


def measure_plan(plan: Plan) -> Report:
    """Measure a plan's pools, or else its samples, as when its channel is still to be chosen."""
    pooled = plan.figure.combine is Combine.POOL and not plan.candidates
    return plan.measure_pools() if pooled else measure_once(plan.experiment, plan.request)


def printed_figure(figure: CompareFigure, experiment: Experiment, measure: Measure = measure_plan) -> Figure:
    """Measure and draw a figure to keep: with every row, and with nothing marked as selected."""
    plan = plan_figure(figure, experiment)
    plan.require_enough()
    if plan.candidates:
        channel = plan.likeliest_channel(measure(plan))
        plan = plan_figure(replace(figure, channel=channel), experiment)
    drawn = draw(plan, Findings(measure(plan)), is_brief=True).figure
    if isinstance(body := drawn.body, WithResults):
        # A journal wants only p or the EC50 on the plot, and the rest of a test or a fit in the legend.
        description = *drawn.description, *body.sentences
        drawn = replace(
            drawn, body=body.plot, description=description, footnotes=(body.title, *drawn.footnotes)
        )
    return replace(cut_to_findings(drawn, _MOST_RANKED), whole=True)


def _row_of_lead(values: Values) -> int:
    """Return the row that holds the leading sample or, for a control, the one that it would join."""
    lead, by = values.plan.lead, values.plan.figure.combine_by

    def likeness(row: int) -> tuple[bool, bool]:
        return values.holds(row, lead.id), match_key(values.subjects[row], by) == match_key(lead, by)

    return max(range(len(values.subjects)), key=likeness)


def _require_a_value(captions: Captions) -> None:
    """Raise NothingToShow, with the reasons, if every value is blank."""
    values, figure, rule = captions.values, captions.plan.figure, captions.plan.experiment.controls
    if captions.plan.histograms or Caveat.STALE in values.all_flags or not np.isnan(values.numbers).all():
        return
    reasons = list(captions.reasons.blanks())
    if figure.combine is Combine.POOL and figure.relative is not Relative.NONE and rule and rule.match:
        reasons.append(f"To compare each {rule.match} with its own control, choose “Median of the samples”.")
    raise NothingToShow("\n".join(["There are no values to show.", *reasons]))


def _shows(captions: Captions) -> str:
    return f"{captions.title}  ·  {captions.subtitle}"


def _sheet(captions: Captions, figure: Figure) -> Sheet:
    table = partial(annotated_grid, captions.reasons, _shows(captions))
    return Sheet(figure, captions.values, partial(heatmap_grid, captions.values), table)


def _groups(groups: Groups) -> Sheet:
    captions = groups.captions
    sheet = _sheet(captions, groups.figure())
    if captions.values.numbers[0].size > 1:
        sheet = replace(sheet, table=partial(long_grid, captions.reasons, _shows(captions)))
    return replace(
        sheet, grid=groups.grid, bars=groups.bars, results=groups.tests if groups.has_tests else None
    )


def _screen(plan: Plan, findings: Findings) -> Sheet:
    if not findings.report.samples:
        raise NothingToShow(findings.waiting or "\n".join(findings.report.failures[:5]))
    screen, figure = screen_of(plan, findings.report), plan.figure
    drawn = screen_figure(screen, figure.screen_style, bool(findings.stale), filter_fact(plan))
    values = Values(plan, findings, findings.report.samples, screen.scope.channels, screen.measured.medians)
    table = ScreenTable(screen).table
    return Sheet(drawn, values, table, table, screen=screen)


def _response(captions: Captions) -> Sheet:
    figure, curve = response_figure(captions)
    points = {name: [(dose, dot.value) for dose, dot in each] for name, each in curve.series.items()}
    fits = partial(fits_table, curve.fits) if curve.fits else None
    intervals = Table(
        ("line", curve.x_title, "median", "ci95_low", "ci95_high"),
        lambda: (
            (name, x, dot.value, *(dot.interval or (None, None)))
            for name, own in curve.series.items()
            for x, dot in own
        ),
    )
    bars = (lambda: intervals) if captions.plan.request.intervals else None
    return replace(
        _sheet(captions, figure), grid=partial(response_grid, curve.x_title, points), results=fits, bars=bars
    )


def _titration(captions: Captions) -> Sheet:
    plan, report, (figure, tubes) = captions.plan, captions.values.findings.report, titration_figure(captions)
    grid = Table(
        ("sample", *HEADINGS), lambda: ((each.sample.name, *map(number, numbers_of(each))) for each in tubes)
    )
    table = partial(titration_table, report, tubes, plan.histogram_path, plan.channel_names[0])
    return Sheet(figure, captions.values, lambda: grid, table)

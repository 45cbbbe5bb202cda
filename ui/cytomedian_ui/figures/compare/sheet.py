"""From a plan and what has been measured for it, to the figure and its numbers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cytomedian.model.compare_figures import Combine, CompareFigure, Relative, View
from cytomedian.model.experiment import Experiment
from cytomedian.numbers import value_key
from cytomedian.report.build import measure_once
from cytomedian.report.dose_fit import fits_table
from cytomedian.report.figures.grids import Layout, annotated_grid, heatmap_grid, plate_grid, response_grid
from cytomedian.report.figures.plan import NothingToShow, Plan, plan_figure
from cytomedian.report.figures.values import Flag, Values, find_values
from cytomedian.report.request import Request
from cytomedian.report.results import Findings, Report
from cytomedian.report.table import Table, number
from cytomedian.report.titration import titration_table
from cytomedian_ui.figures.compare.captions import Captions
from cytomedian_ui.figures.compare.curve import response_figure
from cytomedian_ui.figures.compare.groups import groups_figure
from cytomedian_ui.figures.compare.heatmap import heatmap
from cytomedian_ui.figures.compare.plate import plate_figure
from cytomedian_ui.figures.compare.stack import histograms_figure
from cytomedian_ui.figures.compare.titration import HEADINGS, titration_figure
from cytomedian_ui.figures.figure import Figure


@dataclass(frozen=True, eq=False)
class Sheet:
    """The tables are made only when they are asked for."""

    figure: Figure
    values: Values
    grid: Callable[[], Table]
    """The numbers as they lie in the figure."""
    table: Callable[[], Table]
    """The numbers with what they are and their notes, for a file."""
    results: Callable[[], Table] | None = None
    """The tests or the fits, if there are any."""


def draw(plan: Plan, findings: Findings, current: str | None = None) -> Sheet:
    """`current` is the id of a sample to mark as selected. Raises NothingToShow. Any thread may call this."""
    plan.require_enough()
    if plan.figure.combine is Combine.POOL and plan.pools is None:
        plan = replace(plan, pools=findings.report.samples)
    if not plan.subjects:
        raise NothingToShow(findings.waiting or "\n".join(findings.report.failures[:5]))
    values = find_values(plan, findings)
    if plan.figure.view is View.POPULATIONS and Layout.of(values).across:
        values = values.only(_row_of_lead(values))
    captions = Captions(values, current)
    _require_a_value(captions)
    shows = f"{captions.title}  ·  {captions.subtitle}"
    sheet = partial(
        Sheet,
        values=values,
        grid=partial(heatmap_grid, values),
        table=partial(annotated_grid, captions.reasons, shows),
    )
    match plan.figure.view:
        case View.SAMPLES | View.POPULATIONS:
            return sheet(heatmap(captions))
        case View.PLATE:
            return sheet(plate_figure(captions), grid=partial(plate_grid, values))
        case View.GROUPS:
            figure, comparison = groups_figure(captions)
            return sheet(
                figure,
                grid=comparison.groups.columns,
                results=comparison.table if comparison.contrasts else None,
            )
        case View.RESPONSE:
            figure, curve = response_figure(captions)
            points = {name: [(dose, dot.value) for dose, dot in each] for name, each in curve.series.items()}
            fits = partial(fits_table, curve.fits) if curve.fits else None
            return sheet(figure, grid=partial(response_grid, curve.x_title, points), results=fits)
    return _titration(captions) if plan.split else sheet(histograms_figure(captions))


def printed_figure(
    figure: CompareFigure,
    experiment: Experiment,
    measure: Callable[[Experiment, Request], Report] = measure_once,
) -> Figure:
    """Measure and draw a figure to keep: with every row, and with nothing marked as selected."""
    plan = plan_figure(figure, experiment)
    plan.require_enough()
    if plan.candidates:
        channel = plan.likeliest_channel(measure(experiment, plan.request))
        plan = plan_figure(replace(figure, channel=channel), experiment)
    report = (
        plan.measure_pools() if plan.figure.combine is Combine.POOL else measure(experiment, plan.request)
    )
    return replace(draw(plan, Findings(report)).figure, whole=True)


def _row_of_lead(values: Values) -> int:
    """The subject that has the leading sample or, if that is a control, the one that it would join."""
    lead, by = values.plan.lead, values.plan.figure.combine_by
    rows = range(len(values.subjects))
    return max(
        rows,
        key=lambda row: (
            values.holds(row, lead.id),
            value_key(values.subjects[row].tag(by)) == value_key(lead.tag(by)),
        ),
    )


def _require_a_value(captions: Captions) -> None:
    """A figure of nothing but blanks gives way to their reasons."""
    values, figure, rule = captions.values, captions.plan.figure, captions.plan.experiment.controls
    if captions.plan.histograms or Flag.STALE in values.all_flags or not np.isnan(values.numbers).all():
        return
    reasons = list(captions.reasons.blanks())
    if figure.combine is Combine.POOL and figure.relative is not Relative.NONE and rule and rule.match:
        reasons.append(f"To compare each {rule.match} with its own control, choose “Median of the samples”.")
    raise NothingToShow("\n".join(["There are no values to show.", *reasons]))


def _titration(captions: Captions) -> Sheet:
    values, (figure, tubes) = captions.values, titration_figure(captions)
    rows = [
        (
            tube.sample.name,
            *map(number, (tube.negative.median, tube.positive.median, tube.robust_sd, tube.stain_index)),
        )
        for tube in tubes
    ]
    table = partial(
        titration_table, values.findings.report, tubes, captions.plan.histogram_path, values.channels[0].name
    )
    return Sheet(figure, values, lambda: Table(("sample", *HEADINGS), lambda: iter(rows)), table)

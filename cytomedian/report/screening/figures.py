"""Runs the screen that a Compare figure describes, and makes the figure for a screen."""

from dataclasses import replace

from cytomedian.model.compare_figures import CompareFigure, GroupTest, View
from cytomedian.model.experiment import Experiment
from cytomedian.report.comparing.asking import Question
from cytomedian.report.figures.plan import Plan
from cytomedian.report.figures.planning import plan_figure
from cytomedian.report.measuring.once import measure_once
from cytomedian.report.measuring.results import Report
from cytomedian.report.screening.scope import Scope, commonest
from cytomedian.report.screening.screen import Screen, run_screen


def screen_of(plan: Plan, report: Report) -> Screen:
    """Run the screen that a figure describes, on the answer to its plan's request."""
    figure = plan.figure
    test = figure.test or GroupTest.RANK
    asked = Question(plan.experiment, plan.entries, plan.design, test, figure.relative, plan.against)
    measured = {each.name: each for each in commonest([c for own in report.samples for c in own.channels])}
    channels = [measured.get(channel.name, channel) for channel, _ in plan.axes]
    return run_screen(Scope(asked, plan.paths, channels, figure.fdr, figure.shift_percent or None), report)


def compare_screen(experiment: Experiment) -> Plan:
    """Return the plan of the screen of the Compare tab, whichever view that is in. Raises NothingToShow."""
    plan = plan_figure(replace(experiment.compare.compare, view=View.SCREEN), experiment)
    plan.require_enough()
    return plan


def measure_screen(experiment: Experiment) -> Screen:
    """Measure and run the screen of the Compare tab, for a report."""
    plan = compare_screen(experiment)
    return screen_of(plan, measure_once(experiment, plan.request))


def figure_of(scope: Scope, only: tuple[tuple[str, str], ...]) -> CompareFigure:
    """Return the Compare figure of this screen."""
    asked, design = scope.question, scope.question.design
    gates = ((gate.id, own.gates.path(gate.id)) for own in asked.experiment.groups for gate in own.gates)
    chosen = tuple(dict.fromkeys(gate for gate, path in (("", ()), *gates) if path in scope.paths))
    return CompareFigure(
        view=View.SCREEN, relative=asked.relative, channels=scope.names, only=only, populations=chosen,
        group_by=design.by[0], split_by="".join(design.by[1:]), pair_by=design.paired_by, unit=design.unit,
        first_group=design.levels[0][0], test=asked.test, fdr=scope.fdr,
        shift_percent=scope.shift_percent or 0.0,
        screen_every_two=not asked.against and len(design.levels[0]) > 2,
    )  # fmt: skip

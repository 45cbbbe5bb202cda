"""The median of everything, with its interval."""

from cytomedian.progress import silent
from cytomedian.report.measuring.once import measure_once
from cytomedian.report.measuring.request import Request
from cytomedian.report.pooling.build import measure_pools


def build_report(experiment, exact=True, runner=None, progress=silent):
    return measure_once(experiment, Request(exact=exact, intervals=True), runner, progress)


def build_pooled_report(experiment, by, exact=True, runner=None, progress=silent, unopened=()):
    return measure_pools(experiment, Request(exact=exact, intervals=True), by, runner, progress, unopened)

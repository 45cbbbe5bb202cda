"""Which of Compare's views an experiment has the samples, tags and gates for."""

from cytomedian.model.compare_figures import View
from cytomedian.model.experiment import Experiment
from cytomedian.report.figures.tags import likely_dose


def views_that_apply(experiment: Experiment) -> set[View]:
    """Return the views that could show something. Groups needs no tags, since it asks for some."""
    samples = experiment.samples
    has_doses = bool(likely_dose(samples))
    gates = (gate for group in experiment.groups for gate in group.gates)
    has_split = any(gate.family and len(gate.shape.dimensions) == 1 for gate in gates)
    needs = {
        View.GROUPS: len(samples) > 1,
        View.SCREEN: len(samples) > 1,
        View.RESPONSE: has_doses,
        View.TITRATION: has_doses or has_split,
    }
    return {view for view in View if needs.get(view, True)}

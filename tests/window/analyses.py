"""The steps of an analysis that need sensible input, which random clicks would never reach."""

from dataclasses import replace

from cytomedian.model.batches import Normalisation
from cytomedian.model.calibration import BeadCurve
from cytomedian.model.channels import STAINS
from cytomedian.model.compare_figures import CompareFigure, GroupTest, View
from cytomedian.model.cuts import Cut
from cytomedian.model.experiment import Controls
from cytomedian.model.gate_edits import add_gates
from cytomedian.model.pages import ClusterFigure, Panel
from cytomedian.model.shapes import Dimension
from cytomedian.model.thresholds import LimitRule
from cytomedian.operations.channels.batches import fit_batches
from cytomedian.operations.channels.calibrating import with_curve
from cytomedian.operations.channels.formulas import prepare_formula, with_formula
from cytomedian.operations.clusters import edits
from cytomedian.operations.clusters.choices import TrainingChoices
from cytomedian.operations.clusters.training import train_clusters, train_map
from cytomedian.operations.compensation.matrix_edits import (
    identity_for,
    same_matrix,
    with_matrix,
    with_spillover,
)
from cytomedian.operations.gating.control_limits import measure_threshold
from cytomedian.operations.gating.thresholds import split_at
from cytomedian.operations.pages import new_page, with_page
from cytomedian.operations.panels.joining import join_likely_panels, rename_channel
from cytomedian.operations.panels.markers import with_markers
from cytomedian.operations.tags.edits import remove_tag, rename_tag
from cytomedian.operations.workspaces.templates import apply_template, as_template
from cytomedian.runs.beads import Peak
from cytomedian_ui.window.compare.feature import Compare
from cytomedian_ui.window.compare.settings import store


class Analyst:
    """Takes each step once, in a random order, on whatever sample and population are current."""

    def __init__(self, shell, random):
        self.shell, self.document, self.random = shell, shell.document, random
        steps = [
            self.cut, self.rename, self.join, self.marker, self.formula, self.normalise, self.beads,
            self.limit, self.matrix, self.retag, self.template, self.map, self.screen, self.anova, self.page,
            *[self.clusters] * 3,
        ]  # fmt: skip
        self.steps, self.taken = random.sample(steps, len(steps)), set()

    def step(self):
        if self.steps:
            step = self.steps.pop()
            self.document.cancel_preview()
            if self.document.edit(step.__name__, lambda experiment: step(tagged(experiment))):
                self.taken.add(step.__name__)
                if step in (self.screen, self.anova):
                    self.show_figure(step == self.anova)

    def stains(self, count):
        own = self.document.settled.channels_of(self.document.sample_id)
        return self.random.sample([c.name for c in own if c.kind in STAINS and c.is_detector], count)

    def cut(self, experiment):
        entry, start = experiment.sample(self.document.sample_id), self.random.randrange(1000)
        cuts = Cut(start, start + 200, by_event=True), Cut(0, self.random.random() / 2)
        return experiment.with_samples([replace(entry, cuts=cuts)])

    def rename(self, experiment):
        return rename_channel(experiment, *self.stains(1), "Other-A")

    def join(self, experiment):
        return join_likely_panels(experiment)[0]

    def marker(self, experiment):
        chosen = self.random.choice([None, [self.document.sample_id]])
        return with_markers(experiment, dict.fromkeys(self.stains(1), "CD99 <b>"), chosen)

    def formula(self, experiment):
        text = "log10([{}]) / [{}]".format(*self.stains(2))
        return with_formula(experiment, prepare_formula(experiment, "Ratio", text))

    def normalise(self, experiment):
        return fit_batches(experiment, Normalisation("donor", "stim", "unstim")).applied_to(experiment)

    def beads(self, experiment):
        peaks = Peak(400, 500, value=800), Peak(4000, 500, value=8000)
        curve = BeadCurve("beads.fcs", "", 1.02, 2, 0.01, peaks, (800, 8000))
        chosen = self.random.choice([(), (self.document.sample_id,)])
        return with_curve(experiment, *self.stains(1), "MEFL", curve, chosen)

    def limit(self, experiment):
        entry, group, parent = self.document.entry, self.document.group, self.document.population
        (name,) = self.stains(1)
        axis = Dimension(name, group.scale_by_name[name])
        rule = self.random.choice([LimitRule(entry.id), LimitRule("", "stim", "unstim", "donor")])
        parent = self.random.choice([None, parent])
        limit = measure_threshold(experiment, rule, [experiment.sample(entry.id)], parent, axis, 90)
        gates = split_at(limit, axis, parent, {each.name: each for each in group.channels})
        return experiment.with_gates(group.id, add_gates(group.gates, gates))

    def matrix(self, experiment):
        entry = experiment.sample(self.document.sample_id)
        old = entry.matrix or identity_for(experiment.channels_of(entry.id))
        alike = [each.id for each in same_matrix(experiment, entry.id)]
        return with_matrix(experiment, alike, with_spillover(old, (0, 1), self.random.random() / 2, None))

    def retag(self, experiment):
        tag = self.random.choice(["donor", "stim"])
        return remove_tag(experiment, tag) if self.random.random() < 0.5 else rename_tag(experiment, tag, "x")

    def template(self, experiment):
        return apply_template(experiment, self.random.choice([experiment, as_template(experiment)]))

    def choices(self):
        path = self.random.choice([(), (), self.document.gates.path(self.document.population)])
        return TrainingChoices((self.document.sample_id,), path, tuple(self.stains(3)), 150)

    def map(self, experiment):
        return edits.add_map(experiment, train_map(experiment, self.choices()))

    def clusters(self, experiment):
        if not (found := edits.cluster_sets(experiment, self.document.group.gates)):
            choices = self.choices()
            return edits.add_clusters(experiment, choices.samples, train_clusters(experiment, choices), 4)
        old, ids = found[0], list(found[0].nodes)
        return self.random.choice(
            [
                lambda: edits.merge(experiment, old, ids[:2]),
                lambda: edits.split(experiment, old, self.random.choice(ids)),
                lambda: edits.recut(experiment, old, 3),
                lambda: edits.retrained(experiment, old, train_clusters(experiment, self.choices()), 3),
            ]
        )()

    def page(self, experiment):
        contents = [self.document.settled.compare.compare, ClusterFigure("FlowSOM node", "")]
        page = replace(new_page(experiment), panels=tuple(map(Panel, contents)))
        return with_page(experiment, 0, page.with_label("CD4", "<CD4>"))

    def screen(self, experiment):
        return replace(experiment, controls=self.random.choice([None, Controls("stim", "unstim", "donor")]))

    def anova(self, experiment):
        return replace(experiment, equivalent_settings=not experiment.equivalent_settings)

    def show_figure(self, two_factors):
        figure = CompareFigure(view=View.SCREEN, group_by="stim", test=GroupTest.T)
        if two_factors:
            figure = replace(figure, view=View.GROUPS, split_by="donor", pair_by="", unit="")
        store(self.document, compare=figure)
        self.shell.feature(Compare).show_pane(False)


def tagged(experiment):
    """Give the samples the tags in their files' names, such as A1_D1_unstim."""
    return experiment.with_samples(
        entry.with_tags(dict(zip(("donor", "stim"), entry.sources[0].path.stem.split("_")[1:], strict=True)))
        for entry in experiment.samples
    )

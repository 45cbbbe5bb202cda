"""What is kept between requests follows a sample's names, factors, formulas and cuts."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest

from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.formats.workspace.file import read_workspace, write_workspace
from cytomedian.model.channels import Channel
from cytomedian.model.cuts import Cut
from cytomedian.model.experiment import Experiment
from cytomedian.model.formulas import Formula
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.shapes import Dimension, Rectangle
from cytomedian.model.statistics import MEDIAN
from cytomedian.operations.files.scanning import scan
from cytomedian.operations.panels.renaming import with_channels_renamed
from cytomedian.operations.samples.appending import check_addition
from cytomedian.operations.samples.opening import add_samples
from cytomedian.report.measuring.engines import Engines
from cytomedian.report.measuring.measurer import Measurer

EVENTS = np.random.default_rng(0).lognormal(5, 1, (2, 700, 2)).astype(np.float32)


def with_first(experiment, **changes):
    return experiment.with_samples([replace(experiment.samples[0], **changes)])


def test_kept_engines_and_wells_follow_each_step_and_the_workspace_keeps_them(tmp_path):
    for name, events, channels in (("a", EVENTS[0], "AB"), ("more", EVENTS[1], "AB"), ("b", EVENTS[1], "AC")):
        write_fcs(tmp_path / f"{name}.fcs", events, [Channel(each) for each in channels])
    experiment = add_samples(Experiment(), scan([tmp_path / "a.fcs", tmp_path / "b.fcs"]).found)
    cells = GateSet((Gate("g", "Cells", Rectangle((Dimension("A"),), ((0, inf),))),))
    for group in experiment.groups:
        experiment = experiment.with_gates(group.id, cells)
    engines, measurer, first = Engines(1 << 30), Measurer(), experiment.samples[0]

    def expect(experiment, values):
        engine = engines.engine(experiment, first.id)
        medians = measurer.values(experiment, ("Cells",), MEDIAN, ["R", "A"])
        assert engine.summary("g", exact=True).median("R").value == medians[0, 0]
        assert medians[:, 0] == pytest.approx([np.median(values), np.nan], rel=1e-14, nan_ok=True)
        assert medians[1, 1] == np.median(EVENTS[1, :, 0].astype(float)), (
            "the other panel keeps its population"
        )
        return experiment

    a, b = EVENTS.reshape(-1, 2).T.astype(float)
    experiment = expect(replace(experiment, computed=(Formula("R", "[B] - [A]"),)), (b - a)[:700])
    experiment = expect(replace(experiment, computed=(Formula("R", "[B] / [A]"),)), (b / a)[:700])
    experiment = expect(with_first(experiment, factors=(("B", 3.0),)), (3 * b / a)[:700])
    experiment = expect(with_first(experiment, cuts=(Cut(0, 100),)), (3 * b / a)[100:700])
    experiment = expect(with_channels_renamed(experiment, [first.group], {"B": "Red"}), (3 * b / a)[100:700])
    addition = check_addition(experiment.samples[0], [tmp_path / "more.fcs"])
    experiment = expect(addition.apply(experiment), (3 * b / a)[100:])
    write_workspace(experiment, tmp_path / "w")
    assert read_workspace(tmp_path / "w") == experiment

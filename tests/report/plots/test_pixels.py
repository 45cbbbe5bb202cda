from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from cytomedian.errors import CytomedianError
from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.channels import Channel
from cytomedian.model.colouring import EACH_SAMPLE, PLAIN, ColourBy, Colouring
from cytomedian.model.compensation import Matrix
from cytomedian.model.experiment import Experiment
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.pages import Page, Panel
from cytomedian.model.plots import Layer, Plot, PlotOptions
from cytomedian.model.scales import Linear
from cytomedian.model.shapes import Dimension, Rectangle
from cytomedian.operations.files.scanning import scan
from cytomedian.operations.gating.hierarchy import chosen_colouring
from cytomedian.operations.pages import shown_content
from cytomedian.operations.panels.renaming import with_channels_renamed
from cytomedian.operations.samples.opening import add_samples
from cytomedian.operations.tags.in_figures import with_figures_tag_renamed
from cytomedian.progress import silent
from cytomedian.report.measuring.engines import Engines
from cytomedian.report.plots.colouring import coloured_data, remarks
from cytomedian.report.plots.keys import OTHER
from cytomedian.report.plots.pixels import PixelMeasurer

CELLS, STIMS = 8, ("ref", "ref", "pma", "")
AXES = Dimension("A"), Dimension("B")


def events_of(seed):
    """Some are off scale, and some have no value."""
    events = np.random.default_rng(seed).normal(4, 2.5, (900 * (seed + 1), 3)).astype(np.float32)
    events[::50, 0] = events[1::40, 2] = np.nan
    return events - np.float32([0, 0, 4])


def pixels_of(events):
    x, y = np.floor(events[:, :2]).clip(0, CELLS - 1).T
    return y * CELLS + x


def above(name, channel, low, parent=None):
    return Gate(name, name, Rectangle((Dimension(channel),), ((low, np.inf),)), parent)


def gated(experiment, *gates):
    return experiment.with_gates(experiment.groups[0].id, GateSet(gates))


@pytest.fixture
def experiment(tmp_path):
    for seed in range(len(STIMS)):
        write_fcs(tmp_path / f"s{seed}.fcs", events_of(seed), [*map(Channel, "ABC")])
    made = add_samples(Experiment(), scan([tmp_path], silent).found)
    made = made.with_group(made.groups[0].with_scales(dict.fromkeys("ABC", Linear(0, CELLS))))
    return made.with_samples(e.with_tags({"stim": v}) for e, v in zip(made.samples, STIMS, strict=True))


@pytest.fixture
def measure():
    engines, measurer = Engines(1 << 28), PixelMeasurer()

    def measured(experiment, colouring, population=None, axes=AXES):
        plot = Plot(axes, (Layer(experiment.samples[0].id, population),), colouring=colouring)
        found = measurer.measure(experiment, plot, partial(engines.engine, experiment), CELLS)
        return coloured_data(experiment, plot, found), " ".join(remarks(plot, found))

    return measured


def test_each_pixel_has_the_median_of_all_its_events_and_follows_the_gate(experiment, measure):
    for low in (-9, 3.5, 99):
        moved = gated(experiment, above("g", "B", low))
        panels, said = measure(moved, Colouring(ColourBy.MARKER, "C", split_by="stim"), "g")
        assert ([each.heading for each in panels], said) == (
            ["pma", "ref"],
            "Samples with no stim are left out (s3).",
        )
        for data, seeds in zip(panels, ([2], [0, 1]), strict=True):
            events = np.concatenate([*map(events_of, seeds)]).astype(np.float64)
            events = events[events[:, 1] >= low]
            assert data.events == len(events)
            values = (
                events[(pixels_of(events) == at) & ~np.isnan(events[:, 2]), 2] for at in range(CELLS**2)
            )
            wanted = [np.median(each) if each.size else np.nan for each in values]
            np.testing.assert_array_equal(data.pixels.medians.reshape(-1), wanted)


def test_a_pixel_has_its_commonest_population_and_an_event_counts_for_the_smallest(experiment, measure):
    experiment = gated(experiment, above("outer", "A", 2.4), above("inner", "C", 0, "outer"))
    (data,), _ = measure(experiment, Colouring(ColourBy.POPULATION, populations=("inner", "outer")))
    events = events_of(0)
    kinds = np.where(events[:, 0] >= 2.4, events[:, 2] >= 0, 2)
    for at in range(CELLS**2):
        if (counts := np.bincount(kinds[pixels_of(events) == at], minlength=3)).any():
            assert data.pixels.swatches.flat[at] == (0, 1, OTHER)[counts.argmax()]
    (data,), _ = measure(experiment, Colouring(ColourBy.POPULATION), axes=AXES[:1])
    assert [(each.label, each.density.events) for each in data.layers][1:] == [("inner", (kinds == 1).sum())]


def test_samples_of_any_size_share_one_density_scale_and_the_pixels(experiment, measure):
    panels, _ = measure(experiment, Colouring(split_by=EACH_SAMPLE))
    peaks = [
        100 * each.pixels.density.counts[1:-1, 1:-1].max() / each.pixels.density.events for each in panels
    ]
    assert {each.key.scale.top for each in panels} == {max(peaks)}
    (data,), _ = measure(experiment, Colouring(ColourBy.TAG, "stim"))
    assert [each.label for each in data.key.swatches] == ["pma", "ref"]
    assert 0.3 < data.pixels.swatches.mean() < 0.7


def test_samples_that_fail_or_cannot_be_compared_are_named(experiment, measure, tmp_path):
    matrix = Matrix("own", ("A", "C"), ("A", "C"), ((1.0, 0.2), (0.0, 1.0)))
    experiment = experiment.with_samples([replace(experiment.samples[1], matrix=matrix)])
    (tmp_path / "s2.fcs").unlink()
    (data,), said = measure(experiment, Colouring(ColourBy.MARKER, "C", together=True))
    assert data.events == 900 * (1 + 2 + 4)
    assert said.startswith("The plot leaves out s2.")
    assert "another compensation" in said
    with pytest.raises(CytomedianError, match="has a value for donor"):
        measure(experiment, Colouring(split_by="donor"))


def test_a_colouring_follows_renames_and_repeats_and_drops_what_is_gone(experiment):
    colouring, sample = Colouring(ColourBy.MARKER, "C", split_by="stim"), experiment.samples[0].id
    panel, options = (
        Panel(Plot(AXES, (Layer(sample),), colouring=colouring)),
        PlotOptions(colouring=colouring),
    )
    experiment = replace(experiment, plot_options=options, pages=(Page("Figure", (panel,)),))
    assert shown_content(experiment, panel, "stim", "pma").colouring.only == (("stim", "pma"),)
    renamed = with_channels_renamed(experiment, [experiment.groups[0].id], {"C": "D"})
    renamed = with_figures_tag_renamed(renamed, "stim", "drug")
    wanted = Colouring(ColourBy.MARKER, "D", split_by="drug")
    assert renamed.plot_options.colouring == renamed.pages[0].panels[0].content.colouring == wanted
    assert chosen_colouring(experiment, sample, AXES, renamed.plot_options) == PLAIN

from dataclasses import replace
from pathlib import Path

import pytest

from cytomedian.errors import CytomedianError
from cytomedian.model.colouring import ColourBy, Colouring
from cytomedian.model.gates import GateSet
from cytomedian.model.plots import PlotOptions, Strategy
from cytomedian.operations.gating.hierarchy import as_shown, strategy_plots
from cytomedian.operations.workspaces.file import open_workspace
from cytomedian.report.figures.missing import require_present


@pytest.fixture(scope="module")
def demo():
    return open_workspace(Path(__file__).parents[3] / "sample_data" / "demo.cytomedian")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (PlotOptions(samples=("removed",)), "A sample that this strategy overlays"),
        (PlotOptions(populations=("deleted",)), "A population that this strategy overlays"),
        (PlotOptions(colouring=Colouring(ColourBy.CLUSTER)), "clusters that colour this strategy"),
        (PlotOptions(colouring=Colouring(ColourBy.MARKER, "ratio")), "no channel ratio"),
        (PlotOptions(colouring=Colouring(ColourBy.POPULATION, populations=("deleted",))), "Populations that"),
    ],
)
def test_a_strategy_says_what_is_gone_unless_it_was_gone_when_it_was_added(demo, options, cause):
    strategy = Strategy(demo.samples[0].id, options=options)
    with pytest.raises(CytomedianError, match=cause):
        require_present(demo, strategy, "")
    require_present(demo, added := as_shown(demo, strategy), "")
    assert strategy_plots(demo, added) == strategy_plots(demo, strategy)


def test_a_strategy_names_an_overlaid_sample_that_lacks_a_population(demo):
    first, other = demo.samples[:2]
    strategy = Strategy(first.id, options=PlotOptions(samples=(other.id,)))
    require_present(demo, strategy, "")
    apart = demo.with_group(replace(demo.group(first.group), id="bare", name="bare", gates=GateSet()))
    with pytest.raises(CytomedianError, match=f"overlay of {other.name} has no population"):
        require_present(apart.with_samples([replace(other, group="bare")]), strategy, "")

import pytest

from cytomedian.model.experiment import Controls
from cytomedian.operations.inputs import open_inputs
from cytomedian.operations.tags.controls import is_control, tag_values
from cytomedian.operations.tags.finding import find_tag_value
from cytomedian.report.figures.colours import tag_colours
from cytomedian.report.figures.tags import filtered
from cytomedian.report.pooling.build import _sorted_into_pools
from tests.formats.fcs.handmade import float_bytes

VALUES = "1.1", "1.10", "d1", "D1"


@pytest.mark.parametrize(("tag", "groups"), [("mouse", [[0], [1], [2, 3]]), ("dose", [[0, 1], [2], [3]])])
def test_filters_pools_controls_and_colours_agree_on_which_values_are_one(tmp_path, tag, groups):
    for at in range(4):
        (tmp_path / f"s{at}.fcs").write_bytes(float_bytes([[at, at]]))
    table = tmp_path / "tags.csv"
    table.write_text(f"file,{tag}\n" + "".join(f"s{at}.fcs,{value}\n" for at, value in enumerate(VALUES)))
    experiment = open_inputs([tmp_path], None, table, "auto", lambda *_: None).experiment
    samples = experiment.samples
    assert len(tag_values(experiment, tag)) == len(set(tag_colours(experiment, tag, VALUES))) == 3
    for group in groups:
        value, wanted = VALUES[group[-1]], [samples[at] for at in group]
        assert filtered(samples, [(tag, value)]) == wanted
        assert [each for each in samples if is_control(Controls(tag, value), each)] == wanted
        assert find_tag_value(experiment, f"{tag}={value}", "control", "")[1] == VALUES[group[0]]
    assert list(_sorted_into_pools(samples, tag).values()) == [
        [samples[at] for at in each] for each in groups
    ]

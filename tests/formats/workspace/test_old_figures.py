import json
from pathlib import Path

from cytomedian.formats.workspace.file import read_workspace
from cytomedian.formats.workspace.migrations import MIGRATIONS

VERSION_2 = Path(__file__).with_name("version_2.cytomedian")


def test_chosen_samples_keep_the_order_that_they_were_shown_in_and_an_overlay_becomes_rows():
    workspace = json.loads(VERSION_2.read_bytes())
    ids = [each["id"] for each in workspace["samples"]]
    panel = workspace["pages"][0]["panels"][0]
    panel["content"] = {"view": "histograms", "overlay": True, "only_samples": ids[::-1]}
    MIGRATIONS[2](workspace)
    assert len(ids) > 1
    assert (panel["content"]["only_samples"], "overlay" in panel["content"]) == (ids, False)


def test_older_figures_keep_the_rows_of_their_controls_and_their_tests(tmp_path):
    workspace = json.loads(VERSION_2.read_bytes())
    first = workspace["pages"][0]["panels"][0]
    contents = [{"relative": "fold"}, {"view": "samples"}, {"view": "groups", "relative": "fold"}]
    workspace["pages"][0]["panels"] = [first | {"content": {"view": "samples"} | each} for each in contents]
    workspace["compare"] = {"pinned": {"relative": "arcsinh_ratio"}}
    (path := tmp_path / "old.cytomedian").write_text(json.dumps(workspace))
    experiment = read_workspace(path)
    assert [each.content.show_controls for each in experiment.pages[0].panels] == [True, False, False]
    assert experiment.compare.pinned.show_controls
    assert experiment.pages[0].panels[2].content.against_first is False

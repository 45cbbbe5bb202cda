import json
from pathlib import Path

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

from dataclasses import replace
from pathlib import Path

import pytest

from cytomedian.errors import CytomedianError
from cytomedian.formats.workspace.file import read_workspace, write_workspace
from cytomedian.model.channels import Channel
from cytomedian.model.compare_figures import CompareFigure, View
from cytomedian.model.experiment import Experiment, Group, SampleEntry
from cytomedian.model.pages import Page, Panel, samples_of
from cytomedian.model.plots import Layer, Plot, Strategy
from cytomedian.model.scales import Linear
from cytomedian.model.shapes import Dimension
from cytomedian.model.source import Source
from cytomedian.operations.pages import new_page, repeat_values, shown_content, with_main_sample
from cytomedian.operations.tags.edits import rename_tag
from cytomedian.operations.tags.in_figures import with_figures_tag_renamed
from cytomedian.operations.workspaces.templates import apply_template, as_template

GROUP = Group("g", "Panel", (Channel("A"),), (Linear(0, 1),))


def study(*rows, names=("donor", "dose")):
    """Each row is a sample's id, and then its tags."""
    entries = (
        SampleEntry(name, name, "g", (Source(Path.cwd() / name),)).with_tags(
            dict(zip(names, tags, strict=False))
        )
        for name, *tags in map(str.split, rows)
    )
    return Experiment(tuple(entries), (GROUP,))


def overlay(*samples):
    return Panel(Plot((Dimension("A"),), tuple(map(Layer, samples))))


def shown(experiment, panel, *repeat):
    return samples_of(shown_content(experiment, panel, *repeat))


DONORS = study("a0 A 0", "a5 A 5", "b5 B 5.0", "b0 B 0", "c0 C 0", "fmo")


def test_a_repeat_moves_a_donors_tubes_and_keeps_a_common_control():
    assert repeat_values(DONORS, Page("", repeat_by="donor")) == ["A", "B", "C"]
    assert shown(DONORS, overlay("a5", "a0", "fmo"), "donor", "B") == ("b5", "b0", "fmo")
    assert shown(DONORS, overlay("b0", "a5"), "dose", "5") == ("b5", "a5")


def test_a_page_with_no_such_tag_is_drawn_once():
    assert repeat_values(DONORS, Page("")) == repeat_values(DONORS, Page("", repeat_by="gone")) == [""]


def test_a_repeat_never_shows_another_dose_for_a_missing_one():
    with pytest.raises(CytomedianError, match="No sample has donor = C, dose = 5"):
        shown(DONORS, overlay("a5"), "donor", "C")


def test_tags_of_the_donor_or_of_one_tube_do_not_hide_a_counterpart():
    rows = "a0 A 0 31 x1", "a5 A 5 31 x2", "b5 B 5 47 x3", "b0 B 0 47 x4"
    experiment = study(*rows, names=("donor", "dose", "age", "barcode"))
    assert shown(experiment, overlay("a5"), "donor", "B") == ("b5",)


def test_replicates_go_in_order_unless_there_is_doubt():
    experiment = study("a1 A", "a2 A", "b1 B", "b2 B", "c1 C", "c2 C", "c3 C")
    assert shown(experiment, overlay("a2"), "donor", "B") == ("b2",)
    with pytest.raises(CytomedianError, match="c1, c2, c3 all have donor = C"):
        shown(experiment, overlay("a2"), "donor", "C")


def test_a_repeated_compare_figure_is_filtered():
    figure = shown_content(DONORS, Panel(CompareFigure(view=View.POPULATIONS, sample="a5")), "donor", "B")
    assert (figure.only, figure.sample) == ((("donor", "B"),), "b5")


@pytest.mark.parametrize("prepare", [lambda each: each, as_template])
def test_a_template_brings_its_pages_to_samples_with_like_tags(prepare):
    template = prepare(replace(DONORS, pages=(Page("Figure 1", (overlay("a5", "a0"),)),)))
    applied = apply_template(study("x0 X 0", "x5 X 5", "y5 Y 5"), template)
    assert shown(applied, applied.pages[0].panels[0]) == ("x5", "x0")
    renamed = rename_tag(applied, "dose", "ng")
    assert shown(renamed, renamed.pages[0].panels[0]) == ("x5", "x0")
    assert apply_template(applied, template).pages == applied.pages
    assert new_page(applied).name == "Figure 2"
    assert shown(applied, with_main_sample(applied, applied.pages[0].panels[0], "y5")) == ("y5", "x0")


def test_a_templates_sample_with_no_counterpart_gets_no_stand_in():
    template = replace(DONORS, pages=(Page("Figure 1", (overlay("a5"),)),))
    applied = apply_template(study("x0 A 0", "y0 Y 0"), template)
    assert shown(applied, applied.pages[0].panels[0]) == ("a5",)


def test_a_templates_sample_is_not_replaced_by_one_that_shares_only_its_name_or_its_time():
    names = "donor", "stim", "time", "age", "barcode"
    old = study("a A IL-6 15 31 x1", "b A none 15 31 x2", "c A none 0 31 x3", "d B IL-6 0 47 x4", names=names)
    template = replace(old, pages=(Page("Figure 1", (overlay("a"),)),))
    namesake = replace(old.samples[0], id="new", tags=(("stim", "none"), ("time", "15")))
    for new, wanted in (
        (study("n X none 15 60 y1", "m X IL-6 0 60 y2", names=names), "a"),
        (study().with_samples([namesake]), "a"),
        (study("n X none 15 60 y1", "m X IL-6 15 60 y2", names=names), "m"),
    ):
        applied = apply_template(new, template)
        assert shown(applied, applied.pages[0].panels[0]) == (wanted,)


def test_a_renamed_tag_still_repeats_filters_and_pairs():
    def study_by(tag):
        figure = CompareFigure(only=((tag, "A"),), pair_by=tag, lines_by=(tag, "dose"))
        return replace(DONORS, pages=(Page("One", (Panel(figure), overlay("a0")), repeat_by=tag),))

    assert with_figures_tag_renamed(study_by("donor"), "donor", "mouse") == study_by("mouse")


def test_a_removed_sample_gets_no_stand_in():
    assert shown(DONORS.without_samples(["a5"]), overlay("a5")) == ("a5",)


def test_pages_are_saved_whole(tmp_path):
    panels = (
        replace(overlay("a5", "a0"), title="<b>&", columns=5, height=40.0),
        Panel(Strategy("a0"), title=""),
        Panel(CompareFigure(view=View.GROUPS, pair_by="donor")),
    )
    pages = (Page("One", panels, 89.0, 6.5, "donor", legend=False), Page("Two"))
    for experiment in (replace(DONORS, pages=pages), as_template(replace(DONORS, pages=pages))):
        write_workspace(experiment, tmp_path / "a.cytomedian")
        assert read_workspace(tmp_path / "a.cytomedian").pages == experiment.pages


@pytest.mark.parametrize("fields", [{"width": 0}, {"font_size": 1e9}, {"panels": (overlay("a"),) * 53}])
def test_impossible_pages_are_refused(fields):
    with pytest.raises(CytomedianError):
        Page("", **fields)


def test_letters_go_on_past_z():
    assert [Page("").letter(place) for place in (0, 25, 26, 51)] == ["A", "Z", "AA", "AZ"]

from dataclasses import replace

import pytest

from cytomedian.model.channels import Channel, output_channels
from cytomedian.model.compensation import Matrix
from cytomedian.model.experiment import Controls, Experiment, Group, SampleEntry
from cytomedian.model.naming import (
    ChannelNaming,
    channel_titles,
    compensation_caption,
    population_title,
    sample_titles,
    shared_title,
    stain_names,
    tag_title,
)
from cytomedian.model.plots import Colour
from cytomedian.report.figures.colours import sample_colours, tag_colours


def sample(name, **tags):
    return SampleEntry(name, name, "g", (None,), tags=tuple(tags.items()))


@pytest.mark.parametrize(
    ("naming", "titles"),
    [
        (ChannelNaming.MARKER, ["CD3", "CD4", "CD4-H", "FSC-A", "FITC-A", "pS6"]),
        (
            ChannelNaming.MARKER_AND_DYE,
            ["CD3 BV785", "CD4 PE-Cy7", "CD4 PE-Cy7-H", "FSC-A", "FITC-A", "pS6 172Yb"],
        ),
        (ChannelNaming.DETECTOR, ["670/30Violet-A", "PE-Cy7-A", "PE-Cy7-H", "FSC-A", "FITC-A", "Yb172Di"]),
    ],
)
def test_one_setting_names_every_channel(naming, titles):
    markers = {"670/30Violet-A": "BV785 - CD3", "PE-Cy7-A": "CD4", "PE-Cy7-H": "CD4", "FSC-A": ""}
    markers |= {"FITC-A": "FITC", "Yb172Di": "172Yb_pS6"}
    assert [*channel_titles((Channel(*each) for each in markers.items()), naming).values()] == titles


def test_an_unknown_dye_is_named_like_the_known_ones():
    channel = Channel("Comp-Zombie NIR-A", "Viability")
    assert channel_titles([channel], ChannelNaming.MARKER_AND_DYE) == {channel.name: "Viability Zombie NIR"}


def test_markers_are_taken_from_the_names_only_if_those_plainly_have_them():
    for names, titles in (
        (["PECy7 CD16-32", "BUV737 B220", "FITC-A"], ["CD16-32", "B220", "FITC-A"]),
        (["Comp-FITC-A", "PE YG-A"], ["Comp-FITC-A", "PE YG-A"]),
    ):
        assert [*channel_titles(map(Channel, names), ChannelNaming.MARKER).values()] == titles


def test_a_marker_that_is_typed_leaves_the_others_to_be_taken_from_the_names():
    channels = Channel("PECy7 CD16-32"), Channel("FITC-A", "GFP")
    assert [*channel_titles(channels, ChannelNaming.MARKER).values()] == ["CD16-32", "GFP"]


def test_an_untagged_file_or_a_replicate_leaves_the_others_named_by_their_tags():
    samples = [sample("beads"), sample("s6", DAPG_uM="0"), sample("s7", DAPG_uM="2.3")]
    assert sample_titles(samples) == ["beads", "0 µM DAPG", "2.3 µM DAPG"]
    assert shared_title(samples[2:], [*samples, sample("s8", DAPG_uM="2.3")]) == "2.3 µM DAPG"


def test_a_few_wells_with_no_dose_or_the_same_one_leave_the_others_their_doses_alone():
    wells = [sample(f"w{n}", IP=f"{n}", row="BC"[n // 4]) for n in range(8)]
    wells += sample("again", IP="7", row="C"), sample("C11", row="C"), sample("C12", row="C")
    assert sample_titles(wells) == [*(f"IP {n}" for n in range(7)), "IP 7, w7", "IP 7, again", "C11", "C12"]


def test_a_condition_stays_in_a_name_that_the_mouse_alone_would_make_unique():
    mice = [sample(f"s{n}", genotype=kind, mouse=f"m{n}") for n, kind in enumerate(("WT", "WT", "KO"))]
    assert sample_titles(mice) == ["WT, m0", "WT, m1", "KO, m2"]


def test_two_channels_never_share_a_title():
    titles = channel_titles([Channel("Ir191Di", "DNA"), Channel("Ir193Di", "DNA")], ChannelNaming.MARKER)
    assert [*titles.values()] == ["DNA · Ir191Di", "DNA · Ir193Di"]


def test_samples_are_named_by_the_tags_that_differ_and_a_bare_number_gets_its_unit():
    samples = [
        sample(f"{donor}{dose}", site="X", donor=donor, **{"dose (nM)": dose})
        for donor in "12"
        for dose in "05"
    ]
    assert sample_titles(samples[:2]) == ["0 nM", "5 nM"]
    assert sample_titles(samples)[3] == shared_title(samples[3:], samples) == "donor 2, 5 nM"
    assert shared_title(samples[:2], samples) == "donor 1"


def test_samples_that_tags_cannot_tell_apart_keep_their_names_less_what_all_share():
    assert sample_titles([sample("m1", diet="fat"), sample("m2", diet="fat"), sample("m3")]) == [
        "m1",
        "m2",
        "m3",
    ]
    names = [sample(f"PBMC8_30min_patient1_{stim}") for stim in ("BCR-XL", "Reference")]
    assert sample_titles(names) == ["BCR-XL", "Reference"]


def test_a_population_has_as_many_ancestors_as_tell_it_from_its_namesakes():
    paths = [("T", "CD4", "Naive"), ("T", "CD8", "Naive"), ("T", "CD4"), ()]
    assert [population_title(each, paths) for each in paths] == [
        "CD4/Naive",
        "CD8/Naive",
        "CD4",
        "All events",
    ]


def test_a_condition_has_one_colour_whichever_others_are_shown_and_controls_are_grey():
    samples = [sample(d + stim, donor=d, stim=stim) for d in "ab" for stim in ("BCR", "Ref", "PMA")]
    study = Experiment(tuple(samples), (Group("g", "g", (), ()),), Controls("stim", "Ref"))
    colours = tag_colours(study, "stim", ["BCR", "Ref", "PMA"])
    assert colours == [Colour.BLUE, Colour.GREY, Colour.ORANGE]
    assert tag_colours(replace(study, controls=None), "stim", ["BCR", "Ref", "PMA"]) == colours
    assert sample_colours(study, samples) == colours * 2
    assert sample_colours(study, samples[4:], distinct=True) == colours[1:]
    assert len(set(sample_colours(study, samples, distinct=True))) == 6
    many = replace(study, samples=tuple(sample(f"s{n}", stim=f"s{n}") for n in range(12)))
    assert len(set(sample_colours(many, many.samples))) == 12


def test_samples_take_the_colour_of_their_group_though_each_is_another_mouse():
    samples = [sample(f"m{n}", mouse=f"m{n}", genotype="WT" if n < 2 else "KO") for n in range(4)]
    study = Experiment(tuple(samples), (Group("g", "g", (), ()),), Controls("genotype", "WT"))
    assert sample_colours(study, samples) == [Colour.GREY] * 2 + [Colour.BLUE] * 2
    assert len(set(sample_colours(study, samples, distinct=True))) == 4


def test_samples_take_the_colour_of_their_group_rather_than_of_their_run():
    samples = [sample(f"s{n}", run=f"{n}", genotype="WT" if n < 2 else "KO") for n in range(4)]
    study = Experiment(tuple(samples), (Group("g", "g", (), ()),))
    assert sample_colours(study, samples) == [Colour.GREY] * 2 + [Colour.BLUE] * 2


def test_an_axis_gives_a_tags_unit_in_brackets():
    assert [*map(tag_title, ("DAPG_uM", "dose (nM)", "day"))] == ["DAPG (µM)", "dose (nM)", "day"]


def test_gates_are_named_without_the_dyes_in_channel_names():
    panel = [Channel("PECy7 CD16-32"), Channel("BV605 Ly6C"), Channel("FSC-A")]
    assert stain_names(panel, panel) == ["CD16-32", "Ly6C", "FSC-A"]
    assert stain_names([Channel("PE-A")], [Channel("PE-A"), Channel("APC-A")]) == ["PE-A"]


def test_the_tag_that_marks_selected_controls_names_no_sample():
    assert sample_titles([sample("rest", control="yes"), sample("bcr", stim="BCR")]) == ["rest", "bcr"]


def test_brief_titles_drop_the_longest_tag_that_adds_nothing():
    doses = {"none": "0", "IL-6 + IL-15": "100"}
    samples = [
        sample("s", donor=d, stim=stim, dose=dose) for d in ("D1", "D2") for stim, dose in doses.items()
    ]
    assert sample_titles(samples)[1] == "D1, IL-6 + IL-15, dose 100"
    assert sample_titles(samples, brief=True)[1] == "D1, dose 100"


def test_a_caption_says_unmixing_of_spectral_matrices():
    assert compensation_caption(["unmixed from controls"] * 2, True) == "unmixing: from controls"
    assert compensation_caption(["none", "from file"], False) == "compensation: none or from file"


def test_a_height_that_the_matrix_leaves_raw_says_so_wherever_it_is_named():
    channels = (Channel("FITC-A"), Channel("PE-A", "CD4"), Channel("PE-H", "CD4"), Channel("APC-A"))
    marked = output_channels(channels, Matrix.square("", ["FITC-A", "PE-A"], [[1, 0.2], [0, 1]]))
    titles = channel_titles(marked, ChannelNaming.MARKER)
    assert [*titles.values()] == ["FITC-A", "CD4", "CD4-H (uncompensated)", "APC-A"]
    assert marked[2].label == "CD4 · PE-H (uncompensated)"
    assert output_channels(channels, None) == channels

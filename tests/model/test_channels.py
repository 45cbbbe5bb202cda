from dataclasses import replace
from pathlib import Path

import pytest

from cytomedian.model.channels import Channel, Kind, markers_differ
from cytomedian.model.compensation import Matrix
from cytomedian.model.experiment import Experiment, Group, SampleEntry
from cytomedian.model.scales import Linear, Logicle
from cytomedian.model.source import Source


@pytest.mark.parametrize(
    ("name", "marker", "antigen"),
    [
        ("V785-A", "BV785 - CD3", "CD3"),
        ("B695-A", "CD4 PerCP-Cy5.5", "CD4"),
        ("R780-A", "HLA-DR APC-H7", "HLA-DR"),
        ("FL1-A", "CD8a (FITC)", "CD8a"),
        ("FL2-A", "PE-Cy7_PD-1", "PD-1"),
        ("Pr141Di", "141Pr_CD196", "CD196"),
        ("Nd142Di", "CD127", "CD127"),
        ("FL3-A", "Ki67", "Ki67"),
        ("FL3-A", "PECAM", "PECAM"),
        ("FL4-A", "APC", "APC"),
        ("PE-A", "pSTAT5 PE-A", "pSTAT5"),
        ("YEL-HLog", "Viability (YEL-HLog)", "Viability"),
        ("FSC-A", "", "FSC-A"),
        ("Pr141Di", "141-CD45", "CD45"),
        ("PE-A", "CD4-PE-A", "CD4"),
        ("PE", "PECAM", "PECAM"),
        ("FL1-A", "CD4- FITC", "CD4-"),
        ("FL1-A", "4-1BB", "4-1BB"),
    ],
)
def test_the_antigen_is_the_marker_without_its_label(name, marker, antigen):
    assert Channel(name, marker).antigen == antigen


@pytest.mark.parametrize(
    "spellings",
    [
        ("HLA-DR", "HLADR", "hla_dr", "HLA DR APC-H7", "174Yb_HLA-DR"),
        ("CD45", "141-CD45", "141_CD45", "89Y_CD45", "cd45 VioBlue-A", "CD 45"),
        ("CD45", "Y89_CD45", "Cd110_CD45", "Pr141_CD45", "141CD45", "CD45/FITC", "CD45 Krome Orange"),
        ("CD45", "CD45_141", "CD45-89", "CD45 (141)", "anti-CD45_141"),
        ("CD4", "anti-CD4", "Anti CD4 FITC", "antiCD4", "aCD4", "α-CD4", "PE anti-CD4", "145Nd_anti-CD4"),
        ("CD141", "CD 141", "CD-141", "CD141_173"),
        ("IFN-γ", "IFNg", "IFN gamma"),
        ("CD16/32", "CD16-32", "CD16/CD32"),
    ],
)
def test_spellings_of_one_antigen_are_one_marker(spellings):
    channels = [Channel("FL1-A", each) for each in spellings]
    assert len({each.marker_key for each in channels}) == 1
    assert all(each.has_marker(spellings[0]) for each in channels)


@pytest.mark.parametrize(
    "pair",
    [
        ("CD45", "CD45RA"),
        ("CD4+", "CD4-"),
        ("CD4", "CD4-"),
        ("CD3/19", "CD319"),
        ("CD16_32", "CD16"),
        ("CD1c/141", "CD1c"),
        ("CD4-_145", "CD4_145"),
        ("gp-130", "gp-100"),
        ("anti-human CD45", "anti-mouse CD45"),
        ("Antigen", "gen"),
        ("STAT5", "pSTAT5"),
        ("Gp130", "Gp100"),
        ("Ly108", "Ly6C"),
        ("CD4(-)", "CD4"),
    ],
)
def test_similar_antigens_are_different_markers(pair):
    first, second = (Channel("FL1-A", each) for each in pair)
    assert markers_differ(first, second)
    assert not first.has_marker(pair[1])


@pytest.mark.parametrize("marker", ["", "FL1-A", "FITC-A"])
def test_a_channel_that_names_no_antigen_differs_from_none(marker):
    assert not markers_differ(Channel("FL1-A", marker), Channel("FL1-A", "CD4 FITC-A"))


def test_dyes_join_their_group_and_hide_its_detectors_for_as_long_as_a_matrix_has_them():
    channels = (
        Channel("FSC", kind=Kind.SCATTER),
        *(Channel(name, "", Kind.FLUORESCENCE, 1e5) for name in "AB"),
    )
    group = Group("g", "Panel", channels, (Linear(), Logicle(1e4, 0.5, 4), Logicle(1e5, 0.5, 4)))
    raw = Experiment(tuple(SampleEntry(name, name, "g", (Source(Path(name)),)) for name in "st"), (group,))
    spectra = Matrix("Spectra", ("PE",), ("A", "B"), ((0.3, 1.0),), markers=("CD4",))
    unmixed = raw.with_samples([replace(raw.sample("s"), matrix=spectra)])
    assert [each.label for each in unmixed.channels_of("s")] == ["FSC", "A", "B", "CD4 · PE"]
    assert unmixed.channels_of("t") == channels
    assert (unmixed.group("g").hidden, unmixed.group("g").scale_by_name["PE"].top) == (("A", "B"), 1e5)
    assert unmixed.with_samples(raw.samples) == raw

from dataclasses import replace
from pathlib import Path

import pytest

from cytomedian.model.channels import Channel, Kind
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
    ],
)
def test_the_antigen_is_the_marker_without_its_label(name, marker, antigen):
    assert Channel(name, marker).antigen == antigen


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

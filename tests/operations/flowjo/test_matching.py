"""Which of a workspace's samples a file is."""

import pytest

from cytomedian.model.experiment import Experiment
from cytomedian.operations.files.scanning import scan
from cytomedian.operations.flowjo.counts import compare_counts
from cytomedian.operations.flowjo.locating import locate_files
from cytomedian.operations.gate_import import import_gates, read_gate_file
from cytomedian.operations.samples.opening import add_samples
from tests.formats.flowjo.markup import population, sample, side, workspace, write_sample

RUN = {
    "$FIL": "A1.fcs",
    "$DATE": "05-JAN-2021",
    "$BTIM": "09:10:11",
    "GUID": "aa",
    "$P2N": "FITC-A",
    "$P2S": "CD45",
}
LATER = RUN | {"$FIL": "A2.fcs", "$BTIM": "09:12:00", "GUID": "bb"}


@pytest.fixture
def study(tmp_path):
    first, second = (population(name, side("Comp-FITC-A", 500), count=9) for name in ("First", "Second"))
    copied = RUN | {"$DATE": "05-Jan-2021"}
    text = workspace(sample("A1.fcs", first, keywords=copied), sample("A2.fcs", second, keywords=LATER))
    (tmp_path / "study.wsp").write_text(text)
    return tmp_path / "study.wsp"


def gated(study, name, keywords):
    """The sample, the names of its gates, and the import."""
    found = scan([write_sample(study.with_name(name), keywords)]).found
    imported = import_gates(add_samples(Experiment(), found), study)
    (entry,) = imported.experiment.samples
    return entry, [gate.name for gate in imported.experiment.gates_for(entry.id)], imported


@pytest.mark.parametrize("name", ["A1.fcs", "donor 1.fcs", "A2.fcs"])
def test_a_file_is_known_by_its_keywords_whatever_its_name(study, name):
    entry, gates, imported = gated(study, name, RUN)
    assert (gates, entry.matrix.name, entry.warnings) == (["First"], "FlowJo Mine", ())
    assert any("known by their keywords" in note for note in imported.notes) == (name != "A1.fcs")


@pytest.mark.parametrize(
    ("keyword", "other"), [("$DATE", "06-JAN-2021"), ("$BTIM", "10:00:00"), ("GUID", "cc")]
)
def test_another_run_of_the_same_name_takes_the_gates_and_keeps_its_matrix(study, keyword, other):
    entry, gates, imported = gated(study, "A1.fcs", RUN | {keyword: other})
    assert (gates, entry.matrix.came_with_file) == (["First"], True)
    assert f"another run than the one FlowJo gated ({keyword} is {other}, not" in entry.warnings[0]
    assert imported.experiment.flowjo.samples[0].pairs[1].theirs is None


def test_a_file_with_neither_the_name_nor_the_keywords_gets_no_gates(study):
    assert gated(study, "B1.fcs", {"$DATE": RUN["$DATE"]})[1] == []


def test_other_stains_and_another_name_are_warned_about(study):
    entry, _, imported = gated(study, "A1.fcs", RUN | {"$P2S": "CD4", "$FIL": "B7.fcs"})
    assert "$FIL is B7.fcs, not A1.fcs; FITC-A holds CD4, not CD45" in entry.warnings[0]
    assert imported.experiment.groups[0].channels[1].marker == "CD4"
    study.write_text(workspace(sample("A1.fcs", name="C3.fcs")))
    (warning,) = import_gates(imported.experiment, study).experiment.samples[0].warnings
    assert "FlowJo's sample is named C3.fcs" in warning


def test_the_search_prefers_the_renamed_file_to_another_run_of_its_name(study):
    write_sample(study.with_name("A1.fcs"), RUN | {"$DATE": "16-FEB-2021"})
    wanted = [write_sample(study.parent / "old" / f"{n}.fcs", each) for n, each in enumerate((RUN, LATER))]
    assert list(locate_files(read_gate_file(study).samples, study.parent).values()) == wanted


@pytest.mark.parametrize(("in_file", "marker"), [("", "CD45"), ("CD4", "CD45"), ("cd 45", "cd 45")])
def test_a_marker_typed_in_flowjo_is_the_samples(study, in_file, marker):
    entry, _, imported = gated(study, "A1.fcs", RUN | {"$P2S": in_file})
    assert (imported.experiment.groups[0].channels[1].marker, entry.warnings) == (marker, ())
    assert any("CD45 for CD4" in note for note in imported.notes) == (in_file == "CD4")


def test_keywords_typed_in_flowjo_become_tags_and_the_files_own_do_not(study):
    typed = {"Condition": "IL-2", "TUBE NAME": "right", "FJ_FCS_VERSION": "3", "LASER": "488_10"}
    study.write_text(workspace(sample("A1.fcs", keywords=RUN | typed)))
    entry, _, imported = gated(study, "A1.fcs", RUN | {"TUBE NAME": "wrong", "LASER": "488/10"})
    assert dict(entry.tags) == {"Condition": "IL-2", "TUBE NAME": "right"}
    assert any("now tags: Condition" in note for note in imported.notes)


@pytest.mark.parametrize("opened", [["A1.fcs", "A2.fcs"], ["A1.fcs"], ["A2.fcs"]])
def test_a_sample_that_links_to_another_tubes_file_is_named_with_both(study, opened):
    bright = population("Bright", side("Comp-FITC-A", 500), count=9)
    study.write_text(workspace(sample("A2.fcs", bright, keywords=RUN, name="First")))
    write_sample(study.with_name("A1.fcs"), RUN)
    write_sample(study.with_name("A2.fcs"), LATER)
    imported = import_gates(add_samples(Experiment(), scan(map(study.with_name, opened)).found), study)
    said = "links to the wrong file: it links to A2.fcs but has the keywords of A1.fcs"
    assert said in imported.notes[0]
    assert all(said in entry.warnings[0] for entry in imported.experiment.samples)
    if "A1.fcs" in opened:
        assert "wrong file" in compare_counts(imported.experiment).samples[0].pairs[1].why

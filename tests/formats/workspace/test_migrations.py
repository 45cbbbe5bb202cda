"""Every sentence and matrix name by which format 1 kept a state."""

from pathlib import Path

from cytomedian.formats.workspace.file import read_workspace
from cytomedian.model.compensation import MatrixOrigin

SENTENCES = Path(__file__).with_name("version_1_sentences.cytomedian")


def test_each_sentence_becomes_its_notice_and_reads_as_before():
    written = SENTENCES.read_text("utf-8")
    *typed, remarked = read_workspace(SENTENCES).samples
    for entry in typed:
        (notice,) = entry.notices
        assert notice.kind == entry.name.partition(" ")[0]
        assert f'"{notice.text}"' in written
    assert [each.kind for each in remarked.notices] == ["remark", "remark"]


def test_the_states_that_sentences_stood_for_still_hold():
    samples = {entry.name: entry for entry in read_workspace(SENTENCES).samples}
    assert [name for name, entry in samples.items() if entry.exported_compensated] == ["exported-compensated"]
    assert (samples["lmd-coarse"].other_lmd_half, samples["lmd-fine"].other_lmd_half) == (1, 0)
    assert samples["compensation-off"].warnings == ()


def test_a_matrix_s_name_gives_its_origin():
    found = {m.name: (m.origin, m.edited) for m in read_workspace(SENTENCES).groups[0].gates.matrices}
    assert found == {
        "from file": (MatrixOrigin.FILE, False),
        "from file, edited": (MatrixOrigin.FILE, True),
        "FlowJo Acquisition-defined": (MatrixOrigin.ACQUISITION, False),
        "edited": (MatrixOrigin.TYPED, True),
        "from A1.fcs": (MatrixOrigin.IMPORTED, False),
        "spill.csv, edited": (MatrixOrigin.IMPORTED, True),
    }

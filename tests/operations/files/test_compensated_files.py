from functools import partial

import numpy as np
import pytest

import cytomedian as cm
from cytomedian.formats.matrices.evidence import spillover_evidence
from cytomedian.formats.matrices.layouts import CHECKED_CORNER
from cytomedian.model.compensation import Matrix
from cytomedian.model.experiment import Experiment
from cytomedian.operations.files.event_export import export_events
from cytomedian.operations.files.scanning import scan
from cytomedian.operations.samples.opening import add_samples
from tests.formats.fcs.handmade import float_bytes, saved

NAMES = ["FITC-A", "PE-A", "APC-A"]
SPILL = np.array([[1, 0.25, 0], [0.02, 1, 0.1], [0, 0.01, 1]])


def dyes(brightness=9.5):
    random = np.random.default_rng(3)
    kind = random.integers(0, 4, (3000, 1))
    return (kind == [1, 2, 3]) * random.lognormal(brightness, 0.4, (3000, 3)) + random.normal(
        100, 60, (3000, 3)
    )


def tube(path, events, spill=SPILL, **keywords):
    text = ",".join(["3", *NAMES, *map(str, spill.ravel())])
    return saved(path, float_bytes(events, NAMES, {"$SPILLOVER": text} | keywords))


def medians(*inputs, **options):
    return cm.Study(*inputs, **options).medians().to_numpy()


def test_raw_and_compensated_events_are_both_compensated_once(tmp_path):
    tube(tmp_path / "raw.fcs", dyes() @ SPILL)
    path = tube(tmp_path / "compensated.fcs", dyes())
    with pytest.warns(UserWarning, match="^compensated: .*compensated already: .*FITC-A lack the 25%"):
        assert medians(tmp_path) == pytest.approx(np.median([dyes(), dyes()], axis=1), abs=0.01)
    assert cm.read_fcs(path).default_matrix is None


@pytest.mark.parametrize("brightness", [7.5, 8, 9])
@pytest.mark.parametrize("background", [0, 100])
def test_dim_stains_and_autofluorescence_do_not_hide_what_the_events_are(tmp_path, brightness, background):
    events = dyes(brightness) - 100 + background
    assert cm.read_fcs(tube(tmp_path / "raw.fcs", events @ SPILL)).default_matrix is not None
    assert cm.read_fcs(tube(tmp_path / "compensated.fcs", events)).default_matrix is None


def test_no_well_of_a_plate_of_widely_spread_stains_passes_for_compensated():
    random, names = np.random.default_rng(0), tuple("ABCDEF")
    matrix = Matrix.square("m", names, np.eye(6) + 0.1 * np.eye(6, k=1))
    for well in range(96):
        events = 60 * np.sinh(2 + well / 48 + random.normal(size=(2048, 6)) + random.normal(size=(2048, 1)))
        assert not spillover_evidence(events, names, matrix).plainly_compensated


def test_the_clumps_among_unstained_beads_do_not_pass_for_a_compensated_stain(shared_data):
    beads = cm.read_fcs(shared_data / "controls/fortessa_beads12/Beads_Unstained.fcs")
    names = [
        next(e for e in beads.channel_names if e.startswith(start)) for start in ("R 670", "R 730", "YG 661")
    ]
    matrix = Matrix.square("m", names, [[1, 0.16, 0.21], [0, 1, 0], [0, 0, 1]])
    assert not spillover_evidence(beads.events[:2048], beads.channel_names, matrix).plainly_compensated


def test_a_tube_too_dim_to_judge_goes_with_those_beside_it(tmp_path):
    for folder, spill in (("raw", SPILL), ("compensated", np.eye(3))):
        tube(tmp_path / folder / "stained.fcs", dyes() @ spill)
        tube(tmp_path / folder / "unstained.fcs", dyes(0) @ spill)
    with pytest.warns(UserWarning, match="compensated already"):
        found = medians(tmp_path)
    assert found[:2] == pytest.approx(found[2:], abs=0.01)


def test_a_dim_raw_tube_does_not_go_with_another_program_s_export(tmp_path):
    tube(tmp_path / "a.fcs", dyes(0) @ SPILL)
    tube(tmp_path / "b.fcs", dyes(), TRANSFORMATION="applied")
    with pytest.warns(UserWarning, match="^b: .*compensated already"):
        assert medians(tmp_path)[0] == pytest.approx(np.median(dyes(0), axis=0), abs=0.01)


@pytest.mark.parametrize("compensated", [False, True])
def test_an_export_of_compensated_events_carries_no_matrix_for_another_program_to_apply(
    tmp_path, compensated
):
    opened = add_samples(Experiment(), scan([tube(tmp_path / "a.fcs", dyes())]).found)
    export_events(opened, opened.samples[0].id, None, tmp_path / "b.fcs", compensated)
    assert "$SPILLOVER" not in cm.read_fcs(tmp_path / "b.fcs").keywords
    assert scan([tmp_path / "b.fcs"]).found[0].is_compensated


def test_a_matrix_with_one_value_too_high_stays_on(tmp_path):
    wrong = SPILL + [[0, 0, 0], [0, 0, 0.4], [0, 0, 0]]  # noqa: RUF005
    assert cm.read_fcs(tube(tmp_path / "a.fcs", dyes() @ SPILL, wrong)).default_matrix is not None


def test_the_matrix_can_be_turned_on_all_the_same(tmp_path):
    with pytest.warns(UserWarning, match="look compensated already"):
        found = medians(tube(tmp_path / "a.fcs", dyes()), compensation="file")
    assert found[0] == pytest.approx(np.median(dyes() @ np.linalg.inv(SPILL), axis=0), abs=0.01)
    cm.Study(tmp_path, compensation="file").save(tmp_path / "on.cytomedian")
    with pytest.warns(UserWarning, match="look compensated already"):
        assert cm.Study(tmp_path / "on.cytomedian").report().note.str.contains("look compensated").all()


@pytest.mark.parametrize(
    ("corner", "spill", "refused"),
    [("", SPILL, False), ("", SPILL.T, True), (CHECKED_CORNER, SPILL.T, False)],
)
def test_a_table_that_is_the_transpose_of_the_file_s_matrix_is_refused(tmp_path, corner, spill, refused):
    values = np.eye(3) + 1.1 * (spill - np.eye(3))
    lines = [[corner, *NAMES], *([name, *row] for name, row in zip(NAMES, values, strict=True))]
    (tmp_path / "m.csv").write_text("\n".join(",".join(map(str, line)) for line in lines))
    opening = partial(cm.Study, tube(tmp_path / "a.fcs", dyes() @ SPILL), compensation=tmp_path / "m.csv")
    if refused:
        with pytest.raises(cm.CytomedianError, match=r"transpose.*FITC-A spills 25\.0% into PE-A"):
            opening()
    else:
        assert len(opening().samples) == 1

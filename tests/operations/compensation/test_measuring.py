import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cytomedian import read_fcs
from cytomedian.bundled import bundled
from cytomedian.errors import CytomedianError, MatrixError
from cytomedian.formats.fcs.spillover import format_spillover
from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.compensation import Compensation, Matrix
from cytomedian.model.control_tubes import FaultKind
from cytomedian.model.sample import SampleInfo
from cytomedian.model.shapes import Dimension, Rectangle
from cytomedian.operations.compensation.assignment import cosines, is_blend
from cytomedian.operations.compensation.checks import check_matrix, complexity
from cytomedian.operations.compensation.detectors import fluorescence_detectors
from cytomedian.operations.compensation.guessing import controls_store, guess_stain, share_scatter
from cytomedian.operations.compensation.measuring import ControlMeasurer
from cytomedian.operations.compensation.tube_events import TubeStore
from cytomedian.operations.compensation.tube_names import read_tube_names
from sample_data.simulate_cells import hard_panel, write_cells
from sample_data.simulate_controls import (
    DEMO,
    WITH_SUBSETS,
    Control,
    simulate_control,
    spectral_cytometer,
    write_controls,
)
from tests.operations.compensation.tubes import (
    GOOD,
    faults_of,
    flagged,
    measure,
    measure_simulated,
    row_of,
    tube_named,
)


def again(controls):
    return ControlMeasurer(TubeStore(controls.detectors)).measure(controls)


@pytest.fixture(scope="module")
def demo():
    return measure(bundled("sample_data") / "controls")


def test_the_demos_controls_give_the_spillover_that_they_were_simulated_with(demo):
    assert_allclose(demo.controls.matrix.rows, WITH_SUBSETS.spectra, atol=0.003)
    assert demo.controls.faults == ()
    negatives = {
        tube.name: demo.controls.negatives(tube).source.path.name
        for tube in demo.controls.tubes
        if tube.stain
    }
    assert negatives["CD4_FITC_cells.fcs"] == "CD4_FITC_cells.fcs"
    assert negatives["pSTAT3_PE_beads.fcs"] == "Unstained_beads.fcs"


def test_a_row_is_the_ratio_of_differences_between_medians_of_unsaturated_events(tmp_path):
    controls = measure_simulated(tmp_path, GOOD | {"b": Control(1, brightness=150_000, spread=0.5)}).controls
    tube, axis = tube_named(controls, "b"), (Dimension("FITC-A", compensation=Compensation.NONE),)
    stain = replace(
        tube.stain, positive=Rectangle(axis, ((5000, np.inf),)), negative=Rectangle(axis, ((-np.inf, 500),))
    )
    events = read_fcs(tube.source.path).events[:, 3:-1].astype(float)
    events = events[(events < 262_141).all(axis=1)]
    difference = np.median(events[events[:, 1] >= 5000], axis=0) - np.median(
        events[events[:, 1] < 500], axis=0
    )
    measured = again(controls.with_tube(replace(tube, scatter=None, stain=stain)))
    assert_allclose(row_of(measured, "b"), difference / difference[1], rtol=1e-12)
    assert FaultKind.SATURATED in faults_of(measured, "b")


@pytest.mark.parametrize(
    "controls",
    [
        {"1": Control(2, spread=1.5, brightness=3000), "2": Control(), "3": Control(1)},
        {"1": Control(2), "2": Control(1)},
        {"1": Control(2, on_monocytes=True), "2": Control(), "3": Control(1)},
        {
            "1": Control(2, True, 1.0),
            "2": Control(),
            "3": Control(beads=True),
            "4": Control(1),
            "5": Control(0, True),
        },
        {"1": Control(2, True, 1.0), "FITC": Control(beads=True), "unstained": Control(1, True, 1.0)},
    ],
    ids=["smear", "no unstained", "outside the main cloud", "unnamed beads and cells", "misleading names"],
)
def test_the_events_decide_whatever_the_names_say(tmp_path, controls):
    measured = measure_simulated(tmp_path, controls, count=3000)
    assert_allclose(row_of(measured, "1"), DEMO.spectra[2], atol=0.008)
    assert faults_of(measured, "1") == set()
    assert len(measured.rows) == sum(each.dye is not None for each in controls.values())


@pytest.mark.parametrize(
    ("poor", "kind"),
    [
        (Control(2, stained=0.015), FaultKind.FEW),
        (Control(2, brightness=300), FaultKind.DIM),
        (Control(2, brightness=270_000), FaultKind.SATURATED),
        (Control(2, brightness=3e6), FaultKind.NO_ROW),
        (Control(1, brightness=2000), FaultKind.LEFT_OUT),
        (Control(), FaultKind.NO_STAIN),
        (Control(2, True, 1.0, brightness=2500), FaultKind.OTHER_PARTICLES),
    ],
)
def test_a_poor_control_is_named_with_the_reason(tmp_path, poor, kind):
    measured = measure_simulated(tmp_path, GOOD | {"CD8 APC-Cy7": poor})
    assert kind in faults_of(measured, "CD8 APC-Cy7")
    assert faults_of(measured, "a") == faults_of(measured, "b") == set()
    assert_allclose(row_of(measured, "b"), DEMO.spectra[1], atol=0.005)
    (bare,) = (fault.text for fault in measured.controls.faults if fault.kind is FaultKind.NO_CONTROL)
    assert "PE-A" in bare


@pytest.mark.parametrize(("name", "blank"), [("APC", "unstained"), ("CD25", ""), ("tube 4", "unstained")])
def test_a_stain_that_failed_gives_no_row_and_no_usable_matrix_until_it_is_left_out(tmp_path, name, blank):
    tubes = {"a": Control(0), "b": Control(1), name: Control()} | ({blank: Control()} if blank else {})
    measured = measure_simulated(tmp_path, tubes, count=3000)
    controls = measured.controls
    assert (faults_of(measured, name), len(measured.rows), controls.is_usable) == (
        {FaultKind.NO_STAIN},
        2,
        False,
    )
    meter = ControlMeasurer(controls_store([each.source for each in controls.tubes]))
    assert not meter.measure(controls).controls.is_usable
    without = controls.with_tube(replace(tube_named(controls, name), left_out=True))
    assert meter.measure(without).controls.is_usable


def test_a_dye_is_not_lost_to_a_name_that_says_negative(tmp_path):
    measured = measure_simulated(tmp_path, GOOD | {"CD8 APC-Cy7 pos+neg": Control(2, brightness=5000)})
    assert_allclose(row_of(measured, "CD8 APC-Cy7 pos+neg"), DEMO.spectra[2], atol=0.01)


def test_beads_left_over_from_the_tube_before_are_neither_a_stain_nor_negatives(tmp_path):
    for name, dye, before in (("1", None, 0), ("2", 0, 2), ("3", 2, 1), ("4", 1, None)):
        tubes = [
            simulate_control(DEMO, Control(each, True, 1.0), count)
            for each, count in ((before, 150), (dye, 3000))
        ]
        write_fcs(tmp_path / f"{name}.fcs", np.concatenate(tubes), DEMO.channels)
    measured = measure(tmp_path)
    assert tube_named(measured.controls, "1").stain is None
    assert_allclose(measured.controls.matrix.rows[:3], DEMO.spectra[:3], atol=0.003)


def measure_without_debris(folder, controls):
    """Debris would serve as a tube's own negatives."""
    for seed, (name, control) in enumerate(controls.items()):
        events = simulate_control(DEMO, control, 2000, seed)
        write_fcs(folder / f"{name}.fcs", events[events[:, 0] != events[:, 1]], DEMO.channels)
    return measure(folder)


def test_tubes_with_only_positives_ask_for_an_unstained_one(tmp_path):
    with pytest.raises(MatrixError, match="add an unstained tube"):
        measure_without_debris(tmp_path, {str(dye): Control(dye, True, 1.0) for dye in range(3)})


def test_negatives_that_hold_a_dye_are_named(tmp_path):
    tubes = {"unstained": Control(6, True, 1.0, brightness=900), "c": Control(2, True, 1.0, brightness=9000)}
    assert FaultKind.NEGATIVE in faults_of(measure_without_debris(tmp_path, tubes), "c")


def test_a_stain_on_three_events_in_a_thousand_is_found(tmp_path):
    measured = measure_simulated(tmp_path, GOOD | {"c": Control(2, stained=0.003)}, count=12_000)
    assert_allclose(row_of(measured, "c"), DEMO.spectra[2], atol=0.01)


@pytest.mark.parametrize(("name", "rows"), [("sample", 2), ("FMO APC", 2), ("CD8 APC-Cy7", 3)])
def test_a_tube_with_two_dyes_is_left_out_unless_it_alone_is_named_after_one(tmp_path, name, rows):
    both = np.concatenate([simulate_control(DEMO, Control(dye), 1000) for dye in (2, 6)])
    write_fcs(tmp_path / f"{name}.fcs", both, DEMO.channels)
    measured = measure_simulated(tmp_path, GOOD)
    assert faults_of(measured, name) & {FaultKind.SEVERAL_DYES, FaultKind.LEFT_OUT}
    assert len(measured.rows) == rows


def test_beads_with_every_dye_take_no_controls_place(tmp_path):
    blend = replace(DEMO, spectra=np.array([[2, 1, 1]]) @ DEMO.spectra[:3])
    write_controls(tmp_path, {"all": Control(0, True, spread=0.1)}, blend)
    measured = measure_simulated(tmp_path, GOOD | {"c": Control(2)})
    assert faults_of(measured, "all") == {FaultKind.LEFT_OUT}
    assert_allclose(measured.controls.matrix.rows[:3], DEMO.spectra[:3], atol=0.005)


def test_a_blend_is_known_despite_noise_and_a_dye_between_two_others_is_none():
    spectra = spectral_cytometer(30).spectra
    noise = np.random.default_rng(0).normal(0, 0.04, spectra.shape[1])
    assert is_blend(spectra.sum(axis=0) + noise, spectra)
    assert not any(is_blend(each, spectra) for each in spectra)


def test_other_voltages_are_named_among_the_controls_and_the_matrix_keeps_the_usual_ones(tmp_path):
    write_controls(tmp_path / "tubes", {"c": Control(2)}, DEMO.with_voltage("450"))
    measured = measure_simulated(tmp_path / "tubes", GOOD, DEMO.with_voltage("500"))
    assert (faults_of(measured, "c"), faults_of(measured, "a")) == ({FaultKind.VOLTAGES}, set())
    assert measured.controls.matrix.voltages == ("500",) * 8


def test_spectra_and_autofluorescence_are_recovered(tmp_path):
    cytometer = spectral_cytometer(3)
    names = {
        "CD3 BUV395 (Cells)": Control(0),
        "CD4_BV786 (Cells)": Control(1),
        "APC-Fire 810 CD8": Control(2),
    }
    controls = measure_simulated(tmp_path, {"Unstained (Cells)": Control()} | names, cytometer, 1500).controls
    matrix = again(
        replace(controls, autofluorescence=tube_named(controls, "Unstained (Cells)").id)
    ).controls.matrix
    assert matrix.fluorochromes == ("BUV395", "BV786", "APC-Fire 810", "Autofluorescence")
    assert matrix.markers == ("CD3", "CD4", "CD8", "")
    assert_allclose(matrix.rows[:3], cytometer.spectra, atol=0.01)
    assert_allclose(matrix.rows[3], cytometer.autofluorescence / cytometer.autofluorescence.max(), atol=0.03)
    singular = np.linalg.svd(matrix.rows, compute_uv=False)
    assert complexity(matrix) == pytest.approx(singular[0] / singular[-1])


@pytest.fixture(scope="module")
def cells(tmp_path_factory):
    """Nine dyes on sticky, glowing and dead cells, with an unstained tube from a donor who glows more."""
    folder, cytometer = tmp_path_factory.mktemp("cells"), spectral_cytometer(9)
    dyes = ["BUV395", "BUV661", "BV421", "BV605", "FITC", "PerCP", "PE-Cy7", "APC", "AF700"]
    write_cells(folder, dict(zip(dyes, hard_panel(9), strict=True)), cytometer, 10_000)
    return measure(folder), dict(zip(dyes, cytometer.spectra, strict=True))


def test_dim_and_rare_dyes_on_sticky_glowing_and_dead_cells_give_their_spectra(cells):
    measured, spectra = cells
    for dye, spectrum in spectra.items():
        assert cosines(np.array([row_of(measured, dye), spectrum]))[0, 1] > 0.99, dye
        assert (
            tube_named(measured.controls, dye).stain.detector
            == measured.controls.detectors[spectrum.argmax()]
        )
    assert len(flagged(measured.controls)) <= 2


def test_an_unnamed_dim_dye_is_not_taken_for_unstained_nor_another_donor_for_a_dye(tmp_path):
    cytometer = spectral_cytometer(9)
    write_cells(tmp_path, {"dim": hard_panel(9)[2], "donor": None}, cytometer, 4000)
    measured = measure(tmp_path)
    assert cosines(np.array([row_of(measured, "dim"), cytometer.spectra[2]]))[0, 1] > 0.99
    assert tube_named(measured.controls, "donor").stain is None


def test_a_warning_says_about_how_far_a_poor_choice_moves_other_dyes(cells):
    measured, spectra = cells
    controls, tube = measured.controls, tube_named(measured.controls, "BV421")
    poor = again(
        guess_stain(
            controls,
            tube,
            tube.stain.detector,
            tube_named(controls, "Unstained").id,
            tube_named(controls, "BV605").scatter,
        )
    )
    error = np.abs((np.array(row_of(poor, "BV421")) - spectra["BV421"]) @ controls.matrix.unmixing).max()
    assert error > 0.05
    assert poor.controls.faults[0].tube == tube.id
    assert poor.controls.faults[0].shift > error / 3


def test_a_shared_scatter_gate_spares_dyes_that_are_on_other_cells(cells):
    controls = cells[0].controls
    gate = replace(tube_named(controls, "BUV395").scatter, distance_square=3.0)
    shared = share_scatter(controls, gate)
    assert {tube.source.path.stem for tube in shared.tubes if tube.scatter != gate} == {"BV605", "APC"}


@pytest.mark.parametrize("keeps_its_matrix", [True, False])
def test_controls_that_are_compensated_already_give_no_usable_matrix(tmp_path, keeps_its_matrix):
    stored = {
        "$SPILLOVER": format_spillover(Matrix.square("", [c.name for c in DEMO.detectors], DEMO.spectra))
    }
    for compensated in (False, True):
        for dye in (None, 0, 1, 4, 5):
            events = simulate_control(DEMO, Control(dye), 1000)
            events[:, 3:-1] = events[:, 3:-1] @ (np.linalg.inv(DEMO.spectra) if compensated else np.eye(8))
            write_fcs(tmp_path / f"{dye}.fcs", events, DEMO.channels, stored if keeps_its_matrix else {})
        assert measure(tmp_path).controls.is_usable != compensated


def test_a_wrong_value_heads_the_residuals_and_spread_follows_the_photons(demo):
    rows = WITH_SUBSETS.spectra.copy()
    rows[1, 6] -= 0.03
    checks = check_matrix(Matrix.square("wrong", demo.controls.detectors, rows), demo.controls, demo.signals)
    worst, fitc = checks.worst_first[0], tube_named(demo.controls, "CD4_FITC_cells").id
    assert (worst.tube, worst.channel, worst.spillover) == (fitc, "PE-A", pytest.approx(0.03, abs=0.002))
    assert worst.gap > 5
    right = check_matrix(demo.controls.matrix, demo.controls, demo.signals)
    assert abs(right.worst_first[0].gap) < 1.5
    # The simulated variance is 9 times the light, of which 14.2% is spilt and as much again taken away.
    assert right.tubes[fitc].spreading[6] == pytest.approx(np.sqrt(9 * (0.142 + 0.142**2)), rel=0.15)


def test_bad_sets_are_refused_with_the_cause(tmp_path):
    with pytest.raises(CytomedianError, match="None of the tubes shows a stain"):
        measure_simulated(tmp_path / "blank", {"unstained": Control(), "x": Control()})
    write_controls(tmp_path / "mixed", {"odd": Control(0)}, spectral_cytometer(2), 100)
    with pytest.raises(CytomedianError, match=r"odd\.fcs: It has another panel"):
        measure_simulated(tmp_path / "mixed", GOOD)
    first, *_ = write_controls(tmp_path / "twice", {"x": Control(0), "y": Control(1)})
    shutil.copy(first, first.with_stem("z"))
    with pytest.raises(MatrixError, match="singular"):
        measure(tmp_path / "twice", spectral=True)


@pytest.mark.parametrize(
    ("names", "detectors"),
    [
        ("FL1-H FL2-H FL1-A FL3-H", "FL1-H FL2-H FL3-H"),
        ("PE-H PE-A APC-H APC-A", "PE-A APC-A"),
        ("PE PE-Cy7", "PE PE-Cy7"),
        ("FL1_LogH FL1_LogA FL1_LinA FL2_LogH FL2_LogA FL2_LinA", "FL1_LogA FL2_LogA"),
        ("FL1-Log_Height FL1-Height FL2-Log_Height", "FL1-Log_Height FL2-Log_Height"),
        ("B1-T B1-A B2-T B2-A Intensity(B1) SortFlag", "B1-A B2-A"),
    ],
)
def test_each_detector_counts_once(names, detectors):
    info = SampleInfo(channels=tuple(Channel(name, kind=Kind.FLUORESCENCE) for name in names.split()))
    assert fluorescence_detectors(info) == tuple(detectors.split())


@pytest.mark.parametrize(
    ("file", "detector"),
    [
        ("Compensation Controls_PE Stained Control_002.fcs", "PE-A"),
        ("Compensation Controls_PE-Cy7-A Stained Control.fcs", "PE-Cy7-A"),
        ("CD4 PE-Cy5.fcs", ""),
        ("Specimen_001.fcs", ""),
    ],
)
def test_a_name_points_to_a_detector_only_as_a_whole(file, detector):
    assert (
        read_tube_names([SampleInfo(channels=(), file_name=file)], ["PE-A", "PE-Cy7-A"])[0].detector
        == detector
    )


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        (["B2 Unstained (Beads)", "A3 CD4 FITC (Cells)"], [("", "", ""), ("", "FITC", "CD4")]),
        (
            ["Controls_B530,2f,30 Stained Control_002", "Controls_PE-Cy5,2e,5 Stained Control_003"],
            [("B530/30-A", "", ""), ("", "PE-Cy5.5", "")],
        ),
    ],
    ids=["wells", "serial numbers and escapes"],
)
def test_what_an_instrument_adds_to_names_is_no_detector_or_marker(files, expected):
    infos = [SampleInfo(channels=(), file_name=f"{file}.fcs") for file in files]
    names = read_tube_names(infos, ["B2-A", "B530/30-A", "PE-Cy5-A"])
    assert [(each.detector, each.dye, each.marker) for each in names] == expected


@pytest.mark.parametrize(
    "name", ["calibur4", "diva_cells8", "fortessa_beads12", "lsr2_cells6", "lsr2_proteins3"]
)
def test_real_controls_give_other_programs_matrices(shared_data, name):
    wanted = json.loads((shared_data / "controls" / name / "expected.json").read_text())
    matrix = measure(shared_data / "controls" / name).controls.matrix
    stained = [j for j, each in enumerate(wanted["detectors"]) if each in wanted["controls"].values()]
    places = [matrix.detectors.index(each) for each in wanted["detectors"]]
    for detector in wanted["controls"].values():
        row = np.array(wanted["rows"][detector])
        found = np.array(matrix.rows[matrix.detectors.index(detector)])[places]
        assert_allclose(found[stained], row[stained], atol=wanted["largest_difference"][detector])

"""What a folder of raw spectral files is offered, and the scales that its dyes start on."""

from pathlib import Path

from cytomedian.operations.compensation.control_edits import apply_control_set
from cytomedian.operations.compensation.dye_scales import dye_widths, with_dye_widths
from cytomedian.operations.compensation.guessing import controls_from_files
from cytomedian.operations.compensation.tube_names import look_like_controls
from cytomedian.operations.files.sources import load_sample
from tests.report.plates import opened


def test_a_full_stain_beside_the_controls_is_not_offered_as_one():
    beads = [f"Beads_{dye}.fcs" for dye in ("PE", "APC", "FITC", "BV605", "BV650", "unstained")]
    paths = [Path("run", name) for name in (*beads, "Dead cells.fcs", "fullPanel.fcs")]
    assert look_like_controls(paths) == paths[:-1]


def test_the_negatives_of_every_unmixed_dye_start_on_its_axis(shared_data):
    folder = shared_data / "controls" / "aurora3"
    before = opened(folder / "fullPanel.fcs", gates=())
    _, controls = controls_from_files(before, look_like_controls(sorted(folder.glob("*.fcs"))))
    after = with_dye_widths(apply_control_set(before, controls), dye_widths(before, controls))
    (entry,), scales = after.samples, after.groups[0].scale_by_name
    values = load_sample(entry).some_values(entry.matrix)
    assert len(controls.tubes) == 15
    assert max((scales[dye].forward(values[dye]) < 0).mean() for dye in entry.matrix.dyes) < 0.02

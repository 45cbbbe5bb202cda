"""What a folder of raw spectral files is offered, and the scales that its dyes start on."""

from pathlib import Path

from cytomedian.operations.compensation.tube_names import look_like_controls


def test_a_full_stain_beside_the_controls_is_not_offered_as_one():
    beads = [f"Beads_{dye}.fcs" for dye in ("PE", "APC", "FITC", "BV605", "BV650", "unstained")]
    paths = [Path("run", name) for name in (*beads, "Dead cells.fcs", "fullPanel.fcs")]
    assert look_like_controls(paths) == paths[:-1]

"""`cytomedian compensate`: a spillover matrix, or spectra, from control tubes."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from cytomedian.errors import CytomedianError
from cytomedian.phrases import counted
from cytomedian_ui.cli.arguments import new_parser, path_argument
from cytomedian_ui.cli.terminal import progress_bar, say

if TYPE_CHECKING:
    from cytomedian.operations.compensation.measuring import MeasuredControls


def parser() -> ArgumentParser:
    made = new_parser(
        "compensate",
        "Compute a spillover matrix, or spectra, from single-stain controls, with no gate drawn.",
        "The result suits `cytomedian report --compensation`. Each poor control gets a warning.",
    )
    add = made.add_argument
    add("controls", nargs="+", type=path_argument, metavar="CONTROLS", help="FCS files, or folders of them")
    add("-o", "--output", required=True, type=path_argument, metavar="MATRIX.csv", help="where to write it")
    add(
        "--spectral",
        action=BooleanOptionalAction,
        help="unmix: a row per dye over all detectors; the default with 32 or more, and far fewer dyes",
    )
    add(
        "--dyes",
        type=path_argument,
        metavar="TABLE",
        help="columns file, dye and optionally negative (a file); the default is to find them out",
    )
    add(
        "--autofluorescence",
        metavar="FILE",
        help="with --spectral: one of the inputs, by name or path, that adds the row Autofluorescence",
    )
    return made


def compensate(options: Namespace) -> int:
    from cytomedian.formats.matrices.file import write_matrix
    from cytomedian.model.control_tubes import FaultKind
    from cytomedian.operations.compensation.dye_table import read_dyes, source_named
    from cytomedian.operations.compensation.guessing import (
        TubeAssignment,
        control_sources,
        controls_store,
        guess_controls,
    )
    from cytomedian.operations.compensation.measuring import ControlMeasurer
    from cytomedian.report.destination import check_destination

    check_destination(options.output, (".csv",), filter(None, [options.dyes]))
    sources = control_sources(options.controls)
    known = read_dyes(options.dyes, sources) if options.dyes else {}
    cells = None if options.autofluorescence is None else source_named(options.autofluorescence, sources)
    if cells is not None:
        if known.setdefault(cells, TubeAssignment()).dye.casefold() not in ("", "autofluorescence"):
            raise CytomedianError(f"{cells.path.name} cannot have both a dye and only autofluorescence.")
        known[cells] = TubeAssignment()
    store = controls_store(sources)
    with progress_bar("Controls") as progress:
        controls = guess_controls(sources, store, options.spectral, known, progress)
        if cells is not None and not controls.spectral:
            raise CytomedianError("--autofluorescence needs --spectral.")
        unstained = next((tube.id for tube in controls.tubes if tube.source == cells), "")
        measured = ControlMeasurer(store).measure(
            replace(controls, autofluorescence=unstained), progress=progress
        )
    controls = measured.controls
    assert controls.matrix is not None
    if compensated := [fault for fault in controls.faults if fault.kind is FaultKind.COMPENSATED]:
        raise CytomedianError(controls.describe(compensated[0]))
    write_matrix(controls.matrix, options.output)
    return _describe(measured, options.output)


def _describe(measured: "MeasuredControls", output: Path) -> int:
    """Say how each tube was used and what is wrong with it. Return the exit status."""
    controls = measured.controls
    for tube in controls.tubes:
        signal = measured.signals.get(tube.id)
        counts = (
            f"; {signal.positives.count:,} positives and {signal.negatives.count:,} negatives"
            if signal
            else ""
        )
        say("note", f"{tube.name}: {controls.role(tube)}{counts}")
    for fault in controls.faults:
        say("warning" if fault.needs_attention else "note", controls.describe(fault))
    made = f"{output}: {'spectra' if controls.spectral else 'spillover'}"
    if not controls.is_usable:
        say(
            "error",
            f"{made} without every tube's dye. The light of a missing dye would be taken for others'.",
        )
        return 1
    say("done", f"{made} from {counted(len(measured.rows), 'control')}.")
    return 0

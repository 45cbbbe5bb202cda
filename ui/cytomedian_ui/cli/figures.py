"""`cytomedian figures`: a workspace's pages of figures, drawn with no display."""

from argparse import ArgumentParser, Namespace

from cytomedian.errors import CytomedianError, FileError
from cytomedian.formats.workspace.sniff import is_workspace
from cytomedian_ui.cli.arguments import new_parser, path_argument
from cytomedian_ui.cli.terminal import progress_bar, say
from cytomedian_ui.qt_libraries import needing_qt

_DPIS = range(36, 2401)


def parser() -> ArgumentParser:
    made = new_parser(
        "figures",
        "Draw the pages of figures that a workspace holds, from its files and gates as they are now.",
        "A PDF holds every page. In other formats further pages are FILE-2, FILE-3 and so on.",
    )
    made.add_argument("workspace", type=path_argument, metavar="WORKSPACE")
    made.add_argument(
        "-o", "--output", type=path_argument, required=True, metavar="FILE", help=".pdf, .svg, .png or .tiff"
    )
    made.add_argument("--dpi", type=int, default=300, metavar="N", help="of PNG and TIFF (default: 300)")
    return made


def figures(options: Namespace) -> int:
    from cytomedian.operations.gating.control_limits import follow_controls, limit_problems
    from cytomedian.operations.workspaces.file import open_workspace
    from cytomedian.report.destination import check_destination

    with needing_qt():
        from cytomedian_ui.drawing.picture import (
            PICTURE_KINDS,
            keep_other_files,
            prepare_to_paint,
            save_pictures,
        )
        from cytomedian_ui.figures.pages.page import draw_pages

    if options.dpi not in _DPIS:
        raise CytomedianError(f"--dpi must be from {_DPIS[0]} to {_DPIS[-1]}, not {options.dpi}.")
    check_destination(options.output, tuple(PICTURE_KINDS), [options.workspace])
    if options.workspace.exists() and not is_workspace(options.workspace):
        raise FileError(options.workspace, "It is not a workspace. Give a file that ends in .cytomedian.")
    experiment = open_workspace(options.workspace)
    if not any(page.panels for page in experiment.pages):
        raise FileError(options.workspace, "It has no figures. Make a page in the window's Figures tab.")
    experiment = follow_controls(experiment)
    for problem in limit_problems(experiment):
        say("warning", problem)
    prepare_to_paint()
    with progress_bar("Drawing") as progress:
        drawings = draw_pages(experiment, experiment.pages, progress)
    problems = [problem for drawing in drawings for problem in drawing.problems]
    for problem in problems:
        say("error", problem)
    for kept in keep_other_files(options.output, len(drawings)):
        say("note", kept)
    with progress_bar("Writing") as progress:
        paths = save_pictures(
            [drawing.picture for drawing in drawings], options.output, options.dpi, progress
        )
    if len(paths) > 1:
        say("note", f"The {len(paths)} pages are in {paths[0].name} to {paths[-1].name}.")
    return int(bool(problems))

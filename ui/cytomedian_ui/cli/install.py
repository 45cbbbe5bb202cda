"""`cytomedian install`: compiles the kernels and adds the program to the system's menu."""

from argparse import ArgumentParser, Namespace

from cytomedian_ui.cli.arguments import new_parser
from cytomedian_ui.cli.terminal import progress_bar, say
from cytomedian_ui.qt_libraries import needing_qt


def parser() -> ArgumentParser:
    made = new_parser("install", "Compile for this computer, so that no start waits, and add to its menu.")
    made.add_argument("--no-menu", action="store_true", help="only compile")
    return made


def install(options: Namespace) -> int:
    from cytomedian.live.warmup import warm_kernels

    with progress_bar("Compiling for this computer") as progress:
        warm_kernels(progress)
    if not options.no_menu:
        with needing_qt():
            from cytomedian_ui.desktop.menu import add_to_menu

        say("done", f"cytomedian is in the system's menu, as {add_to_menu()}")
    return 0

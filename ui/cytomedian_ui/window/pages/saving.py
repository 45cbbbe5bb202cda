"""Saving pages and single figures from the window, and copying a page."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices, QGuiApplication, QImage

from cytomedian.formats.atomic import require_writable
from cytomedian.model.compare_figures import CompareFigure
from cytomedian.model.pages import Content, Page
from cytomedian.operations.pages import repeat_values
from cytomedian.phrases import counted, few_of
from cytomedian.progress import Progress
from cytomedian_ui.drawing.picture import (
    DEFAULT_DPI,
    PICTURE_KINDS,
    picture_paths,
    save_pictures,
)
from cytomedian_ui.figures.pages.measuring import PanelMeasurer
from cytomedian_ui.figures.pages.page import DrawnPage, draw_alone, draw_page, draw_pages
from cytomedian_ui.window.shell.shell import Shell

RESOLUTIONS = (150, DEFAULT_DPI, 600, 1200)
_SETTING = "picture_dpi"


def resolution(shell: Shell) -> int:
    """Return the dots per inch that the user chose last."""
    return next((dpi for dpi in RESOLUTIONS if str(dpi) == str(shell.settings.value(_SETTING))), DEFAULT_DPI)


def set_resolution(shell: Shell, dpi: int) -> None:
    shell.settings.setValue(_SETTING, dpi)


def save_page(shell: Shell, page: Page) -> None:
    """Ask where, and save a page, with a drawing for each value that it repeats for."""
    kinds = {".pdf": PICTURE_KINDS[".pdf"]} | PICTURE_KINDS
    if path := shell.dialogs.save_file("Save the page", page.name, kinds):
        experiment = shell.document.settled
        further = picture_paths(path, len(repeat_values(experiment, page)))[1:]
        taken = [each.name for each in further if each.exists()]
        question = f"The further pages would take the place of {few_of(taken)}."
        if not taken or shell.dialogs.choose(question, ["Replace"]):
            _save(shell, path, partial(draw_pages, experiment, [page]))


def save_figure(shell: Shell, content: Content) -> None:
    """Ask where, and save one figure at the size that its content needs."""
    name = content.view.value if isinstance(content, CompareFigure) else content.TYPE
    if path := shell.dialogs.save_file("Save picture", name, PICTURE_KINDS):
        experiment = shell.document.settled
        _save(shell, path, lambda _: [draw_alone(experiment, content)])


def _save(shell: Shell, path: Path, draw: Callable[[Progress], Sequence[DrawnPage]]) -> None:
    dpi = resolution(shell)

    def work(progress: Progress) -> tuple[list[Path], list[str]]:
        require_writable(path)
        drawings = draw(progress)
        paths = save_pictures([drawing.picture for drawing in drawings], path, dpi, progress)
        return paths, [problem for drawing in drawings for problem in drawing.problems]

    def done(outcome: tuple[list[Path], list[str]]) -> None:
        paths, problems = outcome
        text = f"Saved {path}" + (f" and {counted(len(paths) - 1, 'more file')}" if paths[1:] else "")
        offers = {"Open": partial(QDesktopServices.openUrl, QUrl.fromLocalFile(path))}
        if problems:
            shell.messages.warn(f"{text}, but it is not complete. {problems[0]}", problems[1:], offers)
        else:
            shell.messages.note(text, offers=offers)

    shell.tasks.run("Saving", work, done, must_finish=True)


def copy_page(shell: Shell, page: Page, value: str) -> None:
    experiment, dpi = shell.document.settled, resolution(shell)

    def work(progress: Progress) -> QImage:
        return draw_page(experiment, page, value, PanelMeasurer()).picture.image(dpi)

    def done(image: QImage) -> None:
        QGuiApplication.clipboard().setImage(image)
        shell.messages.note(f"Copied {page.name} at {dpi} dpi.")

    shell.tasks.run("Copying", work, done)

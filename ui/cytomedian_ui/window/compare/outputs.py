"""Copies and saves a figure or its numbers, once those are current."""

from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QMenu, QToolButton, QWidget

from cytomedian.model.compare_figures import CompareFigure, View
from cytomedian.report.destination import check_destination, export_table
from cytomedian.report.tables.csv_file import clipboard_text
from cytomedian.report.tables.table import Table
from cytomedian_ui.figures.compare.sheet import Sheet
from cytomedian_ui.window.compare.live import LiveFigure
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import copy_text, icon_button, row

_TABLES = {".csv": "Table", ".xlsx": "Excel workbook"}


class Outputs(QWidget):
    """The buttons that copy and save a figure or its numbers."""

    def __init__(self, shell: Shell, live: LiveFigure, pin: Callable[[CompareFigure], None]) -> None:
        super().__init__()
        self._shell, self._live = shell, live
        self.save_menu = QMenu(self)
        self.save_menu.addAction("Save as a picture…", self._with_figure(shell.save_figure.emit))
        self.save_menu.addAction("Save the numbers…", self._with_sheet(self._save_numbers))
        self._results = self.save_menu.addAction("", self._with_sheet(self._save_results))
        self._bars = self.save_menu.addAction("Save the bars…", self._with_sheet(self._save_bars))
        self.copy = icon_button("content-copy", "Copy these numbers", self._with_sheet(self._copy), "Copy")
        self.save = icon_button("tray-arrow-down", "Save this figure or its numbers", self.save_menu, "Save")
        add = self._with_figure(shell.add_to_page.emit)
        self.add = icon_button("file-image-plus-outline", "Add to the figure page", add, "Add to page")
        self.pin = icon_button(
            "dock-bottom", "Keep this figure under the gates", self._with_figure(pin), "Pin"
        )
        self.buttons: tuple[QToolButton, ...] = self.copy, self.save, self.add, self.pin
        self.setLayout(row(*self.buttons))
        live.drawn.connect(self._follow)

    def _follow(self) -> None:
        self.setEnabled(self._live.sheet is not None)
        if sheet := self._live.sheet:
            self._results.setText(f"Save the {_results_noun(sheet)}…")
            self._results.setVisible(sheet.results is not None)
            self._bars.setVisible(sheet.bars is not None)

    def _with_sheet(self, action: Callable[[Sheet], None]) -> Callable[[], None]:
        return partial(self._live.when_current, action)

    def _with_figure(self, action: Callable[[CompareFigure], None]) -> Callable[[], None]:
        return self._with_sheet(lambda sheet: action(sheet.values.plan.as_shown))

    def _copy(self, sheet: Sheet) -> None:
        copy_text("\r\n".join(clipboard_text(make()) for make in (sheet.grid, *_details(sheet).values())))
        self._tell(f"Copied the numbers of “{sheet.figure.title}”.", sheet)

    def _save_numbers(self, sheet: Sheet) -> None:
        self._save_table(sheet, "numbers", sheet.table, **_details(sheet))

    def _save_results(self, sheet: Sheet) -> None:
        if sheet.results is not None:
            self._save_table(sheet, _results_noun(sheet), sheet.results)

    def _save_bars(self, sheet: Sheet) -> None:
        if sheet.bars is not None:
            self._save_table(sheet, "bars", sheet.bars)

    def _save_table(
        self, sheet: Sheet, noun: str, table: Callable[[], Table], **more: Callable[[], Table]
    ) -> None:
        report, name = sheet.values.findings.report, f"{sheet.figure.title}, {noun}"
        if (path := self._shell.dialogs.save_file(f"Save the {noun}", name, _TABLES)) is None:
            return

        def write(_: object) -> None:
            sources = (each.path for entry in report.experiment.samples for each in entry.sources)
            check_destination(path, tuple(_TABLES), sources)
            export_table(report, table(), path, {title: make() for title, make in more.items()})

        text = f"Saved the {noun} of this figure as {path}"
        self._shell.tasks.run("Saving", write, lambda _: self._tell(text, sheet), must_finish=True)

    def _tell(self, text: str, sheet: Sheet) -> None:
        if failures := sheet.values.findings.report.failures:
            self._shell.messages.warn(f"{text} Some could not be measured.", failures)
        else:
            self._shell.messages.note(text)


def _details(sheet: Sheet) -> dict[str, Callable[[], Table]]:
    """Return what the figure shows besides its values, by the name of its sheet in a workbook."""
    tables = {"Bars": sheet.bars, _results_noun(sheet).capitalize(): sheet.results}
    return {title: make for title, make in tables.items() if make}


def _results_noun(sheet: Sheet) -> str:
    return "tests" if sheet.values.plan.figure.view is View.GROUPS else "fits"

"""One tab: its views, the choices above its figure, and copying or saving what is shown."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QFrame, QMenu

from cytomedian.model.compare_figures import CompareFigure, Relative, View
from cytomedian.report.csv_file import clipboard_text
from cytomedian.report.destination import check_destination, export_table
from cytomedian.report.table import Table
from cytomedian_ui.figures.compare.sheet import Sheet
from cytomedian_ui.window.compare.choices import Choices
from cytomedian_ui.window.compare.live import LiveFigure
from cytomedian_ui.window.compare.settings import of_selection, select_as_saved, store, to_keep
from cytomedian_ui.window.compare.titration import TitrationTools
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import (
    Line,
    Segments,
    Strip,
    column,
    copy_text,
    icon_button,
    panel,
    row,
)

_VIEWS = {
    View.SAMPLES: ("Samples", "A heatmap of one population in every sample"),
    View.POPULATIONS: ("Populations", "A heatmap of every population, in one sample or a whole group"),
    View.HISTOGRAMS: ("Histograms", "One channel of every sample on one axis"),
    View.GROUPS: ("Groups", "A dot per sample, grouped and paired by tags, with a test"),
    View.RESPONSE: ("Dose response", "Values against a tag that holds numbers, such as a dose or a time"),
    View.TITRATION: ("Titration", "The stain index of each tube of an antibody titration"),
    View.PLATE: ("Plate", "One number, well by well"),
}
_TABLES = {".csv": "Table", ".xlsx": "Excel workbook"}
_WIDTH_FOR_WORDS = 940


class Pane(QFrame):
    pin_wanted = Signal(object)
    """The `CompareFigure` to pin."""

    def __init__(self, shell: Shell, field: str, views: Sequence[View]) -> None:
        """`field` is that of `CompareSettings` which holds this tab's figure."""
        super().__init__()
        self._shell, self._document, self._field, self._views = shell, shell.document, field, views
        self._known: CompareFigure | None = None
        """The saved figure as last seen. Any other has come with a workspace."""
        self._likeliest: str | None = None
        """The channel that was found for a figure that names none. It is kept while the tab is away."""
        self.live, self.choices = LiveFigure(shell), Choices(shell, self.change)
        self.switch = Segments(*(_VIEWS[view][0] for view in views))
        self.titration = TitrationTools(self.live.dividers, partial(self.live.when_current, self._split))
        self.status = Line("muted", Qt.AlignmentFlag.AlignRight)
        self.save_menu = QMenu(self)
        self.save_menu.addAction("Save as a picture…", self._hand_over(shell.save_figure.emit))
        self.save_menu.addAction("Save the numbers…", partial(self.live.when_current, self._save_numbers))
        self._save_results = self.save_menu.addAction(
            "", partial(self.live.when_current, self._save_the_results)
        )
        self.copy = icon_button(
            "content-copy", "Copy these numbers", partial(self.live.when_current, self._copy), "Copy"
        )
        self.save = icon_button("tray-arrow-down", "Save this figure or its numbers", self.save_menu, "Save")
        add, pin = self._hand_over(shell.add_to_page.emit), self._hand_over(self.pin_wanted.emit)
        self.add_to_page = icon_button(
            "file-image-plus-outline", "Add to the figure page", add, "Add to page"
        )
        self.pin = icon_button("dock-bottom", "Keep this figure in view under the gates", pin, "Pin")
        self._tools = self.copy, self.save, self.add_to_page, self.pin
        self._lay_out()
        self.switch.chosen.connect(lambda index: self.change(view=views[index]))
        self.live.planned.connect(self._follow_plan)
        self.live.drawn.connect(self._follow_sheet)

    def refresh(self) -> None:
        """Show the saved figure, of whatever is selected."""
        document, saved, before = self._document, self._saved, self.live.figure
        if saved != self._known:
            self._known, self._likeliest, before = saved, None, None
            select_as_saved(saved, document)
        figure = of_selection(
            saved if saved.view in self._views else replace(saved, view=self._views[0]), document
        )
        self._likeliest = before.channel if before else self._likeliest
        figure = replace(figure, channel=figure.channel or self._likeliest)
        # Only to look at a workspace must not make it unsaved.
        if document.entry and (to_keep(before) != to_keep(figure) if before else document.undo_label):
            self._store(replace(figure, channel=saved.channel))
        self.live.show(figure if document.entry else None)

    def rest(self) -> None:
        if self.live.figure is not None:
            self._likeliest = self.live.figure.channel
            self.live.show(None)

    def change(self, **fields: Any) -> None:
        """Change these fields of the figure."""
        figure, plan = self.live.figure or self._saved, self.live.plan
        if plan and figure.view is View.GROUPS:
            # The likeliest groups may be others once the samples are filtered.
            figure = replace(figure, group_by=plan.group_by or None)
        figure = of_selection(replace(figure, **fields), self._document)
        if figure.relative is Relative.ARCSINH_RATIO and not figure.statistic.is_location:
            figure = replace(figure, relative=Relative.DIFFERENCE)
        self.live.when_current(None)
        self._store(figure)
        self.refresh()

    def resizeEvent(self, event: QResizeEvent) -> None:
        """The tools give up their words before their row's other parts are squeezed."""
        roomy = self.width() >= _WIDTH_FOR_WORDS and len(self._views) > 1
        styles = Qt.ToolButtonStyle
        for tool in self._tools:
            tool.setToolButtonStyle(styles.ToolButtonTextBesideIcon if roomy else styles.ToolButtonIconOnly)

    @property
    def _saved(self) -> CompareFigure:
        saved: CompareFigure = getattr(self._document.settled.compare, self._field)
        return saved

    def _store(self, figure: CompareFigure) -> None:
        self._known = to_keep(figure)
        store(self._document, **{self._field: self._known})

    def _follow_plan(self) -> None:
        if plan := self.live.plan:
            self.switch.set_index(self._views.index(plan.figure.view))
            self.choices.follow(plan)
            self.titration.setVisible(plan.figure.view is View.TITRATION)
            self.titration.follow(plan, self.live.sheet)

    def _follow_sheet(self) -> None:
        sheet = self.live.sheet
        self.status.set_text(self.live.waiting)
        for tool in self._tools:
            tool.setEnabled(sheet is not None)
        if sheet is not None:
            self.titration.follow(sheet.values.plan, sheet)
            self._save_results.setText(f"Save the {_results_noun(sheet)}…")
            self._save_results.setVisible(sheet.results is not None)

    def _hand_over(self, receive: Callable[[CompareFigure], None]) -> Callable[[], None]:
        """An action that gives away the figure, with every choice fixed as it is on screen."""
        return partial(self.live.when_current, lambda sheet: receive(sheet.values.plan.as_shown))

    def _split(self, sheet: Sheet) -> None:
        self.change()
        self.live.dividers.add(sheet)

    def _copy(self, sheet: Sheet) -> None:
        copy_text(clipboard_text(sheet.grid()))
        self._tell(f"Copied the numbers of “{sheet.figure.title}”.", sheet)

    def _save_numbers(self, sheet: Sheet) -> None:
        self._save_table(sheet, "numbers", sheet.table)

    def _save_the_results(self, sheet: Sheet) -> None:
        if sheet.results is not None:
            self._save_table(sheet, _results_noun(sheet), sheet.results)

    def _save_table(self, sheet: Sheet, noun: str, table: Callable[[], Table]) -> None:
        report = sheet.values.findings.report
        if path := self._shell.dialogs.save_file(
            f"Save the {noun}", f"{sheet.figure.title}, {noun}", _TABLES
        ):

            def write(_: object) -> None:
                sources = (each.path for entry in report.experiment.samples for each in entry.sources)
                check_destination(path, tuple(_TABLES), sources)
                export_table(report, table(), path)

            text = f"Saved the {noun} of this figure as {path}"
            self._shell.tasks.run("Saving", write, lambda _: self._tell(text, sheet), must_finish=True)

    def _tell(self, text: str, sheet: Sheet) -> None:
        if failures := sheet.values.findings.report.failures:
            self._shell.messages.warn(f"{text} Some could not be measured.", failures)
        else:
            self._shell.messages.note(text)

    def _lay_out(self) -> None:
        for view, each in zip(self._views, self.switch.buttons, strict=True):
            each.setToolTip(_VIEWS[view][1])
        if len(self._views) > 1:
            rows = [
                row(self.switch, (self.status, 1), *self._tools),
                row(self.choices, self.titration, None, self.choices.options),
            ]
        else:
            rows = [row(self.choices, self.titration, (self.status, 1), self.choices.options, *self._tools)]
        card = panel(column(self.live.canvas, margin=3), card=True)
        self.setLayout(column(Strip(column(*rows, spacing=7)), (card, 1), spacing=7))


def _results_noun(sheet: Sheet) -> str:
    return "tests" if sheet.values.plan.figure.view is View.GROUPS else "fits"

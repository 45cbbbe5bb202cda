"""One tab: its views, the choices above them, and copying or saving what is shown."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QFrame, QToolButton

from cytomedian.report.csv_file import clipboard_text
from cytomedian.report.results import Report
from cytomedian_ui.export import check_destination, export_table
from cytomedian_ui.figures.channels import most_varied, stains
from cytomedian_ui.figures.figure import Spot
from cytomedian_ui.figures.readout import Memory, Readout, Relative
from cytomedian_ui.window.compare.canvas import Canvas
from cytomedian_ui.window.compare.controls import RelativeBar
from cytomedian_ui.window.compare.settings import Choice, Settings
from cytomedian_ui.window.compare.titration import TitrationView, splits_near
from cytomedian_ui.window.compare.views import NothingToShow, Scene, Sheet, View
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
from cytomedian_ui.window.workers.all_samples import AllSamplesWorker, Findings
from cytomedian_ui.window.workers.measuring import population_at
from cytomedian_ui.window.workers.pools import Pools

_TABLES = {".csv": "Table", ".xlsx": "Excel workbook"}
_WIDTH_BESIDE_VIEWS, _WIDTH_BESIDE_CHOICES = 940, 1040


class Pane(QFrame):
    changed = Signal()
    """A choice was made, so `refresh` is due."""
    pin_wanted = Signal()

    def __init__(
        self,
        shell: Shell,
        all_samples: AllSamplesWorker,
        pools: Pools,
        settings: Settings,
        views: Sequence[View],
    ) -> None:
        super().__init__()
        self._shell, self._document, self._all_samples, self._pools = (
            shell,
            shell.document,
            all_samples,
            pools,
        )
        self.settings, self.views = settings, views
        self.sheet: Sheet | None = None
        self.message = self.waiting = ""
        self._memory: Memory = {}
        self._when_current: Callable[[Sheet], None] | None = None
        self.switch = Segments(*(view.name for view in views))
        self.relative_bar, self.canvas = RelativeBar(shell.document), Canvas()
        self.status = Line("muted", Qt.AlignmentFlag.AlignRight)
        self.copy = self._tool("content-copy", "Copy", "Copy these numbers", self._copy)
        self.export = self._tool(
            "table-arrow-right", "Table", "Switch to exact medians and save them as CSV or XLSX", self._export
        )
        self.export.pressed.connect(lambda: self._document.set_exact(True))
        self.picture = self._tool(
            "image-outline", "Picture", "Save this figure as PNG or SVG", self._save_picture
        )
        self.pin = icon_button(
            "dock-bottom", "Keep this figure in view under the gates", self.pin_wanted.emit, "Pin"
        )
        self._tools = self.copy, self.export, self.picture, self.pin
        self._lay_out()
        for signal in (self.switch.chosen, self.relative_bar.changed, settings.changed):
            signal.connect(self._chosen)
        self.canvas.chosen.connect(lambda spot: self.open_spot(spot, self.view.opens))

    @property
    def view(self) -> View:
        return self.views[self.switch.index]

    def refresh(self) -> None:
        self.sheet, self.message, self.waiting = None, "", ""
        for view in self.views:
            if view.tools is not None:
                view.tools.setVisible(view is self.view)
        self.relative_bar.setVisible(self.view.compares)
        self.relative_bar.follow()
        if choice := self.settings.read(self.view.fields, self._shell.channels()):
            try:
                self.sheet = self._draw(choice)
            except NothingToShow as reason:
                self.message = str(reason)
        self.status.set_text(self.waiting)
        self.canvas.show_figure(self.sheet.figure if self.sheet else None, self.message)
        for tool in self._tools:
            tool.setEnabled(self.sheet is not None)
        if self._when_current and not self.waiting:
            action, self._when_current = self._when_current, None
            if self.sheet is not None:
                action(self.sheet)

    def open_spot(self, spot: Spot, leave: bool) -> None:
        """Select the sample and population. A pool stands for its first sample."""
        experiment, sample_id = self._document.experiment, spot.sample_id
        if self.sheet and (pool := self.sheet.report.by_id.get(sample_id)) and pool.pooled:
            sample_id = next((e.id for e in experiment.samples if e.sources[0] in pool.sources), "")
        if sample_id in experiment:
            self._document.select_sample(sample_id, self._document.selected_ids * (not self.view.opens))
            for population in population_at(self._document.gates, spot.path) if self.view.opens else ():
                self._document.select_population(population)
            if leave:
                self._shell.tabs.setCurrentWidget(self._shell.gate_tab)

    def resizeEvent(self, event: QResizeEvent) -> None:
        """The tools give up their words before their row's other parts are squeezed."""
        roomy = self.width() >= (_WIDTH_BESIDE_VIEWS if len(self.views) > 1 else _WIDTH_BESIDE_CHOICES)
        styles = Qt.ToolButtonStyle
        for tool in self._tools:
            tool.setToolButtonStyle(styles.ToolButtonTextBesideIcon if roomy else styles.ToolButtonIconOnly)

    def _draw(self, choice: Choice) -> Sheet:
        measure = self.relative_bar.measure if self.view.compares else Relative.MEDIAN
        findings = self._findings(choice)
        self.waiting = findings.waiting
        if choice.pool is not None and not findings.report.samples:
            raise NothingToShow(findings.waiting or "\n".join(findings.report.failures[:5]))
        if measure is not Relative.MEDIAN and self._document.experiment.controls is None:
            raise NothingToShow(
                f"{measure.value} compares each sample with a control.\nUnder Controls, choose the tag that "
                "marks them, or select them in the list of samples and choose “The selected samples”."
            )
        self._suggest_channel(choice, findings)
        readout = Readout(
            findings.report,
            measure,
            findings.stale,
            findings.errors,
            _holder(findings.report, choice),
            self._memory,
        )
        sheet = self.view.sheet(Scene(choice, findings, readout))
        if choice.pool is None:
            return sheet
        notes = (*sheet.figure.footnotes, "A pool weighs events, not samples", *findings.report.failures[:3])
        return replace(sheet, figure=replace(sheet.figure, footnotes=notes))

    def _findings(self, choice: Choice) -> Findings:
        if choice.pool is None:
            self._pools.pause()
            return self._all_samples.findings(self.view.samples(choice), self.view.ask(choice))
        self._all_samples.pause()
        return self._pools.findings(choice.entries, choice.pool[0] if choice.pool else None)

    def _suggest_channel(self, choice: Choice, findings: Findings) -> None:
        """Until the user picks one: the stain that differs most between samples, once that is known."""
        picker, names = self.settings.channel, [channel.name for channel, _ in choice.axes]
        if picker not in self.view.fields or any(name in names for name in picker.wanted):
            return
        splits = splits_near(choice) if isinstance(self.view, TitrationView) else []
        if split := next((split for split in splits if split.channel in names), None):
            picker.wanted = [split.channel]
        elif not findings.waiting:
            picker.wanted = [
                most_varied(findings.report.samples, choice.path, stains(choice.axes))[0][0].name
            ]
        if picker.wanted and picker.wanted[0] in names and picker.wanted[0] != choice.axis[0].name:
            self.waiting = "Updating…"

    def _chosen(self) -> None:
        self._when_current, self._memory = None, {}
        self.changed.emit()

    def _tool(self, icon: str, text: str, tip: str, action: Callable[[Sheet], None]) -> QToolButton:
        """Stale numbers never leave the window: the action waits until all are current."""

        def defer() -> None:
            self._when_current = action
            self.changed.emit()

        return icon_button(icon, tip, defer, text)

    def _copy(self, sheet: Sheet) -> None:
        copy_text(clipboard_text(sheet.table()))
        self._tell(f"Copied the {_kind(sheet.report)} numbers of this figure.", sheet.report)

    def _export(self, sheet: Sheet) -> None:
        if path := self._shell.dialogs.save_file("Save these numbers", sheet.figure.title, _TABLES):
            table, samples = sheet.table(), sheet.report.experiment.samples

            def write(_: object) -> None:
                check_destination(
                    path, tuple(_TABLES), (each.path for entry in samples for each in entry.sources)
                )
                export_table(sheet.report, table, path)

            text = f"Saved the {_kind(sheet.report)} numbers of this figure as {path}"
            self._shell.tasks.run("Saving", write, lambda _: self._tell(text, sheet.report), must_finish=True)

    def _tell(self, text: str, report: Report) -> None:
        if report.failures:
            self._shell.messages.warn(f"{text} Some could not be measured.", report.failures)
        else:
            self._shell.messages.note(text)

    def _save_picture(self, sheet: Sheet) -> None:
        picture = self.canvas.picture(sheet.figure)
        self._shell.save_picture(picture, sheet.figure.title)
        picture.deleteLater()

    def _lay_out(self) -> None:
        tools = self._tools
        extras = [view.tools for view in self.views if view.tools is not None]
        for view, each in zip(self.views, self.switch.buttons, strict=True):
            each.setToolTip(view.tip)
        first = row(*self.settings.pickers, None, spacing=12)
        second = row(self.relative_bar, *extras, (self.status, 1), spacing=12)
        if len(self.views) > 1:
            rows = [row(self.switch, None, *tools), first, second]
        else:
            rows = [row((first, 1), *tools), second]
        self.setLayout(
            column(
                Strip(column(*rows, spacing=7)),
                (panel(column(self.canvas, margin=3), card=True), 1),
                spacing=7,
            )
        )


def _kind(report: Report) -> str:
    return "exact" if report.exact else "live (approximate)"


def _holder(report: Report, choice: Choice) -> str | None:
    """The id of the current sample, or of the pool that it is in."""
    if choice.pool is None:
        return choice.entry.id
    return next((pool.id for pool in report.samples if choice.entry.sources[0] in pool.sources), None)

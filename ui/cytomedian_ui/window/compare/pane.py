"""One tab: its views, the choices above its figure, and keeping those in the workspace."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QFrame

from cytomedian.model.compare_figures import CompareFigure, Relative, View
from cytomedian.report.figures.views import views_that_apply
from cytomedian_ui.figures.compare.sheet import Sheet
from cytomedian_ui.window.compare.choices import ChoiceRow
from cytomedian_ui.window.compare.live import LiveFigure
from cytomedian_ui.window.compare.outputs import Outputs
from cytomedian_ui.window.compare.screen_detail import ScreenDetail
from cytomedian_ui.window.compare.settings import of_selection, select_as_saved, store, to_keep
from cytomedian_ui.window.compare.titration import TitrationTools
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import Line, ScrollingRow, SegmentedButtons, column, panel, row

_VIEWS = {
    View.SAMPLES: ("Samples", "A heatmap of one population in every sample"),
    View.POPULATIONS: ("Populations", "A heatmap of every population, in one sample or a whole group"),
    View.HISTOGRAMS: ("Histograms", "One channel of every sample on one axis"),
    View.GROUPS: ("Groups", "A dot per sample, grouped and paired by tags, with a test"),
    View.SCREEN: ("Screen", "What changed? Every population and marker, tested between groups at once"),
    View.RESPONSE: ("Dose response", "Values against a tag that holds numbers, such as a dose or a time"),
    View.TITRATION: ("Titration", "The stain index of each tube of an antibody titration"),
    View.PLATE: ("Plate", "One number, well by well"),
}
_WIDTH_FOR_WORDS = 940
_NO_FILTER: dict[str, Any] = {"only": (), "only_samples": ()}


class Pane(QFrame):
    """The contents of the Compare or the Plate tab."""

    pin_wanted = Signal(object)
    """The `CompareFigure` to pin."""

    def __init__(self, shell: Shell, field: str, views: Sequence[View]) -> None:
        """Build the tab. `field` names the field of `CompareSettings` that holds its figure."""
        super().__init__()
        self._shell, self._document, self._field, self._views = shell, shell.document, field, views
        self._known: CompareFigure | None = None
        """The saved figure as last seen. Any other, even an equal one, has come with a workspace."""
        self._likeliest: str | None = None
        """The channel that was found for a figure that names none. It is kept while the tab is away."""
        self._filters: dict[View, dict[str, Any]] = {}
        """The sample filter that each view had when it was left."""
        self.live, self.choices = LiveFigure(shell), ChoiceRow(shell, self.change)
        self.detail = ScreenDetail(shell, self.live, self.change)
        self.switch = SegmentedButtons(*(_VIEWS[view][0] for view in views))
        self.titration = TitrationTools(self.live.dividers, partial(self.live.when_current, self._split))
        self.status = Line("muted", Qt.AlignmentFlag.AlignRight)
        self.outputs = Outputs(shell, self.live, self.pin_wanted.emit)
        self.pin = self.outputs.pin
        self._lay_out()
        self.switch.chosen.connect(lambda index: self.change(view=views[index]))
        shell.document.leaving.connect(self._filters.clear)
        self.live.planned.connect(self._follow_plan)
        self.live.drawn.connect(self._follow_sheet)

    def refresh(self) -> None:
        """Show the saved figure, of whatever is selected."""
        document, saved, before = self._document, self._saved, self.live.figure
        if saved is not self._known:
            self._known, self._likeliest, before = saved, None, None
            select_as_saved(saved, document)
            # One sample has only its populations to compare.
            if saved == CompareFigure() and len(document.settled.samples) == 1 and document.can_undo:
                saved = replace(saved, view=View.POPULATIONS)
        self._likeliest = before.channel if before else self._likeliest
        view = saved.view if saved.view in self._views else self._views[0]
        # A channel that was chosen stays, even if the current sample lacks it. One that was found gives way.
        own = (
            [each.name for each in document.settled.channels_of(document.entry.id)] if document.entry else []
        )
        channel = saved.channel or (self._likeliest if self._likeliest in own else None)
        figure = of_selection(replace(saved, view=view, channel=channel), document)
        # Only to look at a workspace must not make it unsaved.
        if document.entry and (to_keep(before) != to_keep(figure) if before else document.can_undo):
            self._store(replace(figure, channel=saved.channel))
        self._bar.setVisible(document.entry is not None)
        self.live.show(figure if document.entry else None)
        if document.entry is None:
            self.live.canvas.show_figure(None, "Open the samples to compare them.")

    def rest(self) -> None:
        if self.live.figure is not None:
            self._likeliest = self.live.figure.channel
            self.live.show(None)

    def change(self, **fields: Any) -> None:
        """Change these fields of the figure. A filter stays with its view, unless it is among them."""
        figure, plan = self.live.figure or self._saved, self.live.plan
        self._filters[figure.view] = {"only": figure.only, "only_samples": figure.only_samples}
        fields = self._filters.get(fields.get("view", figure.view), _NO_FILTER) | fields
        if plan and figure.is_grouped:
            # The likeliest groups may be others once the samples are filtered.
            figure = replace(figure, group_by=plan.group_by or None)
        figure = of_selection(replace(figure, **fields), self._document)
        if figure.relative is Relative.ARCSINH_RATIO and not figure.statistic.is_location:
            figure = replace(figure, relative=Relative.DIFFERENCE)
        self.live.when_current(None)
        self._store(figure)
        self.refresh()

    def resizeEvent(self, event: QResizeEvent) -> None:
        """Hide the tools' text before the row's other parts are squeezed."""
        roomy = self.width() >= _WIDTH_FOR_WORDS and len(self._views) > 1
        styles = Qt.ToolButtonStyle
        for tool in self.outputs.buttons:
            tool.setToolButtonStyle(styles.ToolButtonTextBesideIcon if roomy else styles.ToolButtonIconOnly)

    @property
    def _saved(self) -> CompareFigure:
        saved: CompareFigure = getattr(self._document.settled.compare, self._field)
        return saved

    def _store(self, figure: CompareFigure) -> None:
        store(self._document, **{self._field: to_keep(figure)})
        self._known = self._saved

    def _follow_plan(self) -> None:
        if plan := self.live.plan:
            self.switch.set_index(self._views.index(plan.figure.view))
            offered = {plan.figure.view, *views_that_apply(plan.experiment)}
            for view, each in zip(self._views, self.switch.buttons, strict=True):
                each.setVisible(view in offered)
            self.choices.follow(plan)
            self.titration.setVisible(plan.figure.view is View.TITRATION)
            self.titration.follow(plan, self.live.sheet)

    def _follow_sheet(self) -> None:
        self.status.set_text(self.live.waiting)
        if sheet := self.live.sheet:
            self.titration.follow(sheet.values.plan, sheet)
            self.choices.follow_sheet(sheet)

    def _split(self, sheet: Sheet) -> None:
        self.change(channel=sheet.values.plan.channel_names[0])
        self.live.dividers.add(sheet)

    def _lay_out(self) -> None:
        for view, each in zip(self._views, self.switch.buttons, strict=True):
            each.setToolTip(_VIEWS[view][1])
        if len(self._views) > 1:
            rows = [
                row(self.switch, (self.status, 1), self.outputs),
                row((self.choices, 1), self.titration, self.choices.options),
            ]
        else:
            rows = [
                row((self.choices, 8), self.titration, (self.status, 1), self.choices.options, self.outputs)
            ]
        card = panel(column(self.live.canvas, margin=3), card=True)
        cards = row((card, 3), (self.detail, 2))
        self._bar = ScrollingRow(column(*rows, spacing=7))
        self.setLayout(column(self._bar, (cards, 1), spacing=7))

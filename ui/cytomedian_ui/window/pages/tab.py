"""The Figures tab: a page that follows the experiment, under the controls of the page and of one panel."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from PySide6.QtCore import QEvent, QObject, QPoint, QPointF, Qt, Signal
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QFrame, QLineEdit, QMenu, QScrollArea, QStackedWidget, QWidget

from cytomedian.model.experiment import Experiment
from cytomedian.model.gate_edits import place_label
from cytomedian.model.pages import JOURNAL_DEPTH, Numbers, Panel, main_sample
from cytomedian.model.plots import Strategy
from cytomedian.model.shapes import Point
from cytomedian.operations.gating.hierarchy import as_shown, strategy_plots
from cytomedian.operations.pages import (
    shown_content,
    with_main_sample,
    with_panel,
    with_panel_moved,
)
from cytomedian.phrases import dot_separated, few_of
from cytomedian.report.measuring.results import path_label
from cytomedian_ui.figures.pages.measuring import PanelMeasurer
from cytomedian_ui.window.compare.pickers import Picker
from cytomedian_ui.window.pages.canvas import BORDER, PageCanvas, PagePreview
from cytomedian_ui.window.pages.page_bar import PageBar
from cytomedian_ui.window.pages.zoom import Zoom, ZoomToFit, draw_preview, next_zoom, zoom_choices
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.menus import add_choice
from cytomedian_ui.window.widgets.parts import Line, button, column, icon_button, label, panel, row
from cytomedian_ui.window.workers.newest import Newest

_HINT = (
    "Double-click a panel to change it, or words to retype them. Drag a panel, its edge or a gate's label."
)
_NUMBERS = {
    Numbers.TICKS: "Numbers on the axes",
    Numbers.PERCENTAGES: "Gates' percentages",
    Numbers.VALUES: "Values",
    Numbers.COUNTS: "Event counts and n",
    Numbers.P: "p values",
}
_EMPTY = (
    "Any plot, strategy or Compare figure can go on this page: choose “Add to the figure page” where you see "
    "it. The page then follows your gates."
)


class FiguresTab(QWidget):
    reopened = Signal(int)
    """The place of a panel that is to be changed in the tab where it was made."""

    def __init__(self, shell: Shell) -> None:
        super().__init__()
        self._shell, self._document = shell, shell.document
        self._measurer, self._revealing = PanelMeasurer(), False
        self._previews = Newest("page", self._show_preview, shell.tasks.failed.emit)
        self.bar, self.canvas = PageBar(shell), PageCanvas()
        self.title = QLineEdit(placeholderText="No title", maxLength=300)
        self.status, self._letter, self._hint = Line("muted"), label(role="strong"), Line("muted")
        self._scroll = QScrollArea(alignment=Qt.AlignmentFlag.AlignHCenter)
        self._scroll.setFrameShape(QFrame.Shape.NoFrame)
        self._scroll.setWidget(self.canvas)
        self._scroll.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self._zoom: Zoom = ZoomToFit.USUAL
        self._anchor: tuple[QPointF, QPointF] | None = None
        """A point of the page, in its units, and where in the viewport it stays as the zoom changes."""
        self.zooms = Picker[Zoom]("Zoom", "Zoom", "Or hold Ctrl and turn the wheel", self._set_zoom)
        self.zooms.display(zoom_choices(), self._zoom)
        self._lay_out()
        self._connect()

    @property
    def place(self) -> int:
        """The index of the page that is shown."""
        return self.bar.place

    @property
    def is_current(self) -> bool:
        return self._previews.is_current

    def reveal(self, place: int) -> None:
        """Select a panel, and scroll to it once it is drawn."""
        self.canvas.select(place if 0 <= place < len(self.bar.page.panels) else None)
        self._revealing = True

    def _lay_out(self) -> None:
        self.change = button("Change…", self._reopen)
        self.change.setToolTip("Open this panel where it was made. Or double-click it.")
        self.own_sample = button("Use the current sample", self._use_current_sample)
        self.reset = button("Automatic size and title", self._reset)
        self.parts = QMenu(self)
        self.parts.aboutToShow.connect(self._list_parts)
        self._show_parts = icon_button(
            "eye-outline", "Hide numbers, or steps of a strategy", self.parts, "Show"
        )
        remove = icon_button("delete-outline", "Remove this panel (Delete)", self._remove_selected)
        self._panel_bar = panel(
            row(
                self._letter,
                (self.title, 1),
                self.change,
                self._show_parts,
                self.own_sample,
                self.reset,
                remove,
            )
        )
        self._hint.set_text(_HINT)
        self._second_bar = QStackedWidget()
        self._second_bar.addWidget(self._hint)
        self._second_bar.addWidget(self._panel_bar)
        self._page_view = panel(
            column(self._second_bar, (self._scroll, 1), row((self.status, 1), self.zooms))
        )
        self.add_strategy = button("Add the gating strategy", self._add_strategy, primary=True)
        words = label(_EMPTY, "muted", wrap=True)
        words.setAlignment(Qt.AlignmentFlag.AlignCenter)
        words.setFixedWidth(460)
        self._empty = panel(column(None, row(None, words, None), row(None, self.add_strategy, None), None))
        self.setLayout(column(self.bar, (self._page_view, 1), (self._empty, 1)))

    def _connect(self) -> None:
        self._document.committed.connect(self._follow)
        self._document.changed.connect(self._follow_selection)
        self.bar.turned.connect(self._turn)
        self.canvas.selection_changed.connect(self._follow_selection)
        self.canvas.moved.connect(self._move)
        self.canvas.resized.connect(self._resize)
        self.canvas.removed.connect(self._remove_selected)
        self.canvas.dragged_to.connect(lambda x, y: self._scroll.ensureVisible(x, y, 0, 0))
        self.canvas.opened.connect(self._reopen)
        self.canvas.title_wanted.connect(self._begin_title)
        self.canvas.relabelled.connect(self._relabel)
        self.canvas.gate_label_moved.connect(self._move_gate_label)
        self.canvas.zoomed.connect(self._step_zoom)
        self.canvas.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.canvas.customContextMenuRequested.connect(self._pop_up_parts)
        self.title.textEdited.connect(self._retitle)
        self.title.returnPressed.connect(self.canvas.setFocus)
        self._scroll.viewport().installEventFilter(self)
        self._shell.closing.connect(self._previews.close)

    def showEvent(self, event: QShowEvent) -> None:
        self._follow()

    def hideEvent(self, event: QHideEvent) -> None:
        self._previews.cancel()
        self._measurer.release_events()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self._follow()
        return False

    def _turn(self) -> None:
        self.canvas.select(None)
        self._follow()

    def _follow(self) -> None:
        if not self.isVisible():
            return
        self.bar.refresh()
        experiment, page = self._document.settled, self.bar.page
        self._page_view.setVisible(bool(page.panels))
        self._empty.setVisible(not page.panels)
        if self.canvas.selected is not None and self.canvas.selected >= len(page.panels):
            self.canvas.select(None)
        self._follow_selection()
        if page.panels:
            wanted = (
                experiment,
                page,
                self.bar.value,
                self._scroll.viewport().size(),
                self.devicePixelRatioF(),
                self._zoom,
            )
            self._previews.ask(partial(draw_preview, self._measurer, *wanted), wanted)
            if not self._previews.is_current:
                self.status.set_text("Drawing…", briefly=True)

    def _show_preview(self, preview: PagePreview) -> None:
        self.canvas.show_preview(preview)
        self.bar.legend_text = preview.drawing.legend
        self._follow_selection()
        if self._previews.is_current:
            if self._revealing:
                self._revealing = False
                if self._selected:
                    box = self.canvas.box_of(self.canvas.selected or 0).toRect()
                    self._scroll.ensureVisible(box.center().x(), box.center().y(), 0, box.height() // 2)
            if self._anchor:
                (point, place), self._anchor = self._anchor, None
                scrolled = (point * preview.zoom + QPointF(BORDER, BORDER) - place).toPoint()
                self._scroll.horizontalScrollBar().setValue(scrolled.x())
                self._scroll.verticalScrollBar().setValue(scrolled.y())
            size = preview.drawing.picture.millimetres
            remarks = [f"{size.width():.0f} × {size.height():.0f} mm"]
            if preview.drawing.problems:
                remarks.append(few_of(preview.drawing.problems, 3, " "))
            if preview.drawing.font_size != preview.page.font_sizes[0]:
                remarks.append(f"The text is {preview.drawing.font_size:g} pt, to fit a journal's page.")
            if size.height() > JOURNAL_DEPTH:
                remarks.append(f"Most journals allow a height of {JOURNAL_DEPTH} mm at most.")
            self.status.set_text(dot_separated(remarks))

    @property
    def _selected(self) -> Panel | None:
        panels, place = self.bar.page.panels, self.canvas.selected
        return panels[place] if place is not None and place < len(panels) else None

    def _follow_selection(self) -> None:
        if not self.isVisible():
            return
        chosen, place, preview = self._selected, self.canvas.selected or 0, self.canvas.preview
        self.add_strategy.setEnabled(bool(self._document.gates))
        self._second_bar.setCurrentWidget(self._panel_bar if chosen else self._hint)
        if chosen is None:
            return
        automatic = preview.drawing.titles[place : place + 1] if preview else []
        title = "".join(automatic) if chosen.title is None else chosen.title
        if title != self.title.text():
            self.title.setText(title)
        self._letter.setText(self.bar.page.letter(place))
        self.reset.setEnabled((chosen.title, chosen.columns, chosen.height) != (None, None, None))
        self.own_sample.setVisible(main_sample(chosen.content) not in (None, self._document.sample_id))

    def _edit_selected(
        self, label: str, change: Callable[[Panel], Panel | None], merge: bool = False
    ) -> None:
        if (chosen := self._selected) and (place := self.canvas.selected) is not None:
            key = (label, self.place, place) if merge else None
            self.bar.edit(label, lambda page: with_panel(page, place, change(chosen)), key)

    def _pop_up_parts(self, pixel: QPoint) -> None:
        if self._selected:
            self.parts.popup(self.canvas.mapToGlobal(pixel))

    def _list_parts(self) -> None:
        """Offer to hide each kind of number that the selected panel has, and each step of a strategy."""
        self.parts.clear()
        chosen, place, preview = self._selected, self.canvas.selected or 0, self.canvas.preview
        if chosen is None or preview is None:
            return

        def offer(text: str, is_shown: bool, changed: Panel) -> None:
            name = "Hide part of the panel" if is_shown else "Show part of the panel"
            add_choice(self.parts, text, is_shown, partial(self._edit_selected, name, lambda _: changed))

        for kind in (
            each for own in preview.drawing.numbers[place : place + 1] for each in Numbers if each in own
        ):
            hidden = tuple(sorted({*chosen.hidden} ^ {kind}))
            offer(_NUMBERS[kind], kind not in chosen.hidden, replace(chosen, hidden=hidden))
        experiment, own = self._document.settled, chosen.content
        if isinstance(own, Strategy) and isinstance(shown := shown_content(experiment, chosen), Strategy):
            self.parts.addSeparator()
            for plot in strategy_plots(experiment, replace(shown, left_out=())):
                ids, gates = {*(plot.gates or ())}, experiment.gates_for(plot.sample)
                is_shown, names = ids.isdisjoint(own.left_out), [e.name for e in gates if e.id in ids]
                left_out = tuple(sorted({*own.left_out} | ids if is_shown else {*own.left_out} - ids))
                changed = replace(chosen, content=replace(own, left_out=left_out))
                offer(
                    f"{few_of(names, 2)} in {path_label(gates.path(plot.population)[-1:])}", is_shown, changed
                )
        if self.parts.isEmpty():
            self.parts.addAction("This panel has no numbers to hide").setEnabled(False)

    def _move(self, place: int, to: int) -> None:
        if max(place, to) < len(self.bar.page.panels):
            self.bar.edit("Move the panel", lambda page: with_panel_moved(page, place, to))
            self.canvas.select(to)

    def _resize(self, columns: int | None, height: float | None) -> None:
        self._edit_selected(
            "Resize the panel",
            lambda old: replace(old, columns=columns or old.columns, height=height or old.height),
        )

    def _reopen(self) -> None:
        if self._selected:
            self.reopened.emit(self.canvas.selected)

    def _relabel(self, original: str, text: str) -> None:
        self.bar.edit("Change a label", lambda page: page.with_label(original, text))

    def _move_gate_label(self, gate_id: str, offset: Point) -> None:
        def change(experiment: Experiment) -> Experiment:
            shown = self._selected and shown_content(
                experiment, self._selected, self.bar.page.repeat_by, self.bar.value
            )
            sample = main_sample(shown) if shown else None
            if sample is None or sample not in experiment or gate_id not in experiment.gates_for(sample):
                return experiment  # The picture was out of date.
            group = experiment.group(experiment.sample(sample).group)
            return experiment.with_gates(group.id, place_label(group.gates, gate_id, offset))

        self._document.edit("Move a gate's label", change)

    def _step_zoom(self, step: int, pixel: QPointF) -> None:
        if preview := self.canvas.preview:
            self._set_zoom(next_zoom(self._zoom, preview, step), pixel)

    def _set_zoom(self, zoom: Zoom, pixel: QPointF | None = None) -> None:
        """Zoom about a pixel of the canvas, or else about the middle of what is in sight."""
        viewport = self._scroll.viewport()
        pixel = pixel or self.canvas.mapFrom(viewport, QPointF(viewport.rect().center()))
        if self.canvas.preview and zoom != self._zoom:
            point = (pixel - QPointF(BORDER, BORDER)) / self.canvas.preview.zoom
            self._anchor = point, self.canvas.mapTo(viewport, pixel)
        self._zoom = zoom
        self.zooms.display(zoom_choices(), zoom)
        self._follow()

    def _begin_title(self) -> None:
        self.title.setFocus()
        self.title.selectAll()

    def _retitle(self, text: str) -> None:
        self._edit_selected("Change the title", lambda old: replace(old, title=text), merge=True)

    def _reset(self) -> None:
        self._edit_selected(
            "Reset the panel", lambda old: replace(old, title=None, columns=None, height=None)
        )

    def _remove_selected(self) -> None:
        self._edit_selected("Remove the panel", lambda _: None)
        self.canvas.select(None)

    def _use_current_sample(self) -> None:
        if sample_id := self._document.sample_id:
            change = partial(with_main_sample, self._document.settled, sample_id=sample_id)
            self._edit_selected("Change the panel's sample", change)

    def _add_strategy(self) -> None:
        if sample_id := self._document.sample_id:
            experiment = self._document.settled
            strategy = Strategy(sample_id, options=experiment.plot_options)
            self._shell.add_to_page.emit(as_shown(experiment, strategy))

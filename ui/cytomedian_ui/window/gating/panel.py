"""The three views of the gates, with what surrounds them: the path, the axes, tailoring and a hint."""

import html
from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QCheckBox,
    QComboBox,
    QFrame,
    QLabel,
    QScrollArea,
    QSlider,
    QStackedWidget,
    QWidget,
)

from cytomedian.model.colouring import ColourBy
from cytomedian.model.gates import ROOT_NAME
from cytomedian.operations.gating.hierarchy import lacking_overlays
from cytomedian.operations.gating.outlines import axis_title
from cytomedian.phrases import counted, few_of
from cytomedian_ui.drawing.names import shortened_keeping_signs
from cytomedian_ui.drawing.theme import current_theme
from cytomedian_ui.window.gating.colour_menu import ColourMenu
from cytomedian_ui.window.gating.counts import PopulationCounts
from cytomedian_ui.window.gating.display import DisplayMenus
from cytomedian_ui.window.gating.editor import GateEditor
from cytomedian_ui.window.gating.fitting import ScaleFitter
from cytomedian_ui.window.gating.forms.scale import ScaleForm
from cytomedian_ui.window.gating.navigation import PlotNavigation, View
from cytomedian_ui.window.gating.views.gate_plots import GatePlots
from cytomedian_ui.window.gating.views.hints import drag_hint, draw_hint, gate_hint, tool_hint
from cytomedian_ui.window.gating.views.sample_grid import LARGEST, SMALLEST, SampleGrid
from cytomedian_ui.window.gating.views.sample_plots import SinglePlot, StrategyPlots
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.chooser import Chooser
from cytomedian_ui.window.widgets.parts import (
    Line,
    SegmentedButtons,
    button,
    column,
    icon_button,
    label,
    panel,
    row,
)

_HISTOGRAM = "Histogram"
_STRATEGY_HINT = "Drag any gate, or gate further on the last plot."
_LONGEST_CRUMB = 24
_WIDTH_FOR_WORDS, _WIDTH_FOR_ALL_WORDS = 520, 620
_PLOT_SHARES = (0.5, 0.655, 0.655)
"""Each view's share of the width that it has with the cards, until the user drags the divider."""


class PlotPanel(QFrame):
    view_changed = Signal()

    def __init__(
        self, shell: Shell, navigation: PlotNavigation, editor: GateEditor, counts: PopulationCounts
    ) -> None:
        super().__init__()
        self._shell, self._document = shell, shell.document
        self._navigation, self._editor = navigation, editor
        self._shown: object = None
        self._shares, self._has_made_room = list(_PLOT_SHARES), False
        self.single = SinglePlot(shell, navigation, editor, counts)
        self.strategy = StrategyPlots(shell, navigation, editor, counts)
        self.grid = SampleGrid(shell, navigation, editor)
        self.views: tuple[GatePlots, ...] = self.single, self.strategy, self.grid
        self._stack = QStackedWidget()
        for each in (self.single, _scrolling(self.strategy), _scrolling(self.grid)):
            self._stack.addWidget(each)
        self.fitting, self.hint = ScaleFitter(shell), Line("muted")
        self.setProperty("role", "card")
        rows = (
            self._top_row(),
            self._path_row(),
            (self._stack, 1),
            self._axes_row(),
            self._bottom_row(),
            self.hint,
        )
        self.setLayout(column(*rows, margin=8, spacing=4))
        for view in self.views:
            view.tool_changed.connect(self._follow)
            view.single_plot_wanted.connect(partial(self.show_view, self.single))
        navigation.changed.connect(self._follow)
        shell.restyled.connect(self._follow)
        shell.current_sample.answered.connect(self._follow)
        self.grid.answered.connect(self._follow)
        self.single.colours.changed.connect(self._follow)
        self.single.colours.changed.connect(self._make_room_for_key)
        self.fitting.changed.connect(self._offer_fit)
        self._show_controls()

    @property
    def view(self) -> GatePlots:
        return self.views[self._stack.currentIndex()]

    def show_view(self, view: GatePlots) -> None:
        gate_tab, before, index = self._shell.gate_tab, self.view, self.views.index(view)
        self._shell.tabs.setCurrentWidget(gate_tab)
        if view is not before:
            before.set_tool(None)
            self._shares[self._stack.currentIndex()] = gate_tab.plot_share
            gate_tab.plot_share = self._shares[index]
            self._stack.setCurrentIndex(index)
            self.switch.set_index(index)
            self._show_controls()
            self._follow()
        view.setFocus()

    def set_backgating(self, backgating: bool) -> None:
        self.backgate.setChecked(backgating)
        self.strategy.set_backgating(backgating)
        self.show_view(self.strategy if backgating else self.view)
        self._follow()
        self.view_changed.emit()

    def _top_row(self) -> QBoxLayout:
        self.switch = SegmentedButtons("Plot", "Strategy", "All samples")
        self.switch.chosen.connect(lambda index: self.show_view(self.views[index]))
        self.menus = DisplayMenus(self._shell)
        self._style = icon_button("blur", "How the events are drawn", self.menus.style, "Style")
        self._overlay = icon_button(
            "layers-outline", "Show other samples or populations too", self.menus.overlay, "Overlay"
        )
        self.colouring = ColourMenu(self._shell, self._navigation)
        tip = "Colour by cluster, population, tag or marker, and show samples side by side"
        self._colour = icon_button("palette-outline", tip, self.colouring.menu, "Colour")
        self.to_page = icon_button(
            "file-image-plus-outline", "Add to the figure page", self.add_to_page, "Add to page"
        )
        self.to_page.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonIconOnly)
        for tool in (self._colour, self._style, self._overlay, self.to_page):
            tool.setMinimumWidth(self.to_page.sizeHint().width())
        return row(self.switch, None, self._colour, self._style, self._overlay, self.to_page, spacing=0)

    def resizeEvent(self, event: QResizeEvent) -> None:
        """Hide the buttons' text in a narrow window."""
        styles = Qt.ToolButtonStyle
        for tool in (self._colour, self._style, self._overlay, self.to_page):
            roomy = self.width() >= (_WIDTH_FOR_ALL_WORDS if tool is self.to_page else _WIDTH_FOR_WORDS)
            tool.setToolButtonStyle(styles.ToolButtonTextBesideIcon if roomy else styles.ToolButtonIconOnly)

    def add_to_page(self) -> None:
        if figure := self.view.figure():
            self._shell.add_to_page.emit(figure)

    def _path_row(self) -> QBoxLayout:
        self.crumbs = QLabel(textFormat=Qt.TextFormat.RichText, wordWrap=True)
        self.crumbs.linkActivated.connect(self._enter_crumb)
        self.fit = button("Fit the axes to this sample", lambda: self.fitting.apply(self.fitting.needed))
        self.fit.setProperty("role", "link")
        self.fit.setToolTip("Most of its events are off scale or squashed together. Gates keep their events.")
        self.fit.hide()
        return row((self.crumbs, 1), self.fit)

    def _axes_row(self) -> QWidget:
        self.axes, self._whose_axes = (Chooser(), Chooser()), label("Last plot:", "muted")
        choosers = row(self._whose_axes)
        for axis, box in enumerate(self.axes):
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            box.activated.connect(partial(self._choose_axis, axis))
            box.closed.connect(lambda: self.view.setFocus())
            scale = icon_button("tune-variant", "Change this axis's scale", partial(self.edit_scale, axis))
            choosers.addLayout(row(label("xy"[axis], "muted"), (box, 1), scale, spacing=4), 1)
        self._choosers = panel(choosers)
        return self._choosers

    def _bottom_row(self) -> QBoxLayout:
        self.tailoring = QCheckBox()
        self.tailoring.clicked.connect(
            lambda on: self._editor.tailor() if on else self._editor.reset_tailoring()
        )
        self.backgate = QCheckBox("Backgate")
        self.backgate.setToolTip("Pick out the selected population on every plot on the way to it.")
        self.backgate.clicked.connect(self.set_backgating)
        self.zoom = QSlider(Qt.Orientation.Horizontal)
        self.zoom.setRange(SMALLEST, LARGEST)
        self.zoom.setPageStep(40)
        self.zoom.setFixedWidth(120)
        self.zoom.valueChanged.connect(self.grid.set_smallest)
        self._zooming = panel(row(label("Size", "muted"), self.zoom))
        self.enter = button("Gate inside", self.gate_inside)
        self.enter.setToolTip("Plot this population's events, to gate further. Or double-click the gate.")
        return row(self.tailoring, None, self.backgate, self._zooming, self.enter, spacing=12)

    def gate_inside(self) -> None:
        self._navigation.enter(self._document.population)
        self.show_view(self.single if self.view is self.strategy else self.view)

    def _show_controls(self) -> None:
        """Show only the controls that act on the current view."""
        strategy, grid = self.view is self.strategy, self.view is self.grid
        self.backgate.setVisible(strategy)
        self._whose_axes.setVisible(strategy)
        self._zooming.setVisible(grid)
        self.colouring.offers_tags, self.colouring.offers_pooling = not strategy, not (strategy or grid)
        self._style.setVisible(not grid)
        self._overlay.setVisible(not grid)
        self.view_changed.emit()

    def _follow(self) -> None:
        document, navigation = self._document, self._navigation
        if document.previewing and self.view.dragging:
            return
        self.hint.set_text(self._hint())
        state = (
            document.settled,
            document.selected_ids,
            document.population,
            navigation.plotted,
            self._axes_shown,
            self.view,
        )
        looks = current_theme(), self._shell.current_sample.shown_sample
        if (state, looks) == self._shown or document.group is None:
            return
        self._shown = state, looks
        self._show_crumbs()
        self._show_axes()
        self._offer_fit()
        shown = self.single.figure() if self.view is self.single else None
        is_coloured = shown and len(shown.dimensions) == 2 and shown.colouring.by is not ColourBy.DENSITY
        self._style.setEnabled(not is_coloured)
        entries, tailored = self._editor.entries, self._editor.tailored
        self.tailoring.setText(
            "Tailor for " + ("this sample" if len(entries) == 1 else counted(len(entries), "sample"))
        )
        several = len(document.settled.samples) > 1
        self.tailoring.setVisible(several or bool(tailored))
        self.switch.buttons[self.views.index(self.grid)].setVisible(several or self.view is self.grid)
        self.tailoring.setChecked(len(tailored) == len(entries))
        self.tailoring.setEnabled(self._editor.drawn_gate is not None)
        self.enter.setEnabled(document.population != navigation.plotted or self.view is self.strategy)

    def _make_room_for_key(self) -> None:
        """Widen the plot the first time that a key of clusters stands beside it."""
        if not self._has_made_room and any(each.key and each.key.is_numbered for each in self.single.plots):
            gate_tab, self._has_made_room = self._shell.gate_tab, True
            gate_tab.plot_share = max(gate_tab.plot_share, *_PLOT_SHARES)

    def _offer_fit(self) -> None:
        needed = self.fitting.needed
        self.fit.setVisible(any(dimension.channel in needed for dimension in self._navigation.view))

    def _hint(self) -> str:
        view, gate, document, plotted = self.view, self._editor.gate, self._document, self._navigation.plotted
        if document.sample_id is None:
            return "Drop the samples' files or their folder on the window."
        if view.tool:
            return tool_hint(view.tool, 2 if view is self.strategy else len(self._navigation.view))
        if hint := self._view_hint() or (gate and gate_hint(gate, document.gates)):
            return hint
        if gate is None or (gate.id == plotted and view is not self.strategy):
            if view is self.grid:
                return "Choose a gate shape in the toolbar, then draw on a plot."
            return draw_hint(len(self._navigation.view))
        if view is not self.strategy and all(each.gate.id != gate.id for each in self._navigation.placed()):
            return f"{gate.name} is on other axes. Click it in the list to see it."
        hint = drag_hint(document.experiment, gate.id, self._editor.entries)
        if view is self.strategy and self.strategy.next_plot:
            return f"{hint} Gate further on the last plot."
        return hint + (" Shift-drag tailors it." if view is self.grid and not self._editor.tailored else "")

    def _view_hint(self) -> str:
        """Return a hint about the view itself, which comes before any about the mouse."""
        document, plotted, grid = self._document, self._navigation.plotted, self.grid
        if self.view is grid:
            if grid.focus is None or grid.focus == document.population or grid.focus not in document.gates:
                return grid.waiting
            return grid.waiting or f"The percentages are of {document.gates[grid.focus].name}."
        if self.view is self.single and (plot := self.single.figure()) and plot.colouring.is_pooled:
            return self.single.colours.remark(plot)
        keys = (each.key for each in self.view.plots if each.key and len(each.dimensions) == 2)
        if document.population == plotted and (key := next(keys, None)) and key.names_populations:
            return f"Click a {key.title.lower()} to select it, or draw a gate."
        if document.sample_id and (
            lacking := lacking_overlays(document.experiment, document.sample_id, plotted)
        ):
            return f"Not overlaid, having no {document.gates.label(plotted)}: {few_of(lacking)}."
        if self.view is self.strategy and document.population is None and document.gates:
            return "Select a population to pick it out." if self.strategy.backgating else _STRATEGY_HINT
        return ""

    def _show_crumbs(self) -> None:
        theme, lineage = current_theme(), self._document.gates.lineage(self._document.population)
        crumbs = []
        for depth, (population, name) in enumerate([(None, ROOT_NAME), *((g.id, g.name) for g in lineage)]):
            text = html.escape(shortened_keeping_signs(name, lambda text: len(text) <= _LONGEST_CRUMB))
            look = (
                f"{theme.text}; font-weight: 600" if population == self._navigation.plotted else theme.accent
            )
            crumbs.append(f'<a href="{depth}" style="text-decoration: none; color: {look}">{text}</a>')
        self.crumbs.setText(" › ".join(crumbs if len(crumbs) <= 6 else [crumbs[0], "…", *crumbs[-4:]]))

    def _enter_crumb(self, depth: str) -> None:
        lineage = self._document.gates.lineage(self._document.population)
        self._navigation.enter([None, *(gate.id for gate in lineage)][int(depth)])

    def _show_axes(self) -> None:
        group, view = self._document.group, self._axes_shown
        labels = self._shell.channel_labels()
        self._choosers.setVisible(bool(view) or self.view is not self.strategy)
        for axis, box in enumerate(self.axes):
            box.clear()
            if axis:
                box.addItem(_HISTOGRAM, None)
            for name, text in labels.items():
                if group and name not in group.hidden:
                    box.addItem(text, name)
            title = axis_title(view[axis], labels) if axis < len(view) else _HISTOGRAM
            if box.findText(title) < 0:
                box.setPlaceholderText(title)
            box.setCurrentIndex(box.findText(title))

    @property
    def _axes_shown(self) -> View:
        """The axes that the lists choose. In the strategy they are those of the next plot."""
        if self.view is not self.strategy:
            return self._navigation.view
        return plot.dimensions if (plot := self.strategy.next_plot) else ()

    def set_axis(self, axis: int, channel: str | None) -> None:
        if self.view is self.strategy and (plot := self.strategy.next_plot):
            self._navigation.show(plot.population, plot.dimensions)
            self.strategy.scroll_to(len(self.strategy.plots) - 1)
        self._navigation.set_axis(axis, channel)

    def _choose_axis(self, axis: int, index: int) -> None:
        self.set_axis(axis, self.axes[axis].itemData(index))
        self.view.setFocus()

    def edit_scale(self, axis: int) -> None:
        group, view = self._document.group, self._axes_shown
        if group and axis < len(view) and view[axis].channel in group.scale_by_name:
            ScaleForm(self._shell, str(view[axis].channel)).open_beside(self)


def _scrolling(view: QWidget) -> QScrollArea:
    area = QScrollArea(widgetResizable=True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(view)
    view.setAutoFillBackground(False)
    area.viewport().setAutoFillBackground(False)
    return area

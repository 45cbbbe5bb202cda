"""The plot with what surrounds it: the path to its events, the axes, tailoring and a hint."""

import html
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QComboBox, QFrame, QLabel

from cytomedian.model.gates import ROOT_NAME
from cytomedian.model.shapes import Boolean
from cytomedian.operations.gating.new_gates import Tool
from cytomedian.operations.gating.outlines import axis_title
from cytomedian.phrases import counted
from cytomedian_ui.drawing.theme import current_theme
from cytomedian_ui.window.gating.booleans import describe_boolean
from cytomedian_ui.window.gating.editor import GateEditor
from cytomedian_ui.window.gating.fitting import Fitting
from cytomedian_ui.window.gating.navigation import PlotNavigation
from cytomedian_ui.window.gating.plot import GatePlot
from cytomedian_ui.window.gating.scale_form import ScaleForm
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.chooser import Chooser
from cytomedian_ui.window.widgets.parts import Line, button, column, icon_button, label, row

_HISTOGRAM = "Histogram"
_LONGEST_CRUMB = 24
_TOOL_HINTS = {
    Tool.RANGE: "Drag from one limit to the other.",
    Tool.RECTANGLE: "Drag from corner to corner.",
    Tool.POLYGON: "Click each vertex, then the first again or Enter.",
    Tool.ELLIPSE: "Drag from corner to corner. Turn it by its handles.",
    Tool.QUADRANT: "Click where the dividers cross.",
    Tool.SPLIT: "Click where negative ends and positive begins.",
}


class PlotPanel(QFrame):
    def __init__(self, shell: Shell, navigation: PlotNavigation, plot: GatePlot, editor: GateEditor) -> None:
        super().__init__()
        self._shell, self._document = shell, shell.document
        self._navigation, self._plot, self._editor = navigation, plot, editor
        self._shown: object = None
        self.setProperty("role", "card")
        self.crumbs = QLabel(textFormat=Qt.TextFormat.RichText, wordWrap=True)
        self.crumbs.linkActivated.connect(self._enter_crumb)
        self.axes = Chooser(), Chooser()
        choosers = row()
        for axis, box in enumerate(self.axes):
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            box.activated.connect(partial(self._choose_axis, axis))
            box.closed.connect(plot.setFocus)
            scale = icon_button("tune-variant", "Change this axis's scale", partial(self.edit_scale, axis))
            choosers.addLayout(row(label("xy"[axis], "muted"), (box, 1), scale, spacing=4), 1)
        self.tailoring = QCheckBox()
        self.tailoring.clicked.connect(lambda on: editor.tailor() if on else editor.reset_tailoring())
        self.enter = button("Gate inside", lambda: navigation.enter(self._document.population))
        self.enter.setToolTip("Plot this population's events, to gate further. Or double-click the gate.")
        self.hint = Line("muted")
        self.fitting = Fitting(shell)
        self.fit = button("Fit the axes to this sample", lambda: self.fitting.apply(self.fitting.needed))
        self.fit.setProperty("role", "link")
        self.fit.setToolTip("Most of its events are off scale or squashed together. Gates keep their events.")
        self.fit.hide()
        actions = row(self.tailoring, None, self.enter)
        self.setLayout(
            column(row((self.crumbs, 1), self.fit), (plot, 1), choosers, actions, self.hint, margin=10)
        )
        navigation.changed.connect(self._follow)
        plot.tool_changed.connect(self._follow)
        shell.restyled.connect(self._follow)
        shell.current_sample.answered.connect(self._follow)
        self.fitting.changed.connect(self._offer_fit)

    def _follow(self) -> None:
        document, navigation = self._document, self._navigation
        self.hint.set_text(self._hint())
        state = (
            document.settled,
            document.selected_ids,
            document.population,
            navigation.plotted,
            navigation.view,
        )
        looks = current_theme(), self._shell.current_sample.shown_sample
        if (state, looks) == self._shown or document.group is None:
            return
        self._shown = state, looks
        self._show_crumbs()
        self._show_axes()
        self._offer_fit()
        entries, tailored = self._editor.entries, self._editor.tailored
        self.tailoring.setText(
            "Tailor for " + ("this sample" if len(entries) == 1 else counted(len(entries), "sample"))
        )
        self.tailoring.setChecked(len(tailored) == len(entries))
        self.tailoring.setEnabled(self._editor.drawn_gate is not None)
        self.enter.setEnabled(document.population != navigation.plotted)

    def _offer_fit(self) -> None:
        needed = self.fitting.needed
        self.fit.setVisible(any(dimension.channel in needed for dimension in self._navigation.view))

    def _hint(self) -> str:
        gate, tool, group = self._editor.gate, self._plot.tool, self._document.group
        if tool:
            fits = tool.dimensions <= len(self._navigation.view)
            return f"{_TOOL_HINTS[tool]} Esc cancels." if fits else "Choose a channel for y first."
        if gate and isinstance(gate.shape, Boolean):
            return f"{gate.name} is: {describe_boolean(gate.shape, self._document.gates)}"
        if gate and not isinstance(gate.shape, Boolean) and len(gate.shape.dimensions) > 2:
            return f"{gate.name} has more than two dimensions: it counts, but is not drawn."
        if gate is None or group is None or gate.id == self._navigation.plotted:
            return "Choose a gate shape in the toolbar, then draw on the plot."
        tailored = self._editor.tailored
        if tailored and tailored[0].id == self._document.sample_id:
            return f"Tailored: a drag changes it for {counted(len(tailored), 'sample')} only."
        return "Drag the gate or a handle. Every sample follows."

    def _show_crumbs(self) -> None:
        theme, lineage = current_theme(), self._document.gates.lineage(self._document.population)
        crumbs = []
        for depth, (population, name) in enumerate([(None, ROOT_NAME), *((g.id, g.name) for g in lineage)]):
            text = html.escape(name if len(name) <= _LONGEST_CRUMB else name[: _LONGEST_CRUMB - 1] + "…")
            look = (
                f"{theme.text}; font-weight: 600" if population == self._navigation.plotted else theme.accent
            )
            crumbs.append(f'<a href="{depth}" style="text-decoration: none; color: {look}">{text}</a>')
        self.crumbs.setText(" › ".join(crumbs if len(crumbs) <= 6 else [crumbs[0], "…", *crumbs[-4:]]))

    def _enter_crumb(self, depth: str) -> None:
        lineage = self._document.gates.lineage(self._document.population)
        self._navigation.enter([None, *(gate.id for gate in lineage)][int(depth)])

    def _show_axes(self) -> None:
        group, view = self._document.group, self._navigation.view
        labels = self._shell.channel_labels()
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
            box.view().setMinimumWidth(box.view().sizeHintForColumn(0) + 30)

    def _choose_axis(self, axis: int, index: int) -> None:
        self._navigation.set_axis(axis, self.axes[axis].itemData(index))

    def edit_scale(self, axis: int) -> None:
        group, view = self._document.group, self._navigation.view
        if group and axis < len(view) and view[axis].channel in group.scale_by_name:
            ScaleForm(self._shell, str(view[axis].channel)).open_beside(self)

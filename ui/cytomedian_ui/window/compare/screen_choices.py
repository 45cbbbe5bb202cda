"""The choices that only the screen has: its two groups, its populations and its form."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QWidget

from cytomedian.model.compare_figures import ScreenStyle, View
from cytomedian.phrases import counted
from cytomedian.report.figures.plan import Plan
from cytomedian.report.measuring.results import path_label
from cytomedian_ui.window.compare.pickers import Picker, PopupField
from cytomedian_ui.window.export.contents import Checklist
from cytomedian_ui.window.widgets.parts import column

_STYLES = {ScreenStyle.HEATMAP: "Heatmap", ScreenStyle.VOLCANO: "Volcano", ScreenStyle.TABLE: "Ranked table"}


class ScreenChoices:
    """The screen's own fields, which take their places in the row of `ChoiceRow`."""

    def __init__(self, parent: QWidget, change: Callable[..., None]) -> None:
        self._parent, self._change = parent, change
        self._plan: Plan | None = None
        self.style = Picker[ScreenStyle](
            "Form", "", "How to show the tests", lambda s: change(screen_style=s)
        )
        self.populations = PopupField("Populations", "in", "The populations to test", self._population_list)
        tip = "The group to test. With several, all tests share one false discovery rate"
        self.second = Picker[str | None](
            "Group", ":", tip, lambda value: change(second_group=value or "", screen_every_two=value is None)
        )
        self.first = Picker[str](
            "First group", "against", "The group that others are set against", self._put_first
        )

    def follow(self, plan: Plan) -> None:
        self._plan, screened = plan, plan.figure.view is View.SCREEN
        levels = plan.all_groups if screened and plan.group_by else ()
        self.style.setVisible(screened)
        self.populations.setVisible(screened)
        self.second.setVisible(len(levels) > 1)
        self.first.setVisible(len(levels) > 1 and plan.against_first)
        if screened:
            self.style.display(_STYLES, plan.figure.screen_style)
            self.populations.display(counted(len(plan.paths), "population"))
        if len(levels) > 1:
            first, shown = plan.against or levels[0], plan.design.levels[0]
            self.first.display({each: each for each in (*levels, first)}, first)
            others: dict[str | None, str] = {each: each for each in levels if each != first}
            chosen = next((each for each in shown if each in others), "") if len(shown) == 2 else ""
            if not (len(others) == 1 and chosen and plan.against):
                others = {"": "each group", None: "every two groups", **others}
            self.second.display(others, chosen if plan.against else None)

    def _put_first(self, value: str) -> None:
        """Make this the first group. Choosing the group that is being tested swaps the two."""
        assert self._plan is not None
        second = self._plan.figure.second_group
        self._change(
            first_group=value, order=(), second_group=self._plan.against if second == value else second
        )

    def _population_list(self) -> QWidget:
        assert self._plan is not None
        ids, shown = self._plan.populations, set(self._plan.paths)
        texts = {path: ("  " * len(path) + path_label(path[-1:]), path_label(path)) for path in ids}
        ticks = Checklist("All populations", texts, shown.__contains__)
        ticks.list.setMinimumSize(260, min(24 * len(texts) + 6, 380))

        def apply() -> None:
            """Screen the ticked populations. With none ticked, the figure stays as it is."""
            if ticked := set(ticks.ticked):
                chosen = tuple(gate for path in ids if path in ticked for gate in ids[path])
                self._change(populations=chosen if len(ticked) < len(ids) else ())

        ticks.changed.connect(apply)
        popup = QFrame(self._parent, Qt.WindowType.Popup)
        popup.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        popup.setProperty("role", "card")
        popup.setLayout(column(ticks, margin=8))
        return popup

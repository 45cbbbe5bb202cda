"""Asking which percentile to show."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from cytomedian.errors import CytomedianError
from cytomedian.model.statistics import Statistic
from cytomedian_ui.window.widgets.forms import Form
from cytomedian_ui.window.widgets.numbers import NumberField
from cytomedian_ui.window.widgets.parts import label, row


class PercentileForm(Form):
    def __init__(self, parent: QWidget, choose: Callable[[Statistic], None]) -> None:
        self.percent, self._choose = NumberField(95), choose
        super().__init__(parent, "Percentile", "Show", row(label("Percentile, from 0 to 100"), self.percent))
        self.percent.selectAll()

    def apply(self) -> None:
        if not 0 <= (percent := self.percent.value()) <= 100:
            raise CytomedianError("A percentile lies between 0 and 100.")
        self._choose(Statistic.percentile(percent + 0.0))

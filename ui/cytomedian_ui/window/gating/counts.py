"""The event counts of the current sample's populations."""

from collections.abc import Mapping

from PySide6.QtCore import QObject, Signal

from cytomedian.errors import GateError
from cytomedian.model.gates import Gate, Population
from cytomedian_ui.drawing.numbers import format_percent
from cytomedian_ui.window.shell.shell import Shell


class PopulationCounts(QObject):
    changed = Signal()

    def __init__(self, shell: Shell) -> None:
        super().__init__()
        self._shell = shell
        self.known: Mapping[Population, int | GateError] = {}
        self._sample_id: str | None = None
        shell.current_sample.listen(
            lambda: lambda engine: engine.counts(), self._show, lambda _: self._show({})
        )
        shell.document.changed.connect(self._forget_other_sample)

    def count(self, population: Population) -> int | None:
        count = self.known.get(population)
        return count if isinstance(count, int) else None

    def error(self, population: Population) -> str:
        count = self.known.get(population)
        return str(count) if isinstance(count, GateError) else ""

    def share(self, gate: Gate) -> str:
        """Return the gate's percentage of its parent, as text."""
        count, whole = self.count(gate.id), self.count(gate.parent)
        return "" if count is None or whole is None else format_percent(count, whole)

    def _show(self, counts: Mapping[Population, int | GateError]) -> None:
        self.known, self._sample_id = counts, self._shell.document.sample_id
        self.changed.emit()

    def _forget_other_sample(self) -> None:
        if self._sample_id != self._shell.document.sample_id:
            self._show({})

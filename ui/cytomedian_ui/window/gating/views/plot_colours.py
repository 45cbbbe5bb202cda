"""Measures the coloured plots on screen, off the GUI thread."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal

from cytomedian.errors import CytomedianError
from cytomedian.kernels.memory import memory_limit
from cytomedian.model.colouring import PLAIN
from cytomedian.model.experiment import Experiment
from cytomedian.model.plots import Plot
from cytomedian.phrases import counted
from cytomedian.report.plots.colouring import ColouredPlot, coloured_data, remarks, scheme_of
from cytomedian.report.plots.data import PlotData, plot_data
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.workers.current_sample import Question
from cytomedian_ui.window.workers.newest import Newest

if TYPE_CHECKING:
    from cytomedian.live.engine import Engine
    from cytomedian.report.measuring.engines import Engines
    from cytomedian.report.plots.pixels import PixelMeasurer

_Found = list[ColouredPlot]


class _ColourWorkerState:
    """What belongs to a worker's thread."""

    @cached_property
    def measurer(self) -> "PixelMeasurer":
        from cytomedian.report.plots.pixels import PixelMeasurer

        return PixelMeasurer()

    @cached_property
    def engines(self) -> "Engines":
        from cytomedian.report.measuring.engines import Engines

        return Engines(memory_limit() // 4)


class PlotColours(QObject):
    """Measures coloured plots: one sample's on that sample's worker, and pooled ones on their own."""

    changed = Signal()

    def __init__(self, shell: Shell, apart: bool = False) -> None:
        """With `apart`, a plot has a panel for each sample of its group."""
        super().__init__()
        self._shell, self._document, self._apart = shell, shell.document, apart
        self._wanted: tuple[list[Plot], int] = ([], 0)
        self._found: _Found = []
        self._error = ""
        self._own, self._pooled = _ColourWorkerState(), _ColourWorkerState()
        self._jobs: Newest[_Found] = Newest("colours", self._learn, partial(self._learn, []))
        shell.closing.connect(self._jobs.close)
        shell.current_sample.listen(self._ask, self._learn_own, partial(self._learn_own, []))

    @property
    def is_current(self) -> bool:
        return self._jobs.is_current

    def want(self, plots: Sequence[Plot], cells: int) -> None:
        """Keep the coloured ones among these plots measured. It is cheap if nothing has changed."""
        wanted = list(dict.fromkeys(each for each in plots if each.colouring != PLAIN)), cells
        if wanted != self._wanted:
            self._wanted, self._error = wanted, ""
            self._shell.current_sample.refresh()
        if self._is_pooled:
            experiment, kept = self._document.experiment, self._pooled

            def measure() -> _Found:
                return _measure(
                    kept, experiment, *wanted, partial(kept.engines.engine, experiment), self._apart
                )

            self._jobs.ask(measure, (experiment.analysis, wanted))
        elif plots or self._document.sample_id is None:
            self._jobs.cancel()
            self._pooled = _ColourWorkerState()

    def panels(self, plot: Plot) -> list[PlotData]:
        """Return what is known of each of the plot's panels, or why there are none."""
        experiment = self._document.experiment
        try:
            return coloured_data(experiment, plot, self.known(plot), self._error)
        except CytomedianError as error:
            return [plot_data(experiment, plot, [None], {}, None, str(error))]

    def count_panels(self, plot: Plot) -> int:
        with suppress(CytomedianError):
            return len(scheme_of(self._document.experiment, plot).panels) if plot.colouring.split_by else 1
        return 1

    def remark(self, plot: Plot) -> str:
        """Return what the user must know of the samples in a pooled plot."""
        try:
            found = self.known(plot)
        except CytomedianError:
            return ""
        if not found.panels:
            return "Reading the samples…"
        count = counted(len(found.samples), "sample")
        return " ".join(remarks(plot, found)) or f"The plot has {count}. The medians are of the selected one."

    @property
    def _is_pooled(self) -> bool:
        return any(self._apart or each.colouring.is_pooled for each in self._wanted[0])

    def known(self, plot: Plot) -> ColouredPlot:
        """Return what has been measured of the plot. Raises if it cannot be described."""
        scheme = scheme_of(self._document.experiment, plot, self._apart)
        return next((each for each in self._found if each.scheme == scheme), ColouredPlot(scheme))

    def _ask(self) -> Question[_Found] | None:
        (plots, cells), experiment, kept = self._wanted, self._document.experiment, self._own
        plots = [each for each in plots if each.sample == self._document.sample_id]
        if not plots or self._is_pooled:
            return None
        return lambda engine: _measure(kept, experiment, plots, cells, lambda _: engine)

    def _learn_own(self, found: _Found, error: str = "") -> None:
        """Take the current sample's answer, unless it comes late and would replace a pooled one."""
        if not self._is_pooled:
            self._learn(found, error)

    def _learn(self, found: _Found, error: str = "") -> None:
        self._found, self._error = found, error
        self.changed.emit()


def _measure(
    kept: _ColourWorkerState,
    experiment: Experiment,
    plots: Sequence[Plot],
    cells: int,
    engine_of: Callable[[str], "Engine"],
    apart: bool = False,
) -> _Found:
    found = []
    for plot in plots:
        # `panels` gives the reason for a plot that cannot be described.
        with suppress(CytomedianError):
            found.append(kept.measurer.measure(experiment, plot, engine_of, cells, apart))
    return found

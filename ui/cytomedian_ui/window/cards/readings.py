"""Asks the current sample's worker for the cards of the selected population."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from cytomedian.model.channels import Channel, Kind
from cytomedian.model.experiment import Experiment
from cytomedian.model.gates import Population
from cytomedian.model.statistics import MEDIAN, Statistic
from cytomedian_ui.window.cards.card import Card, GateRange, PopulationCards
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.workers.current_sample import Question

if TYPE_CHECKING:
    from cytomedian.live.engine import Engine
    from cytomedian.report.measuring.sensitivity import Sensitivity

_LATE = {Kind.SCATTER: 2, Kind.OTHER: 3, Kind.TIME: 4}
_MOST_VALUES_TO_SHIFT_IN_A_DRAG = 1 << 21
"""The largest sample whose gate sensitivity follows a drag. A larger one would slow the cards."""


@dataclass(frozen=True, slots=True)
class CardOptions:
    statistic: Statistic = MEDIAN
    points: int = 100
    """How many slices each histogram has."""
    intervals: bool = False
    shift_percent: float = 0.0
    """How far to shift gates for gate sensitivity; zero for none."""
    only: tuple[str, ...] | None = None
    """The channels to have cards, if not all that are shown."""


def _place(channel: Channel) -> int:
    """Rank a card: stains with a marker, then other stains and computed channels, then scatter and time."""
    if channel.compensated_twin:
        return _LATE[Kind.OTHER]
    return 1 if channel.computed else _LATE.get(channel.kind, int(not channel.is_marked))


@dataclass(frozen=True, slots=True)
class _CardsQuestion:
    experiment: Experiment
    sample_id: str
    names: tuple[str, str]
    """The names of the sample and the population, as the window shows them."""
    population: Population
    exact: bool
    dragging: bool
    options: CardOptions

    def __call__(self, engine: "Engine") -> PopulationCards:
        group, options, population = self.experiment.group_of(self.sample_id), self.options, self.population
        wanted = group.scale_by_name.keys() - group.hidden if options.only is None else options.only
        channels = sorted((each for each in engine.channels if each.name in wanted), key=_place)
        names, statistic = [each.name for each in channels], options.statistic
        intervals, statistics = options.intervals and statistic == MEDIAN, dict.fromkeys((MEDIAN, statistic))
        shifted = self._sensitivity(engine, names)
        # Ranges are of exact values, and a live one could lie outside its own.
        summary = engine.summary(population, self.exact or bool(shifted), intervals, statistics, names)
        parent = None if population is None else group.gates[population].parent
        own = engine.histograms(population, options.points, names)
        behind = None if population is None else engine.histograms(parent, options.points, names)

        def card(row: int, channel: Channel) -> Card:
            name = channel.name
            return Card(
                channel=channel,
                scale=group.scale_by_name[name],
                median=summary.median(name),
                statistic=statistic,
                estimate=summary.estimate(statistic, name),
                undefined=summary.why_undefined(statistic, name),
                interval=summary.interval(name),
                events=summary.events,
                missing=summary.missing_in(name),
                at_limit=float(summary.at_limit[row]) if summary.is_at_limit(name, statistic) else 0.0,
                gate_range=GateRange(*shifted.range(name), shifted.most_sensitive_gate(name))
                if shifted
                else None,
                counts=own[row],
                parent_counts=None if behind is None else behind[row],
                smoothed=self.experiment.plot_options.smoothed,
            )

        return PopulationCards(
            sample_id=self.sample_id,
            sample=self.names[0],
            population=self.names[1],
            path=group.gates.label(population),
            compensation=self.experiment.sample(self.sample_id).compensation,
            unmixed=self.experiment.sample(self.sample_id).is_unmixed,
            statistic=statistic,
            summary=summary,
            parent_events=None if parent is None else engine.count(parent),
            total=engine.count(None),
            shift_percent=options.shift_percent if population is not None else 0.0,
            notes=shifted.notes if shifted else (),
            channels=tuple(card(*each) for each in enumerate(channels)),
        )

    def _sensitivity(self, engine: "Engine", names: list[str]) -> "Sensitivity | None":
        from cytomedian.report.measuring.request import Request
        from cytomedian.report.measuring.sample_job import SampleJob, measure_engine

        slow = self.dragging and engine.size * len(names) > _MOST_VALUES_TO_SHIFT_IN_A_DRAG
        if not self.options.shift_percent or self.population is None or slow:
            return None
        job = SampleJob.of(self.experiment, self.experiment.sample(self.sample_id))
        request = Request(
            populations=(job.gates.path(self.population),),
            channels=tuple(names),
            statistics=(self.options.statistic,),
            sensitivity=self.options.shift_percent,
        )
        found = measure_engine(engine, job, request).populations
        return next((each.sensitivity for each in found if each.id == self.population), None)


class CardReadings(QObject):
    """The cards as the worker last found them."""

    changed = Signal()

    def __init__(self, shell: Shell, view: QWidget | None = None) -> None:
        """`view` shows the cards. By default it is the Gate tab."""
        super().__init__()
        self.reading: PopulationCards | None = None
        self.error = ""
        self.options = CardOptions()
        self._awaiting_exact: list[Callable[[], object]] = []
        self._tab = view or shell.gate_tab
        self._document, self._worker = shell.document, shell.current_sample
        self._worker.listen(self._ask, self._show, lambda error: self._show(None, error))
        shell.document.changed.connect(self._forget_removed_sample)

    def choose(self, **changes: Any) -> None:
        """Change some of the `options`."""
        if (options := replace(self.options, **changes)) != self.options:
            self.options = options
            self._worker.refresh()

    def when_exact(self, use: Callable[[], object]) -> None:
        """Call `use` once the reading is exact, even in live mode."""
        self._awaiting_exact.append(use)
        self._worker.refresh()

    def _ask(self) -> Question[PopulationCards] | None:
        document = self._document
        # A drag in another tab must not wait for cards that nobody sees. They catch up on its release.
        if (
            document.entry is None
            or self.options.only == ()
            or (document.previewing and not self._tab.isVisible())
        ):
            return None
        return _CardsQuestion(
            document.experiment,
            document.entry.id,
            (document.sample_name, document.population_name),
            document.population,
            document.exact or bool(self._awaiting_exact),
            document.previewing,
            self.options,
        )

    def _show(self, reading: PopulationCards | None, error: str = "") -> None:
        self.reading, self.error = reading, error
        self.changed.emit()
        if self._awaiting_exact and (reading is None or reading.summary.exact):
            waiting, self._awaiting_exact = self._awaiting_exact, []
            for use in waiting:
                use()
            self._worker.refresh()

    def _forget_removed_sample(self) -> None:
        if self.reading and self.reading.sample_id not in self._document.experiment:
            self._show(None)

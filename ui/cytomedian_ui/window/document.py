"""The window's state: the experiment, its undo history and the selection."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

from PySide6.QtCore import QObject, Signal

from cytomedian.errors import CytomedianError, GateError
from cytomedian.model.experiment import Experiment, Group, SampleEntry
from cytomedian.model.gates import ROOT_NAME, GateSet, Population
from cytomedian.model.naming import compensation_caption
from cytomedian.phrases import dot_separated
from cytomedian.report.figures.missing import with_panels_following

Change = Callable[[Experiment], Experiment]

MOST_UNDO_STEPS = 500


@dataclass(frozen=True, slots=True)
class _Step:
    label: str
    experiment: Experiment
    """The state that taking this step restores."""
    sample_id: str | None
    population: Population
    changes_view: bool
    """Whether the edit changed the view settings, as renaming a tag does. Only then are they undone."""
    merge: Hashable = None


class Document(QObject):
    """The one place where the experiment changes. The selection always refers to things that exist."""

    changed = Signal()
    """The experiment, the selection or the mode changed. It fires on every step of a drag: be quick."""
    committed = Signal()
    """`settled` changed."""
    interrupted = Signal()
    """The gesture being previewed was overtaken by another edit, an undo or another sample."""
    refused = Signal(str)
    leaving = Signal()
    """Another workspace is about to take this one's place."""

    def __init__(self) -> None:
        super().__init__()
        self.settled = Experiment()
        """The experiment without any gesture in progress: what is saved and exported."""
        self.sample_id: str | None = None
        self.selected_ids: tuple[str, ...] = ()
        """The current sample and any others selected with it."""
        self.population: Population = None
        self.exact = False
        self.event_limit: int | None = None
        """During a replay, how many of the current sample's events have arrived."""
        self._preview: Experiment | None = None
        self._past: list[_Step] = []
        self._future: list[_Step] = []

    @property
    def experiment(self) -> Experiment:
        return self.settled if self._preview is None else self._preview

    @property
    def previewing(self) -> bool:
        return self._preview is not None

    @property
    def entry(self) -> SampleEntry | None:
        return None if self.sample_id is None else self.experiment.sample(self.sample_id)

    @property
    def group(self) -> Group | None:
        return None if self.sample_id is None else self.experiment.group_of(self.sample_id)

    @property
    def gates(self) -> GateSet:
        """The current sample's gates, with its tailored shapes in place."""
        return GateSet() if self.sample_id is None else self.experiment.gates_for(self.sample_id)

    @property
    def population_name(self) -> str:
        return (ROOT_NAME, *self.gates.path(self.population))[-1]

    @property
    def sample_name(self) -> str:
        """The current sample's name, marked during a replay."""
        if self.entry is None:
            return ""
        return self.entry.name if self.event_limit is None else f"{self.entry.name} (replay)"

    def caption(self, population: Population, *remarks: str) -> tuple[str, str]:
        """Return two lines that say whose events a picture shows."""
        entry = self.entry
        names, unmixed = ([entry.compensation], entry.is_unmixed) if entry else (["none"], False)
        compensation = compensation_caption(names, unmixed)
        return f"{self.gates.label(population)} in {self.sample_name}", dot_separated(
            (*remarks, compensation)
        )

    @property
    def can_undo(self) -> bool:
        return bool(self._past)

    @property
    def can_redo(self) -> bool:
        return bool(self._future)

    @property
    def undo_label(self) -> str:
        return self._past[-1].label if self._past else ""

    @property
    def redo_label(self) -> str:
        return self._future[-1].label if self._future else ""

    def edit(self, label: str, change: Change, merge: Hashable = None) -> bool:
        """Apply a change as one undo step, and return False if it is refused.

        It shares the last step if that had the same `merge`.
        """
        self.cancel_preview()
        try:
            after = change(self.settled)
        except CytomedianError as error:
            self.refused.emit(str(error))
            return False
        self._commit(label, after, merge)
        return True

    def preview(self, change: Change) -> None:
        """Show `change` of the settled experiment, as a step of a gesture, unless it is impossible."""
        try:
            self._preview = change(self.settled)
        except CytomedianError:
            return
        self._announce()

    def commit_preview(self, label: str) -> None:
        if self._preview is not None:
            after, self._preview = self._preview, None
            self._commit(label, after, None)

    def cancel_preview(self) -> None:
        if self._preview is not None:
            self._preview = None
            self.interrupted.emit()
            self._announce()

    def set_view(self, change: Change) -> None:
        """Change only view settings, such as a Compare option. They are saved, but are no undo step."""
        # Answers know their experiment by identity, so an equal one must not take its place unannounced.
        if (after := self.settled.with_view_of(change(self.settled))) == self.settled:
            return
        self.settled = after
        if self._preview is not None:
            self._preview = self._preview.with_view_of(after)
        self._announce(committed=True)

    def amend(self, change: Change) -> None:
        """Change every state in the history, for news that undo must keep, such as a file arriving."""
        before, self.settled = self.settled, change(self.settled)
        if self._preview is not None:
            self._preview = change(self._preview)
        for steps in (self._past, self._future):
            steps[:] = [replace(step, experiment=change(step.experiment)) for step in steps]
        self._announce(committed=self.settled != before)

    def reset(self, experiment: Experiment) -> None:
        """Start again from this experiment, with no history."""
        self.cancel_preview()
        self.leaving.emit()
        self.settled, self._past, self._future = experiment, [], []
        self.sample_id, self.selected_ids, self.population, self.event_limit = None, (), None, None
        self._announce(committed=True)

    def undo(self) -> None:
        self._travel(self._past, self._future)

    def redo(self) -> None:
        self._travel(self._future, self._past)

    def select_sample(self, sample_id: str, others: Sequence[str] = ()) -> None:
        """Select a sample. The selected population carries over, by its path if the group differs."""
        if sample_id != self.sample_id and sample_id in self.settled:
            self.cancel_preview()
            path = self.gates.path(self.population)
            self.sample_id, self.event_limit = sample_id, None
            try:
                self.population = self.gates.find(path)
            except GateError:
                self.population = None
        self.selected_ids = tuple(others)
        self._announce()

    def select_population(self, population: Population) -> None:
        self.population = population
        self._announce()

    def set_exact(self, exact: bool) -> None:
        self.exact = exact
        self._announce()

    def set_event_limit(self, limit: int | None) -> None:
        self.event_limit = limit
        self._announce()

    def _commit(self, label: str, after: Experiment, merge: Hashable) -> None:
        after = with_panels_following(after)
        if after == self.settled:
            self._announce()
            return
        if merge is None or self._future or not self._past or self._past[-1].merge != merge:
            changes_view = after.with_view_of(self.settled) != after
            self._past.append(
                _Step(label, self.settled, self.sample_id, self.population, changes_view, merge)
            )
            del self._past[:-MOST_UNDO_STEPS]
        self._future.clear()
        self._settle(after)

    def _travel(self, source: list[_Step], target: list[_Step]) -> None:
        if self.previewing:
            self.cancel_preview()
        elif source:
            step = source.pop()
            target.append(_Step(step.label, self.settled, self.sample_id, self.population, step.changes_view))
            if step.sample_id == self.sample_id:
                self.population = step.population
            self._settle(step.experiment if step.changes_view else step.experiment.with_view_of(self.settled))

    def _settle(self, experiment: Experiment) -> None:
        """Make this the settled experiment. A selected population that has gone gives way to its parent."""
        before, self.settled = self.settled, experiment
        if self.sample_id is not None and self.sample_id in before and self.sample_id in experiment:
            old, new = before.group_of(self.sample_id).gates, experiment.group_of(self.sample_id).gates
            while self.population is not None and self.population not in new and self.population in old:
                self.population = old[self.population].parent
        self._announce(committed=True)

    def _announce(self, committed: bool = False) -> None:
        experiment = self.experiment
        if self.sample_id not in experiment:
            self.sample_id = experiment.samples[0].id if experiment.samples else None
            self.event_limit = None
        current = () if self.sample_id is None else (self.sample_id,)
        self.selected_ids = tuple(
            dict.fromkeys((*current, *filter(experiment.__contains__, self.selected_ids)))
        )
        if self.group is None or self.population not in self.group.gates:
            self.population = None
        self.changed.emit()
        if committed:
            self.committed.emit()

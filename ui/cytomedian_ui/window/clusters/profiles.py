"""Measures the heatmap's rows in the background, and remembers them, so that an edit costs only its own."""

from collections.abc import Callable, Hashable

from cachetools import LRUCache

from cytomedian.errors import CytomedianError
from cytomedian.model.experiment import Experiment
from cytomedian.operations.clusters.edits import ClusterSet
from cytomedian.progress import Progress
from cytomedian.report.figures.clusters import ClusterProfile, measure_profiles
from cytomedian_ui.window.workers.tasks import Task, Tasks

_Rows = dict[Hashable, ClusterProfile | str]
"""By a cluster's nodes, its profile or why it has none."""


class ProfileMeasurer:
    def __init__(self, tasks: Tasks, answered: Callable[[], None]) -> None:
        self._tasks, self._answered = tasks, answered
        self._known: LRUCache[Hashable, _Rows] = LRUCache(8)
        """The measured rows, keyed by everything besides the cluster that they depend on."""
        self._last: tuple[Hashable, _Rows] = None, {}
        self._running: tuple[Hashable, Task] | None = None

    def ask(
        self, experiment: Experiment, samples: tuple[str, ...], clusters: ClusterSet
    ) -> tuple[list[ClusterProfile | str | None], bool]:
        """Return what is known of each cluster and whether all of it is current, and measure what is not.

        While the same samples are measured again, as when a file grows, their last rows stay in sight.
        """
        gates = experiment.group_of(samples[0]).gates
        above = gates.ancestry(clusters.parent) if clusters.parent else ()
        entries = tuple(map(experiment.sample, samples))
        shapes = tuple((gate.id, gate.shape, gate.outside) for gate in above)
        rows = self._known.setdefault((entries, experiment.computed, shapes, gates.tailorings), {})
        keys = {gate.id: (gate.shape, gate.outside) for gate in clusters.gates}
        subject = samples, clusters.clustering, shapes
        if missing := [gate_id for gate_id, key in keys.items() if key not in rows]:

            def work(progress: Progress) -> dict[str, ClusterProfile]:
                return measure_profiles(experiment, samples, clusters, missing, progress)

            def keep(found: dict[str, ClusterProfile] | CytomedianError) -> None:
                for gate_id in missing:
                    rows[keys[gate_id]] = found[gate_id] if isinstance(found, dict) else str(found)
                self._last = subject, rows
                self._answered()

            if self._make_way_for(subject):
                self._running = subject, self._tasks.run("Measuring clusters", work, keep, keep)
        earlier = self._last[1] if self._last[0] == subject else {}
        return [rows.get(key) or earlier.get(key) for key in keys.values()], not missing

    def forget_failures(self) -> None:
        for rows in self._known.values():
            for key in [key for key, row in rows.items() if isinstance(row, str)]:
                del rows[key]

    def _make_way_for(self, subject: Hashable) -> bool:
        """Cancel work on another subject, and return whether new work may start.

        Work on the same subject is left to finish, or a file that keeps growing would never be shown.
        """
        if self._running and (task := self._running[1]) in self._tasks.running and not task.cancelled:
            if self._running[0] == subject:
                return False
            task.cancel()
        return True

"""Keeps the limits that were set from controls up to date as the document changes."""

from dataclasses import replace
from functools import partial

from cytomedian.model.experiment import Experiment
from cytomedian.operations.gating.control_limits import follow_controls, has_control_limits, limit_problems
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.workers.tasks import Task


class LimitFollower:
    """Measures the controls on a worker after each edit. Limits move within that edit's undo step."""

    def __init__(self, shell: Shell) -> None:
        self._shell, self._document = shell, shell.document
        self._asked: object = None
        self._task: Task | None = None
        self._document.changed.connect(self._follow)
        shell.tasks.changed.connect(self._follow)

    def _follow(self) -> None:
        before, tasks = self._document.settled, self._shell.tasks
        if self._document.previewing or self._task in tasks.running or _analysis(before) == self._asked:
            return
        self._asked = _analysis(before)
        if has_control_limits(before):
            self._task = tasks.run(
                "Reading the controls", lambda _: follow_controls(before), partial(self._use, before)
            )

    def _use(self, before: Experiment, after: Experiment) -> None:
        settled = self._document.settled
        if after is before or _analysis(settled) != _analysis(before):
            return
        if self._document.previewing:
            self._asked = None
            return
        self._asked = _analysis(after)
        self._document.amend(lambda each: replace(each, groups=after.groups) if each is settled else each)
        known = limit_problems(before)
        if news := [each for each in limit_problems(after) if each not in known]:
            self._shell.messages.warn(news[0], news[1:])


def _analysis(experiment: Experiment) -> object:
    return experiment.samples, experiment.groups, experiment.computed, experiment.equivalent_settings

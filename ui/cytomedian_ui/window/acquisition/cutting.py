"""The commands that cut unsteady flow out of samples, and bring it back."""

from collections.abc import Sequence
from dataclasses import replace

from PySide6.QtWidgets import QMenu

from cytomedian.model.experiment import SampleEntry
from cytomedian.phrases import few_of
from cytomedian.progress import Progress
from cytomedian.report.flow_check import FlowCheck, check_sample
from cytomedian_ui.window.shell.shell import Shell


class Cutting:
    """The commands that cut unsteady flow, and undo the cuts."""

    def __init__(self, shell: Shell) -> None:
        self._shell, self._document = shell, shell.document
        commands, document = shell.commands, shell.document
        every = commands.add(
            "Acquire",
            41,
            "Cut &unsteady flow in all samples",
            lambda: self.cut(document.settled.samples),
            enabled=self._selected,
        )
        chosen = commands.make(
            "Cut unsteady flow in the s&elected samples",
            lambda: self.cut(self._selected()),
            enabled=self._selected,
        )
        back = commands.add(
            "Acquire", 43, "Remove the selected samples' cu&ts", self._bring_back, shown=self._has_cuts
        )
        self.menu = QMenu(shell)
        self.menu.addActions([every, chosen, back])

    def _has_cuts(self) -> bool:
        return any(entry.cuts for entry in self._selected())

    def _selected(self) -> list[SampleEntry]:
        return [self._document.settled.sample(each) for each in self._document.selected_ids]

    def cut(self, entries: Sequence[SampleEntry]) -> None:
        known = [self._shell.flow.of(entry) for entry in entries]

        def work(progress: Progress) -> list[FlowCheck]:
            flows = []
            for done, (entry, flow) in enumerate(zip(entries, known, strict=True)):
                progress(done, len(entries))
                flows.append(
                    flow if flow and flow.holds_for(entry) and not flow.error else check_sample(entry)
                )
            return flows

        self._shell.tasks.run("Checking the flow", work, self._apply)

    def _apply(self, flows: list[FlowCheck]) -> None:
        from cytomedian.operations.steady_flow import with_unsteady_cut

        experiment, messages = self._document.settled, self._shell.messages
        flows = [f for f in flows if f.entry.id in experiment and f.holds_for(experiment.sample(f.entry.id))]
        runs = {flow.entry.id: flow.left for flow in flows if flow.left.can_be_cut}
        stuck = [f.entry.name for f in flows if f.error or (f.left.shift and not f.left.can_be_cut)]
        if runs and self._document.edit("Cut unsteady flow", lambda each: with_unsteady_cut(each, runs)):
            shares = {
                experiment.sample(key).name: run.unsteady_events / run.events for key, run in runs.items()
            }
            lines = [f"{share:.0%} of {name}" for name, share in shares.items()]
            messages.note(f"Cut out {few_of(lines, 3)}.", lines if len(lines) > 3 else ())
        elif not (runs or stuck):
            messages.note("No unsteady flow was found, so nothing was cut.")
        if stuck:
            messages.warn(
                f"Nothing was cut from {few_of(stuck)}: no steady part could be read or singled out."
            )

    def _bring_back(self) -> None:
        entries = [replace(entry, cuts=()) for entry in self._selected()]
        self._document.edit("Remove cuts", lambda experiment: experiment.with_samples(entries))

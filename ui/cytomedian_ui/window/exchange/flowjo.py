"""The steps of a FlowJo import: find the files, open and gate them, and compare the counts."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from cytomedian.model.experiment import Experiment
from cytomedian.model.flowjo import FlowJoComparison
from cytomedian.phrases import counted, few_of
from cytomedian.progress import Progress, silent
from cytomedian_ui.window.exchange.comparison import CountsDialog
from cytomedian_ui.window.shell.shell import Shell

if TYPE_CHECKING:
    from cytomedian.formats.flowjo.workspace import FlowJoWorkspace, WorkspaceSample
    from cytomedian.operations.files.scanning import Scan

_LOOK = "Look in a folder…"


@dataclass(frozen=True)
class _FileSearch:
    """A workspace, and how far the search for its files has come."""

    path: Path
    workspace: "FlowJoWorkspace"
    lost: Sequence["WorkspaceSample"] = ()
    files: Sequence[Path] = ()

    def after(self, found: Mapping["WorkspaceSample", Path]) -> "_FileSearch":
        lost = [sample for sample in self.lost if sample not in found]
        return replace(self, lost=lost, files=list(dict.fromkeys([*self.files, *found.values()])))

    def imported(self, experiment: Experiment, scanned: "Scan", progress: Progress = silent) -> Experiment:
        from cytomedian.operations.flowjo.importing import apply_workspace
        from cytomedian.operations.samples.opening import add_samples

        gated = apply_workspace(add_samples(experiment, scanned.found), self.workspace, progress).experiment
        assert gated.flowjo is not None
        unopened = [*map(str, scanned.failures), *(f"{each.file_name} was not found." for each in self.lost)]
        return replace(gated, flowjo=replace(gated.flowjo, left_out=(*unopened, *gated.flowjo.left_out)))


class FlowJoImport:
    def __init__(self, shell: Shell) -> None:
        self._shell, self._document = shell, shell.document
        self.comparison: CountsDialog | None = None
        shell.commands.add(
            "View", 70, "FlowJo's counts", self._compare, shown=lambda: self._document.settled.flowjo
        )
        self._document.committed.connect(self._close_outdated)

    def start(self, path: Path, workspace: "FlowJoWorkspace") -> None:
        experiment = self._document.settled

        def work(progress: Progress) -> set["WorkspaceSample"]:
            from cytomedian.operations.flowjo.locating import open_already

            return open_already(workspace.samples, experiment)

        if workspace.template_groups:
            self._gate(_FileSearch(path, workspace))
        else:
            self._shell.tasks.run(f"Importing {path.name}", work, partial(self._go_on, path, workspace))

    def _go_on(
        self, path: Path, workspace: "FlowJoWorkspace", present: Collection["WorkspaceSample"]
    ) -> None:
        search = _FileSearch(
            path, workspace, [sample for sample in workspace.samples if sample not in present]
        )
        if present and search.lost:
            choices = [f"Open the other {len(search.lost):,} too", "Gate only the open ones"]
            question = f"{len(present):,} of the {len(workspace.samples):,} samples in {path.name} are open."
            if (answer := self._shell.dialogs.choose(question, choices)) is None:
                return
            search = search if answer == choices[0] else replace(search, lost=())
        if search.lost:
            self._look(search, path.absolute().parent, can_go_on=bool(present))
        else:
            self._gate(search)

    def _look(self, search: _FileSearch, folder: Path, can_go_on: bool) -> None:
        def work(progress: Progress) -> _FileSearch:
            from cytomedian.operations.flowjo.locating import locate_files

            return search.after(locate_files(search.lost, folder, progress))

        def done(after: _FileSearch) -> None:
            self._ask(after, folder, can_go_on or bool(after.files)) if after.lost else self._gate(after)

        self._shell.tasks.run("Looking for the workspace's files", work, done)

    def _ask(self, search: _FileSearch, searched: Path, can_go_on: bool) -> None:
        dialogs, names = self._shell.dialogs, few_of([sample.file_name for sample in search.lost])
        question = (
            f"{counted(len(search.lost), 'file')} of {search.path.name} could not be found in {searched}"
        )
        choices = [_LOOK, "Go on without them"] if can_go_on else [_LOOK]
        answer = dialogs.choose(f"{question}:\n\n{names}", choices)
        if answer == _LOOK:
            if folder := dialogs.open_folder("Where are the FCS files?"):
                self._look(search, folder, can_go_on)
            elif can_go_on:
                self._ask(search, searched, can_go_on)
        elif answer is not None:
            self._gate(search)

    def _gate(self, search: _FileSearch) -> None:
        document, messages = self._document, self._shell.messages
        before = document.settled

        def work(progress: Progress) -> tuple["Scan", Experiment]:
            from cytomedian.operations.files.discovery import natural_key
            from cytomedian.operations.files.scanning import scan

            scanned = scan(sorted(search.files, key=lambda path: natural_key(str(path))), progress)
            return scanned, search.imported(before, scanned, progress)

        def done(result: tuple["Scan", Experiment]) -> None:
            scanned, gated = result
            # An edit or a file that came meanwhile must not be lost.
            if document.settled is not before:
                gated = search.imported(document.settled, scanned)
            assert gated.flowjo is not None
            if not gated.flowjo.samples:
                messages.error(f"{search.path.name} gated no sample.", gated.flowjo.left_out)
                return
            document.edit("Import FlowJo workspace", lambda _: gated)
            self._show_first_gate([each.sample_id for each in gated.flowjo.samples])
            if gated.flowjo.left_out:
                messages.warn(f"Some of {search.path.name} was left out.", gated.flowjo.left_out)
            self._compare()

        self._shell.tasks.run(f"Importing {search.path.name}", work, done)

    def _show_first_gate(self, sample_ids: Sequence[str]) -> None:
        document = self._document
        if document.sample_id not in sample_ids:
            document.select_sample(sample_ids[0])
        document.select_population(next((gate.id for gate in document.gates), None))

    def _compare(self) -> None:
        """Show the comparison, counting first if that has not been done."""
        experiment = self._document.settled
        stored = experiment.flowjo

        def work(progress: Progress) -> FlowJoComparison:
            from cytomedian.operations.flowjo.counts import compare_counts

            return compare_counts(experiment, progress)

        def keep(counted: FlowJoComparison) -> None:
            self._document.amend(
                lambda each: replace(each, flowjo=counted) if each.flowjo is stored else each
            )
            if self._document.settled.flowjo is counted:
                self._show(counted)

        if stored is not None and stored.is_counted:
            self._show(stored)
        elif stored is not None:
            self._shell.tasks.run("Comparing with FlowJo's counts", work, keep)

    def _show(self, counts: FlowJoComparison) -> None:
        self.comparison = self.comparison or CountsDialog(self._shell, counts)
        self.comparison.show()
        self.comparison.raise_()

    def _close_outdated(self) -> None:
        if self.comparison is not None and self.comparison.counts is not self._document.settled.flowjo:
            self.comparison.hide()
            self.comparison.deleteLater()
            self.comparison = None

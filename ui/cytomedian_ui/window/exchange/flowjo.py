"""The steps of a FlowJo import: find the files, open and gate them, and compare the counts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from cytomedian.model.experiment import Experiment
from cytomedian.operations.flowjo.counts import CountPair, compare_counts
from cytomedian.operations.imported import Imported
from cytomedian.phrases import counted, few_of
from cytomedian.progress import Progress, silent
from cytomedian_ui.window.exchange.comparison import Comparison
from cytomedian_ui.window.shell.shell import Shell

if TYPE_CHECKING:
    from cytomedian.formats.flowjo.workspace import Workspace, WorkspaceSample
    from cytomedian.operations.opening import Scan

_LOOK = "Look in a folder…"


@dataclass(frozen=True)
class _Search:
    """A workspace, and how far the search for its files has come."""

    path: Path
    workspace: "Workspace"
    lost: Sequence["WorkspaceSample"] = ()
    files: Sequence[Path] = ()

    def after(self, found: Mapping["WorkspaceSample", Path]) -> "_Search":
        lost = [sample for sample in self.lost if sample not in found]
        return replace(self, lost=lost, files=list(dict.fromkeys([*self.files, *found.values()])))

    def imported(self, experiment: Experiment, scanned: "Scan", progress: Progress = silent) -> Imported:
        from cytomedian.operations.flowjo.importing import apply_workspace
        from cytomedian.operations.opening import add_samples

        imported = apply_workspace(add_samples(experiment, scanned.found), self.workspace, progress)
        unopened = [*map(str, scanned.failures), *(f"{each.file_name} was not found." for each in self.lost)]
        return replace(imported, left_out=(*unopened, *imported.left_out))


class FlowJoImport:
    def __init__(self, shell: Shell) -> None:
        self._shell = shell
        self.comparison: Comparison | None = None
        """Of the latest import."""
        shell.commands.add(
            "View", 70, "FlowJo's counts", self._show_comparison, enabled=lambda: self.comparison
        )

    def start(self, path: Path, workspace: "Workspace") -> None:
        sources = (entry.sources[0] for entry in self._shell.document.settled.samples)
        present = {
            sample for source in sources for sample in workspace.candidates(source.path, source.events)
        }
        search = _Search(path, workspace, [sample for sample in workspace.samples if sample not in present])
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

    def _look(self, search: _Search, folder: Path, can_go_on: bool) -> None:
        def work(progress: Progress) -> _Search:
            from cytomedian.operations.flowjo.locating import locate_files

            return search.after(locate_files(search.lost, folder, progress))

        def done(after: _Search) -> None:
            self._ask(after, folder, can_go_on or bool(after.files)) if after.lost else self._gate(after)

        self._shell.tasks.run("Looking for the workspace's files", work, done)

    def _ask(self, search: _Search, searched: Path, can_go_on: bool) -> None:
        dialogs, names = self._shell.dialogs, few_of([sample.file_name for sample in search.lost])
        question = (
            f"{counted(len(search.lost), 'file')} of {search.path.name} could not be found in {searched}"
        )
        answer = dialogs.choose(f"{question}:\n\n{names}", [_LOOK, *(["Go on without them"] * can_go_on)])
        if answer == _LOOK:
            if folder := dialogs.open_folder("Where are the FCS files?"):
                self._look(search, folder, can_go_on)
            elif can_go_on:
                self._ask(search, searched, can_go_on)
        elif answer is not None:
            self._gate(search)

    def _gate(self, search: _Search) -> None:
        document = self._shell.document
        before = document.settled

        def work(progress: Progress) -> tuple["Scan", Imported]:
            from cytomedian.operations.discovery import natural_key
            from cytomedian.operations.opening import scan

            scanned = scan(sorted(search.files, key=lambda path: natural_key(str(path))), progress)
            return scanned, search.imported(before, scanned, progress)

        def done(result: tuple["Scan", Imported]) -> None:
            scanned, imported = result
            # An edit or a file that came meanwhile must not be lost.
            if document.settled is not before:
                imported = search.imported(document.settled, scanned)
            if not imported.stored_counts:
                self._shell.messages.error(f"{search.path.name} gated no sample.", imported.left_out)
                return
            document.edit("Import FlowJo workspace", lambda _: imported.experiment)
            self._show_first_gate(imported)
            self._compare(search.path, imported)

        self._shell.tasks.run(f"Importing {search.path.name}", work, done)

    def _show_first_gate(self, imported: Imported) -> None:
        document = self._shell.document
        if document.sample_id not in imported.stored_counts:
            document.select_sample(next(iter(imported.stored_counts)))
        document.select_population(next((gate.id for gate in document.gates), None))

    def _compare(self, path: Path, imported: Imported) -> None:
        shell = self._shell
        if imported.left_out:
            shell.messages.warn(f"Some of {path.name} was left out.", imported.left_out)

        def show(pairs: Mapping[str, Sequence[CountPair]]) -> None:
            if self.comparison is not None:
                self.comparison.deleteLater()
            self.comparison = Comparison(shell, path.name, imported, pairs)
            shell.commands.refresh()
            self._show_comparison()

        shell.tasks.run(
            "Comparing with FlowJo's counts",
            lambda progress: compare_counts(imported.experiment, imported.stored_counts, progress),
            show,
        )

    def _show_comparison(self) -> None:
        if self.comparison is not None:
            self.comparison.show()
            self.comparison.raise_()

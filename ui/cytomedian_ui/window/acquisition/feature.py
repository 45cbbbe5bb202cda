"""The Acquire menu."""

from typing import TYPE_CHECKING

from cytomedian.bundled import bundled
from cytomedian.phrases import counted
from cytomedian.progress import Progress
from cytomedian_ui.window.acquisition.cutting import Cutting
from cytomedian_ui.window.acquisition.panel import AcquisitionPanel
from cytomedian_ui.window.acquisition.replay import Replay
from cytomedian_ui.window.acquisition.runs_tab import RunsTab
from cytomedian_ui.window.acquisition.watch import Watch
from cytomedian_ui.window.shell.dialogs import FCS_FILES
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import icon_button

if TYPE_CHECKING:
    from cytomedian.operations.samples.appending import FilesToAppend

_PANEL_HEIGHT = 300


class Acquisition:
    """The feature that appends, watches and replays."""

    def __init__(self, shell: Shell) -> None:
        self._shell, self._document = shell, shell.document
        self._clog = bundled("sample_data") / "clog.fcs"
        self.replay = Replay(shell)
        self.watch = Watch(shell)
        self.runs: RunsTab | None = None
        self._cutting = Cutting(shell)
        self.panel = AcquisitionPanel(shell, self.replay, lambda: self.show_plot(False))
        shell.manual_pages[self.panel] = "acquisition"
        shell.gate_tab.add_panel(self.panel)
        self._add_commands()
        shell.show_run.connect(self.show_runs)
        self._document.leaving.connect(lambda: self.show_plot(False))
        self._document.committed.connect(self._hide_empty_runs)
        self._document.committed.connect(self._offer_clog)

    def _add_commands(self) -> None:
        commands, document = self._shell.commands, self._document

        def has_sample() -> bool:
            return document.sample_id is not None

        def watching() -> bool:
            return document.settled.watched_folder is not None

        commands.add(
            "Acquire", 10, "&Append files to this sample…", self.append, None, "playlist-plus", has_sample
        )
        commands.add("Acquire", 20, "&Watch a folder…", self.watch.choose, None, "folder-eye-outline")
        commands.add("Acquire", 21, "&Stop watching", self.watch.stop, shown=watching)
        commands.add(
            "Acquire", 30, "&Replay this sample", self.start_replay, "Ctrl+R", "play-outline", has_sample
        )
        self._plot_action = commands.add(
            "Acquire",
            40,
            "Acquisition &plot",
            lambda: self.show_plot(not self.panel.isVisible()),
            "Ctrl+L",
            "",
            has_sample,
        )
        self._plot_action.setCheckable(True)
        commands.add("Acquire", 40, "Runs o&f all samples (clogs)", self.show_runs, enabled=has_sample)
        self._clog_offer = icon_button(
            "play-circle-outline", "Watch a simulated run come in", self.replay_clog, "Replay a clog"
        )
        self._shell.tabs.setCornerWidget(self._clog_offer)
        self._clog_offer.hide()

    def _offer_clog(self) -> None:
        first = self._document.settled.samples[:1]
        self._clog_offer.setVisible(
            any(self._clog.parent in entry.sources[0].path.parents for entry in first)
        )

    def show_plot(self, shown: bool) -> None:
        self._plot_action.setChecked(shown)
        if shown:
            self._shell.gate_tab.open_panel(
                self.panel, lambda: self.show_plot(False), _PANEL_HEIGHT, may_be_narrow=True
            )
        else:
            self._shell.gate_tab.close_panel(self.panel)
            self.replay.stop()

    def show_runs(self) -> None:
        """Bring the Runs tab forward. It is made when first asked for."""
        tabs = self._shell.tabs
        if self.runs is None:
            self.runs = RunsTab(self._shell, self.replay, self._cutting.menu)
            self._shell.manual_pages[self.runs] = "acquisition"
            tabs.addTab(self.runs, "Runs")
        tabs.setTabVisible(tabs.indexOf(self.runs), True)
        tabs.setCurrentWidget(self.runs)
        self.runs.show_current()

    def _hide_empty_runs(self) -> None:
        if self.runs is not None and not self._document.settled.samples:
            self._shell.tabs.setTabVisible(self._shell.tabs.indexOf(self.runs), False)

    def start_replay(self) -> None:
        self.show_plot(True)
        self.replay.start()

    def replay_clog(self) -> None:
        def opened() -> None:
            if entry := next(
                (e for e in self._document.settled.samples if e.sources[0].path == self._clog), None
            ):
                self._document.select_sample(entry.id)
                self.start_replay()

        if any(entry.sources[0].path == self._clog for entry in self._document.settled.samples):
            opened()
        else:
            self._shell.open_samples([self._clog], opened)

    def append(self) -> None:
        if (entry := self._document.entry) is None:
            return
        paths = self._shell.dialogs.open_files(f"Append to {entry.name}", FCS_FILES)

        def work(progress: Progress) -> "FilesToAppend":
            from cytomedian.operations.samples.appending import check_addition

            return check_addition(entry, paths)

        if paths:
            self._shell.tasks.run("Appending", work, self._append)

    def _append(self, addition: "FilesToAppend") -> None:
        document, messages = self._document, self._shell.messages
        if not document.edit("Append files", addition.apply):
            return
        added = counted(sum(source.events for source in addition.sources), "event")
        text = f"Appended {added} to {document.settled.sample(addition.sample_id).name}."
        marks = {(source.fingerprint, source.dataset) for source in addition.sources}
        doubles = [
            f"The same events are also in sample {entry.name}, so a pool of both would count them twice."
            for entry in document.settled.samples
            if entry.id != addition.sample_id
            and any((s.fingerprint, s.dataset) in marks for s in entry.sources)
        ]
        if warnings := [*addition.warnings, *doubles]:
            messages.warn(f"{text} {warnings[0]}", warnings if len(warnings) > 1 else ())
        else:
            messages.note(text)

"""The Compensation tab, which appears only once it is wanted, and the ways to choose control tubes."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QDragEnterEvent, QDropEvent, QShowEvent
from PySide6.QtWidgets import QMenu, QWidget

from cytomedian.model.control_tubes import ControlSet
from cytomedian.model.experiment import SampleEntry
from cytomedian.operations.compensation.control_edits import (
    apply_control_set,
    controls_for,
    follows,
    is_used,
    suited_samples,
    without_control_set,
    without_tubes_as_samples,
)
from cytomedian.phrases import counted, few_of
from cytomedian.progress import Progress
from cytomedian_ui.window.compensation.saving import save_matrix
from cytomedian_ui.window.compensation.view import CompensationPage
from cytomedian_ui.window.samples.feature import Samples
from cytomedian_ui.window.shell.dialogs import FCS_FILES
from cytomedian_ui.window.shell.shell import Opener, Shell
from cytomedian_ui.window.widgets.parts import button, column, dragged_files, label, panel, row, tooltip
from cytomedian_ui.window.workers.newest import Newest

if TYPE_CHECKING:
    from cytomedian.operations.compensation.dye_scales import DyeWidths
    from cytomedian.operations.compensation.measuring import ControlMeasurer
    from cytomedian_ui.window.compensation.tab import CompensationViews

_AS_SAMPLES, _AS_CONTROLS = "Open as samples", "Use as controls"


class _Tab(QWidget):
    """The tab's frame, which takes the files that are dropped on it as controls, not samples."""

    dropped = Signal(object)
    shown = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.setAcceptDrops(True)
        self.setLayout(column())

    def showEvent(self, event: QShowEvent) -> None:
        self.shown.emit()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if dragged_files(event):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        event.acceptProposedAction()
        self.dropped.emit(dragged_files(event))


class Compensating:
    """The feature that computes a matrix from control tubes, and edits matrices."""

    def __init__(self, shell: Shell) -> None:
        self._shell, self._document = shell, shell.document
        self._views: CompensationViews | None = None
        self._checked: set[object] = set()
        """The samples whose voltages have been compared with their matrix's, each with those."""
        self._comparing = Newest("voltages", self._tell_voltages)
        self.tab = _Tab()
        shell.tabs.addTab(self.tab, "Compensation")
        shell.manual_pages[self.tab] = "compensation"
        self._files: list[Path] = []
        self._offered: list[Path] = []
        """The open samples that look like controls."""
        self.offer = button("", lambda: self.use_tubes(self._offered))
        self.offer.hide()
        shell.feature(Samples).footer.addWidget(self.offer)
        shell.commands.add_key("Compensation and unmixing", self.show, "Ctrl+Shift+M", self._has_any)
        shell.openers.append(Opener(lambda path: path.suffix.lower() == ".mtx", self._load))
        shell.commands.add(
            "Sample", 62, "Compensate or unmix from a folder of c&ontrols…", self.choose_folder
        )
        shell.commands.add(
            "Sample", 63, "Use the selected samples as controls", self._use_selected,
            shown=lambda: len(self._document.selected_ids) > 1,
        )  # fmt: skip
        self.tab.shown.connect(lambda: self.views)
        self.tab.dropped.connect(self._take_dropped)
        shell.opened.connect(lambda _: self._give_to_new_samples())
        shell.document.committed.connect(self._follow)
        shell.document.committed.connect(self._check_voltages)
        shell.closing.connect(self._comparing.close)

    @property
    def views(self) -> "CompensationViews":
        """The tab's contents, made when first seen because they need the engine and scipy."""
        if self._views is None:
            from cytomedian_ui.window.compensation.tab import CompensationViews

            self._views = CompensationViews(self._shell, self._menu(), self._invitation())
            self.tab.layout().addWidget(self._views)  # type: ignore[union-attr]
        return self._views

    @property
    def is_current(self) -> bool:
        """Whether no change of the controls is still being measured."""
        return self._comparing.is_current and (self._views is None or self._views.follower.is_current)

    def show(self, view: CompensationPage | None = None) -> "CompensationViews":
        """Bring the tab forward, at this view or the one that it had."""
        if view is not None:
            self.views.show_view(view)
        self._shell.tabs.setCurrentWidget(self.tab)
        self.tab.setFocus()  # Else the first view's button takes it, and looks chosen.
        return self.views

    def choose_folder(self) -> None:
        if folder := self._shell.dialogs.open_folder("Choose the folder of control tubes"):
            self.use_tubes([folder])

    def choose_files(self) -> None:
        if paths := self._shell.dialogs.open_files("Choose the control tubes", FCS_FILES):
            self.use_tubes(paths)

    def use_tubes(self, paths: Sequence[Path]) -> None:
        """Compute a matrix from these files or folders, for the selected samples if there are several."""
        selected, before = self._document.selected_ids, self._document.settled

        def compute(progress: Progress) -> "tuple[ControlMeasurer, ControlSet, DyeWidths]":
            from cytomedian.operations.compensation.dye_scales import dye_widths
            from cytomedian.operations.compensation.guessing import controls_from_files

            meter, controls = controls_from_files(before, paths, progress)
            return meter, controls, dye_widths(before, controls)

        def use(result: "tuple[ControlMeasurer, ControlSet, DyeWidths]") -> None:
            from cytomedian.operations.compensation.dye_scales import with_dye_widths

            meter, controls, widths = result
            now, tubes = self._document.settled, {tube.source.path for tube in controls.tubes}
            rest = without_tubes_as_samples(now, controls)
            # A selection of the tubes themselves says nothing about which samples are meant.
            of_samples = all(
                each in now and now.sample(each).sources[0].path not in tubes for each in selected
            )
            chosen = selected if len(selected) > 1 and of_samples else None
            self.views.follower.take_over(meter)
            users = chosen if controls.is_usable else ()
            if self._document.edit(
                f"{_verb(controls).title()} from controls",
                lambda _: with_dye_widths(apply_control_set(rest, controls, users), widths),
            ):
                self._announce(controls, len(now.samples) - len(rest.samples), chosen is not None)

        self._shell.tasks.run("Reading the controls", compute, use)

    def _has_any(self) -> bool:
        return bool(self._document.entry or self._document.settled.control_sets)

    def _load(self, path: Path) -> None:
        if self._document.entry:
            self.show(CompensationPage.MATRIX).matrix.load(path)
        else:
            self._shell.messages.warn(f"Open the FCS files before their matrix, {path.name}.")

    def _follow(self) -> None:
        """Name the tab, and bring it forward while there are controls but no samples."""
        experiment, tabs = self._document.settled, self._shell.tabs
        if experiment.control_sets and not experiment.samples:
            tabs.setCurrentWidget(self.tab)
        owners: list[ControlSet | SampleEntry] = [*experiment.control_sets, *experiment.samples]
        unmixes = any(each.matrix and each.matrix.dyes for each in owners)
        tabs.setTabText(tabs.indexOf(self.tab), "Unmixing" if unmixes else "Compensation")
        self._offer_controls()

    def _offer_controls(self) -> None:
        """Keep a button under the samples for as long as some of them are named like controls."""
        experiment = self._document.settled
        known = {tube.source.path for each in experiment.control_sets for tube in each.tubes}
        files = [path for entry in experiment.samples if (path := entry.sources[0].path) not in known]
        if files != self._files:
            from cytomedian.operations.compensation.tube_names import look_like_controls

            self._files, self._offered = files, look_like_controls(files)
            self.offer.setText(f"Use {len(self._offered):,} of these as controls")
            self.offer.setToolTip(
                tooltip("Compensate or unmix from", few_of([each.name for each in self._offered], 4))
            )
            self.offer.setVisible(bool(self._offered))

    def _announce(self, controls: ControlSet, moved: int, only_selected: bool) -> None:
        """Show the controls. The tab itself says which need attention, so no message need cover it."""
        experiment, messages = self._document.settled, self._shell.messages
        users = [entry.id for entry in experiment.samples if follows(entry, controls)]
        if users and self._document.sample_id not in users:
            self._document.select_sample(users[0])
        self.show(CompensationPage.CONTROLS)
        if experiment.samples and not suited_samples(experiment, controls):
            messages.warn("No open sample has the controls' detectors, so none uses their matrix.")
        elif only_selected and controls.is_usable:
            messages.note(f"The controls {_verb(controls)} only the {len(users):,} selected samples.")
        elif moved > 0:
            messages.note(f"{counted(moved, 'tube')} moved from the samples to the controls.")

    def _take_dropped(self, paths: Sequence[Path]) -> None:
        """Open dropped files as controls or as samples, asking which if there are controls already."""
        shell, choice = self._shell, _AS_CONTROLS
        if any(opener.claims(path) for opener in shell.openers for path in paths) or not self._document.entry:
            choice = _AS_SAMPLES
        elif self.views.follower.controls:
            choice = (
                shell.dialogs.choose("Are these samples, or controls?", [_AS_SAMPLES, _AS_CONTROLS]) or ""
            )
        if choice:
            shell.open(paths) if choice == _AS_SAMPLES else self.use_tubes(paths)

    def _use_selected(self) -> None:
        entries = map(self._document.settled.sample, self._document.selected_ids)
        self.use_tubes([entry.sources[0].path for entry in entries])

    def _give_to_new_samples(self) -> None:
        """Apply controls that no sample uses yet, unless their matrix is not ready."""
        experiment = self._document.settled
        if (controls := controls_for(experiment, self._document.sample_id)) is None or not controls.is_usable:
            return
        if not is_used(experiment, controls) and (suited := suited_samples(experiment, controls)):
            self._document.edit("Apply the controls' matrix", lambda each: apply_control_set(each, controls))
            if not self.tab.isVisible():
                self._shell.messages.note(
                    f"The controls now {_verb(controls)} {counted(len(suited), 'sample')}."
                )

    def _check_voltages(self) -> None:
        """Compare the voltages of samples that are new to a matrix, as those from a watched folder are."""
        cases = {
            (e.id, e.matrix.voltages): e
            for e in self._document.settled.samples
            if e.matrix and e.matrix.voltages
        }
        new = {case: entry for case, entry in cases.items() if case not in self._checked}

        def compare() -> tuple[set[object], str]:
            from cytomedian.operations.inputs import voltage_warning

            return set(new), voltage_warning(new.values())

        if new:
            self._comparing.ask(compare, list(new))

    def _tell_voltages(self, found: tuple[set[object], str]) -> None:
        self._checked |= found[0]
        if found[1]:
            self._shell.messages.warn(found[1])

    def _menu(self) -> QMenu:
        menu = QMenu(self.tab)
        menu.addAction("Choose a folder…", self.choose_folder)
        menu.addAction("Choose files…", self.choose_files)
        menu.addSeparator()
        own = [
            menu.addAction("Save their matrix as CSV…", self._save),
            menu.addAction("Open them as samples too", self._open_as_samples),
            menu.addAction("Forget them, and keep the matrix", self._forget),
        ]

        def enable() -> None:
            for action in own:
                action.setEnabled(self.views.follower.controls is not None)

        menu.aboutToShow.connect(enable)
        return menu

    def _invitation(self) -> QWidget:
        heads = [
            label("Drop the single-stain controls here", "strong"),
            label("Include the unstained tube. Detectors, gates and negatives are found for you.", "muted"),
        ]
        for each in heads:
            each.setAlignment(Qt.AlignmentFlag.AlignCenter)
        choices = (
            button("Choose a folder…", self.choose_folder, primary=True),
            button("Choose files…", self.choose_files),
        )
        return panel(column(None, *heads, row(None, *choices, None), None, spacing=12), card=True)

    def _save(self) -> None:
        if (controls := self.views.follower.controls) and controls.matrix:
            save_matrix(self._shell, controls.matrix, controls.name)

    def _open_as_samples(self) -> None:
        if (controls := self.views.follower.controls) is None:
            return
        paths = [tube.source.path for tube in controls.tubes]

        def give_matrix() -> None:
            entries = (each for each in self._document.settled.samples if each.sources[0].path in paths)
            if controls.is_usable and (ids := [each.id for each in entries if not follows(each, controls)]):
                self._document.edit(
                    "Apply the controls' matrix", lambda each: apply_control_set(each, controls, ids)
                )

        self._shell.open_samples(paths, give_matrix)

    def _forget(self) -> None:
        if controls := self.views.follower.controls:
            self._document.edit("Forget the controls", lambda each: without_control_set(each, controls))


def _verb(controls: ControlSet) -> str:
    return "unmix" if controls.spectral else "compensate"

"""What Export saves beside a report: the pages of figures, and the workspace."""

from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QWidget

from cytomedian.model.experiment import Experiment
from cytomedian.progress import Progress
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import row
from cytomedian_ui.window.workspace.feature import WorkspaceCommands


def write_figures(experiment: Experiment, path: Path, progress: Progress) -> list[str]:
    """Write every page to one PDF, and return why any panel is incomplete."""
    from cytomedian_ui.drawing.picture import save_pictures
    from cytomedian_ui.figures.pages.page import draw_pages

    drawings = draw_pages(experiment, experiment.pages, progress)
    save_pictures([drawing.picture for drawing in drawings], path, progress=progress)
    return [problem for drawing in drawings for problem in drawing.problems]


class AlsoSave(QWidget):
    """The ticks for what is saved beside the report. They are remembered on this computer."""

    def __init__(self, shell: Shell) -> None:
        super().__init__()
        self._settings = shell.settings
        has_figures = any(page.panels for page in shell.document.settled.pages)
        self.figures = self._box("export_figures", "The figures, as PDF") if has_figures else None
        self.workspace = self._workspace_box(shell.feature(WorkspaceCommands))
        self.setLayout(row(*filter(None, (self.figures, self.workspace)), None, spacing=18))

    def figures_for(self, report: Path) -> Path | None:
        """Return the figures' file beside a report, or None if they are not wanted."""
        is_wanted = self.figures is not None and self.figures.isChecked()
        return report.with_name(f"{report.stem} figures.pdf") if is_wanted else None

    @property
    def wants_workspace(self) -> bool:
        return self.workspace is not None and self.workspace.isChecked()

    def _workspace_box(self, workspace: WorkspaceCommands) -> QCheckBox | None:
        """Return the tick for unsaved work. An analysis that was opened is never saved over by default."""
        if workspace.is_demo or not workspace.unsaved:
            return None
        text = "The workspace"
        return self._box("export_workspace", text) if workspace.began_here else QCheckBox(text)

    def _box(self, setting: str, text: str) -> QCheckBox:
        box = QCheckBox(text)
        box.setChecked(bool(self._settings.value(setting, True, bool)))
        box.toggled.connect(lambda is_on: self._settings.setValue(setting, is_on))
        return box

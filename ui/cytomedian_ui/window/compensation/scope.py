"""Which samples an edit of the matrix is for."""

from dataclasses import replace

from cytomedian.model.compensation import Matrix
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.operations.compensation.matrix_edits import same_matrix, with_matrix
from cytomedian_ui.window.document import Document
from cytomedian_ui.window.widgets.chooser import Chooser


class EditScope(Chooser):
    """Chooses whether an edit is for all samples with the current one's matrix, or only the selected."""

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self.setAccessibleName("The samples that an edit is for")
        self.setSizeAdjustPolicy(Chooser.SizeAdjustPolicy.AdjustToContents)
        self.addItems(["", ""])

    def entries(self, experiment: Experiment) -> list[SampleEntry]:
        if (sample_id := self._document.sample_id) is None:
            return []
        chosen, same = {sample_id, *self._document.selected_ids}, same_matrix(experiment, sample_id)
        return [each for each in same if each.id in chosen] if self.currentIndex() else same

    def with_matrix(self, experiment: Experiment, matrix: Matrix | None) -> Experiment:
        """Give the samples the matrix. Unless narrowed, files that would have got the old one get it too."""
        entries = self.entries(experiment)
        changed = with_matrix(experiment, [entry.id for entry in entries], matrix)
        for group in changed.groups if entries and not self.currentIndex() else ():
            if group.matrix is not None and group.matrix == entries[0].matrix:
                changed = changed.with_group(replace(group, matrix=matrix))
        return changed

    def refresh(self, wanted: bool) -> None:
        """Count the samples again. The choice is hidden if it is not `wanted`, or there is only one."""
        sample_id, selected = self._document.sample_id, set(self._document.selected_ids)
        same = same_matrix(self._document.settled, sample_id) if wanted and sample_id else []
        chosen = sum(entry.id in selected for entry in same)
        self.setItemText(0, f"Edit all {len(same):,} samples alike")
        self.setItemText(1, f"Edit the {chosen:,} selected only" if chosen > 1 else "Edit this sample only")
        self.setVisible(len(same) > 1)

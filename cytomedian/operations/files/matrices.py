"""Matrix files for samples whose channels have been renamed."""

from collections.abc import Sequence

from cytomedian.formats.matrices.fitting import COMPENSATED_NAME, fit_matrix
from cytomedian.formats.matrices.layouts import WrittenMatrix
from cytomedian.model.channels import Channel, renamed_matrix
from cytomedian.model.compensation import Matrix
from cytomedian.model.experiment import SampleEntry
from cytomedian.operations.compensation.matrix_edits import names_for


def fit_to_sample(
    written: WrittenMatrix, entry: SampleEntry, channels: Sequence[Channel], file_matrix: Matrix | None
) -> Matrix:
    """Fit a matrix that has the names in the sample's file, or else those that it has been given."""
    names = names_for(
        entry, (COMPENSATED_NAME.sub("", each.partition(" ::")[0]) for each in written.detectors)
    )
    in_file = {name: theirs for theirs, name in names.items()}
    own = file_matrix and renamed_matrix(file_matrix, in_file)
    return renamed_matrix(fit_matrix(written, [each.renamed(in_file) for each in channels], own), names)


def matrix_to_save(matrix: Matrix, entry: SampleEntry) -> Matrix:
    """Return a sample's matrix under names by which `fit_to_sample` gives it back."""
    return renamed_matrix(
        matrix, {name: theirs for theirs, name in names_for(entry, matrix.detectors).items()}
    )

"""Asking where to save a matrix, and writing it there."""

from cytomedian.model.compensation import Matrix
from cytomedian.progress import Progress
from cytomedian_ui.window.shell.shell import Shell


def save_matrix(shell: Shell, matrix: Matrix, whose: str) -> None:
    kind = "spectra" if matrix.dyes else "spillover"
    if path := shell.dialogs.save_file("Save matrix", f"{whose} {kind}.csv", {".csv": "Table"}):

        def write(progress: Progress) -> None:
            from cytomedian.formats.matrices.file import write_matrix

            write_matrix(matrix, path)

        def tell(_: None) -> None:
            shell.messages.note(f"Saved {path}")

        shell.tasks.run("Saving the matrix", write, tell, must_finish=True)

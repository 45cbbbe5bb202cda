"""A file's own spillover matrix, and whether its sample should start with it."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from cytomedian.errors import MatrixError
from cytomedian.formats.fcs.keywords import Keywords, positive_number, whole_number
from cytomedian.formats.matrices.layouts import require_matrix_size
from cytomedian.model.compensation import Matrix, MatrixOrigin
from cytomedian.model.notices import Notice, NoticeKind
from cytomedian.phrases import few_of

FILE_MATRIX = "from file"
SPILLOVER_KEYWORDS = ("$SPILLOVER", "SPILL", "$SPILL", "SPILLOVER")
COMPENSATED_KEYWORD = "CYTOMEDIAN COMPENSATED"
"""In exported events, the name of the matrix that has been applied to them."""
_COMPENSATED_NAME = re.compile(r"(FJ)?Comp-", re.IGNORECASE)
_PAIRWISE = re.compile(r"\$DFC(\d+)TO(\d+)")


def read_spillover(keywords: Keywords, names: Sequence[str]) -> tuple[Matrix | None, Notice | None]:
    """The matrix if it is usable, and why the sample starts without it, if it does."""
    offered = [keywords[name] for name in SPILLOVER_KEYWORDS if name in keywords]
    matrix, fault = None, ""
    for text in offered:
        try:
            matrix = _parse(text, names)
            break
        except MatrixError as error:
            fault = fault or str(error)
    if COMPENSATED_KEYWORD in keywords:
        return matrix, Notice(NoticeKind.EXPORTED_COMPENSATED)
    if not offered:
        return None, _unlabelled_matrix(keywords)
    if any(map(_COMPENSATED_NAME.match, names)):
        return matrix, Notice(NoticeKind.NAMED_COMPENSATED)
    if matrix is None:
        return None, Notice(NoticeKind.UNUSABLE_MATRIX, fault)
    if keywords.get("APPLY COMPENSATION", keywords.get("APPLY_COMPENSATION", "")).upper() == "FALSE":
        return matrix, Notice(NoticeKind.COMPENSATION_OFF)
    return matrix, None


def format_spillover(matrix: Matrix) -> str:
    """The value of $SPILLOVER, which can only hold a square matrix between channels with no comma."""
    if matrix.fluorochromes != matrix.detectors or any("," in name for name in matrix.detectors):
        raise MatrixError("An FCS file cannot hold this matrix.")
    rows = np.linalg.inv(matrix.rows) if matrix.inverted else np.array(matrix.rows)
    return ",".join([str(len(rows)), *matrix.detectors, *map(repr, rows.ravel().tolist())])


def _parse(text: str, names: Sequence[str]) -> Matrix:
    if not text:
        raise MatrixError("It is blank.")
    first, *fields = (field.strip() for field in text.rstrip(", ").split(","))
    size = whole_number(first)
    if not size:
        raise MatrixError("It does not begin with its number of channels.")
    if len(fields) == size:
        raise MatrixError("It has no numbers.")
    if len(fields) != size + size * size:
        raise MatrixError(
            f"It has {len(fields):,} fields where {size:,} channels need {size + size * size:,}."
        )
    require_matrix_size(size)
    channels = _channels(fields[:size], names)
    try:
        rows = np.array([float(field) for field in fields[size:]]).reshape(size, size)
    except ValueError:
        raise MatrixError("It holds a value that is not a number.") from None
    in_percent = (rows.diagonal() == 100).all()
    return Matrix.square(FILE_MATRIX, channels, rows / 100 if in_percent else rows, MatrixOrigin.FILE)


def _channels(listed: list[str], names: Sequence[str]) -> list[str]:
    counts = Counter(names)
    missing = [name for name in listed if name not in counts]
    numbers = [whole_number(name) or 0 for name in listed]
    if missing and all(1 <= number <= len(names) for number in numbers):
        listed, missing = [names[number - 1] for number in numbers], []
    if missing:
        raise MatrixError(f"It names channels that the file lacks: {few_of(missing, 3)}.")
    if repeated := [name for name in listed if counts[name] > 1]:
        raise MatrixError(f"It names {repeated[0]}, which could mean several channels.")
    return listed


def _unlabelled_matrix(keywords: Keywords) -> Notice | None:
    pairs = (
        (_PAIRWISE.fullmatch(name), value) for name, value in keywords.items() if name.startswith("$DFC")
    )
    if any(pair and pair[1] != pair[2] and positive_number(value) for pair, value in pairs):
        return Notice(NoticeKind.UNLABELLED_MATRIX, "$DFCiTOj values")
    if keywords.get("$COMP"):
        return Notice(NoticeKind.UNLABELLED_MATRIX, "a $COMP matrix")
    return None

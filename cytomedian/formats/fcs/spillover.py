"""A file's own spillover matrix, and whether its sample should start with it."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from cytomedian.errors import MatrixError
from cytomedian.formats.fcs.keywords import Keywords, positive_number, whole_number
from cytomedian.formats.matrices.fitting import COMPENSATED_NAME, without_unrecorded
from cytomedian.formats.matrices.layouts import require_matrix_size
from cytomedian.formats.matrices.plausibility import stored_spillover
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.compensation import Matrix, MatrixOrigin
from cytomedian.model.notices import Notice, NoticeKind

FILE_MATRIX = "from file"
SPILLOVER_KEYWORDS = ("$SPILLOVER", "SPILL", "$SPILL", "SPILLOVER")
COMPENSATED_KEYWORD = "CYTOMEDIAN COMPENSATED"
"""The keyword in exported events that names the matrix which has been applied to them."""
_COMPENSATED_NAME = re.compile(r"(FJ)?Comp-", re.IGNORECASE)
_PLACEHOLDER_SPILL = 2e-6
"""Above the one coefficient, of 1e-6, by which Cytek's raw files differ from an identity."""
_PAIRWISE = re.compile(r"\$DFC(\d+)TO(\d+)")


def read_spillover(keywords: Keywords, names: Sequence[str]) -> tuple[Matrix | None, Notice | None]:
    """Return the file's matrix if it is usable, and a notice if the sample is to start without it."""
    offered = [keywords[name] for name in SPILLOVER_KEYWORDS if name in keywords]
    matrix, fault = None, ""
    for text in offered:
        try:
            matrix = _parse(text, tuple(names))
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
        # Raw spectral files hold an identity that is switched off, and lose nothing by that.
        if matrix.is_identity:
            return None, None
        is_placeholder = np.allclose(matrix.rows, np.eye(len(matrix.rows)), rtol=0, atol=_PLACEHOLDER_SPILL)
        return matrix, Notice(
            NoticeKind.PLACEHOLDER_MATRIX if is_placeholder else NoticeKind.COMPENSATION_OFF
        )
    return matrix, None


def transformed_warning(keywords: Keywords) -> str:
    """Return a sentence if other software has changed the file, and so may have applied its matrix."""
    said = _said_transformed(keywords)
    return said and (
        f"The file says that other software has transformed it ({said}). Its events are too dim to show "
        "whether they are compensated, so its matrix is applied. If they are, they are compensated twice."
    )


def compensated_evidence(keywords: Keywords, names: Sequence[str]) -> str:
    """Return a phrase on how the keywords or these names say that the values are compensated, or ""."""
    if marked := [name for name in names if COMPENSATED_NAME.match(name)]:
        return f"a channel is named {marked[0]}"
    return "the file says that they were exported so" if COMPENSATED_KEYWORD in keywords else ""


def _said_transformed(keywords: Keywords) -> str:
    """Return the keyword by which other software, such as flowCore, says it changed the values, or ""."""
    if keywords.get("$LAST_MODIFIER", "").startswith("cytomedian") and "TRANSFORMATION" not in keywords:
        return ""
    for name, values in (("TRANSFORMATION", ("applied", "custom")), ("$ORIGINALITY", ("datamodified",))):
        if keywords.get(name, "").strip().lower() in values:
            return f"{name} is {keywords[name].strip()}"
    return ""


def format_spillover(matrix: Matrix) -> str:
    """Format a matrix as $SPILLOVER, which holds only a square one between channels with no comma."""
    if matrix.fluorochromes != matrix.detectors or any("," in name for name in matrix.detectors):
        raise MatrixError("An FCS file cannot hold this matrix.")
    rows = np.linalg.inv(matrix.rows) if matrix.inverted else np.array(matrix.rows)
    return ",".join([str(len(rows)), *matrix.detectors, *map(repr, rows.ravel().tolist())])


@lru_cache(maxsize=8)
def _parse(text: str, names: tuple[str, ...]) -> Matrix:
    """Parse a $SPILLOVER value. It is cached, so that a plate's files share one matrix and its inverse."""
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
    listed = _listed_channels(fields[:size], names)
    try:
        rows = np.array([float(field) for field in fields[size:]]).reshape(size, size)
    except ValueError:
        raise MatrixError("It holds a value that is not a number.") from None
    matrix = stored_spillover(FILE_MATRIX, tuple(listed), rows, MatrixOrigin.FILE)
    return without_unrecorded(matrix, [Channel(name, kind=Kind.FLUORESCENCE) for name in names])


def _listed_channels(listed: list[str], names: Sequence[str]) -> list[str]:
    counts = Counter(names)
    missing = [name for name in listed if name not in counts]
    numbers = [whole_number(name) or 0 for name in listed]
    if missing and all(1 <= number <= len(names) for number in numbers):
        listed = [names[number - 1] for number in numbers]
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

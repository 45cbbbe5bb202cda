"""FlowJo's <spilloverMatrix>, in a workspace or a .mtx file."""

import numpy as np

from cytomedian.errors import MatrixError
from cytomedian.formats.matrices.layouts import require_matrix_size
from cytomedian.formats.matrices.plausibility import stored_spillover
from cytomedian.formats.xml import Element, attribute, children, number
from cytomedian.model.compensation import Matrix, MatrixOrigin


def read_spillover(element: Element) -> Matrix:
    """Read a matrix, with the channels' names as FlowJo writes them. A spectral one has fewer rows."""
    method = attribute(element, "weightOptAlgorithmType", "") or "OLS"
    spills = children(element, "spillover")
    require_matrix_size(len(children(spills[0], "coefficient")) if spills else 0)
    fluorochromes = tuple(attribute(spill, "parameter") for spill in spills)
    rows = [
        {attribute(each, "parameter"): number(each, "value") for each in children(spill, "coefficient")}
        for spill in spills
    ]
    listed = children(element, "parameters", "parameter")
    if not rows or len(rows) < len(listed) or any(row.keys() != rows[0].keys() for row in rows):
        raise MatrixError("The matrix lacks some of its coefficients.")
    detectors = fluorochromes if rows[0].keys() == set(fluorochromes) else tuple(rows[0])
    # Weights make no difference to a square matrix, which has one exact solution.
    if method != "OLS" and len(detectors) > len(fluorochromes):
        raise MatrixError(f"The matrix unmixes by {method}, and only ordinary least squares is supported.")
    name = attribute(element, "name", "matrix")
    origin = MatrixOrigin.ACQUISITION if name == "Acquisition-defined" else MatrixOrigin.IMPORTED
    ordered = tuple(tuple(row[each] for each in detectors) for row in rows)
    if detectors == fluorochromes:
        return stored_spillover(f"FlowJo {name}", detectors, np.array(ordered), origin)
    return Matrix(f"FlowJo {name}", fluorochromes, detectors, ordered, origin=origin)


def compensated_names(element: Element) -> dict[str, str]:
    """Map the names that gates give the matrix's results, such as Comp-FITC-A, to its rows."""
    prefix, suffix = attribute(element, "prefix", "Comp-"), attribute(element, "suffix", "")
    names = {}
    for spill in children(element, "spillover"):
        row = attribute(spill, "parameter", "")
        if (given := attribute(spill, "userProvidedCompInfix", row)) not in ("", row):
            names[given] = names[prefix + given + suffix] = row
        names[prefix + row + suffix] = row
    return names

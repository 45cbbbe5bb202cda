"""Converts input to the one form of array that the kernels are compiled for."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Values = NDArray[np.float32] | NDArray[np.float64]


def as_floats(x: ArrayLike, *, copy: bool = False) -> Values:
    """Convert any real array-like to contiguous, native floats: float32 if its type fits in that.

    Masked entries become NaN.
    """
    array = np.asarray(x)
    kind, width = array.dtype.kind, array.dtype.itemsize
    if kind not in "fiubO":
        raise TypeError(f"a median needs real numbers, not {array.dtype}")
    narrow, mask = width <= (4 if kind == "f" else 2), x.mask if isinstance(x, np.ma.MaskedArray) else None
    copy = copy or mask is not None or not array.flags.aligned
    array = array.astype(np.float32 if narrow else np.float64, "C", copy=copy)
    if mask is not None:
        np.copyto(array, np.nan, where=mask)
    return array


def as_values(x: ArrayLike, *, copy: bool = False) -> Values:
    """Convert as `as_floats` does, to a flat and read-only array."""
    values = as_floats(x, copy=copy).reshape(-1)
    values.setflags(write=False)
    return values


def narrowed(values: Values) -> Values:
    """Return the values as float32 if that loses nothing, and otherwise as they are."""
    if values.dtype == np.float32:
        return values
    with np.errstate(all="ignore"):
        narrow = values.astype(np.float32)
    return narrow if np.array_equal(narrow, values, equal_nan=True) else values

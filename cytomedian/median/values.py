"""The one form of array that the kernels are compiled for."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Values = NDArray[np.float32] | NDArray[np.float64]


def as_values(x: ArrayLike, *, copy: bool = False) -> Values:
    """Any real array-like as flat, contiguous, native and read-only floats; float32 where that is lossless.

    Masked entries are left out.
    """
    array = np.asarray(x)
    if isinstance(x, np.ma.MaskedArray):
        array = array[~np.broadcast_to(x.mask, array.shape)]
    kind, width = array.dtype.kind, array.dtype.itemsize
    if kind not in "fiubO":
        raise TypeError(f"a median needs real numbers, not {array.dtype}")
    narrow = width <= (4 if kind == "f" else 2)
    array = array.astype(np.float32 if narrow else np.float64, "C", copy=copy or not array.flags.aligned)
    values: Values = array.reshape(-1)
    values.setflags(write=False)
    return values

"""Values and holdings as arrays: users in rows, goods in columns."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def utilities_of(values: Floats, owners: Indices) -> Floats:
    held = values[owners, np.arange(len(owners))]
    return np.bincount(owners, held, minlength=len(values)).astype(float)

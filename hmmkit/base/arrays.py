"""Names for the array types that the kernels take, and what several packages do to arrays."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Ints = NDArray[np.int32]
Flags = NDArray[np.bool_]


def sigmoid(values: Floats) -> Floats:
    """NumPy's tanh is vectorised, which makes this faster than scipy.special.expit."""
    return np.asarray(0.5 + 0.5 * np.tanh(0.5 * values), np.float32)

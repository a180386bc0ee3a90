"""The array types that the project passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Array = NDArray[Any]
Observation = dict[str, Any]


def read_only(array: Array) -> Array:
    """Return a view that follows the array and cannot change it."""
    view = array.view()
    view.flags.writeable = False
    return view

"""Array types shared by every package. The last axis is always the slot."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Rows = NDArray[np.int32]  # row and line numbers, of which a long file has many
Flags = NDArray[np.bool_]


def compact(values: Floats) -> Floats:
    """A read-only view that takes no memory, if the values are all the same."""
    same = len(values) and (np.isnan(values).all() or (values == values[0]).all())
    return np.broadcast_to(values[0], len(values)) if same else values

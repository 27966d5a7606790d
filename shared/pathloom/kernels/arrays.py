"""Array types. Kernels are compiled for exactly these, so indices are always int64."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
# Records keep a kernel's arguments few. Kernels write `arc.head`; Python writes `arcs["head"]`.
Records: TypeAlias = NDArray[Any]
Record: TypeAlias = Any


def record_type(**fields: type) -> np.dtype[Any]:
    """The type of an array of records with these fields."""
    return np.dtype(list(fields.items()), align=True)


def group_by(keys: Ints, count: int) -> tuple[Ints, Ints]:
    """Return `start, items`: the positions with key k are `items[start[k]:start[k + 1]]`, in order."""
    start = np.zeros(count + 1, np.int64)
    np.cumsum(np.bincount(keys, minlength=count), out=start[1:])
    return start, np.argsort(keys, kind="stable")

"""Types that only the compiled loops need."""

from collections.abc import Callable
from typing import cast

import numpy as np
from numpy.typing import NDArray

# Lists of links are read so often that their size in the cache matters.
Shorts = NDArray[np.int16]
# Numba compiles a kernel again for every literal integer that it is given; this hides the literal.
number = cast(Callable[[int], int], np.int64)

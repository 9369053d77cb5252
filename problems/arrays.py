"""Array types used throughout."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]

# A NumPy or JAX array, in code that takes the array module as its `xp` argument.
AnyArray: TypeAlias = Any

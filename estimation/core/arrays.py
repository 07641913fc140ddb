"""Array types."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Samples = NDArray[np.float64] | NDArray[np.complex128]

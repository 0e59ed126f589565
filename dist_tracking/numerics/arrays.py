"""Names for the arrays that kernels take. All are C-contiguous."""

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]  # (n,)
Matrix = NDArray[np.float64]  # (rows, columns)
Stack = NDArray[np.float64]  # three axes or more; the leading ones count nodes or components
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

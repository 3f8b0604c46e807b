"""Array types shared by the numerical layers."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.signedinteger[Any]]
# Acts on each row of a (vectors, dimension) array.
LinearMap = Callable[[Floats], Floats]

"""Array types shared by the numerical layers."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.signedinteger[Any]]
# Acts on each row of a (vectors, dimension) array.
LinearMap = Callable[[Floats], Floats]
# Turns residuals, given the Ritz value of each, into corrections.
Corrector = Callable[[Floats, Floats], Floats]
# Projects rows, in place, on a subspace to which a search must keep.
Projection = Callable[[Floats], None]


class Eigenpairs(NamedTuple):
    """Values in rising order, and their vectors as rows."""

    values: Floats
    vectors: Floats

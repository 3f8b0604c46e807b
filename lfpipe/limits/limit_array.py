"""A limit for each entry of an array."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lfpipe.errors import PositionError
from lfpipe.limits.limit import Limit


class LimitArray:
    """`value`, `error`, `exists`, `reason` and `note` are arrays of one shape, as in a `Limit`.

    An index gives the `Limit` of one entry, and a slice those of several.
    """

    def __init__(self, limits: Sequence[Limit], shape: tuple[int, ...]) -> None:
        self._limits = np.array(limits, dtype=object).reshape(shape)

        def gathered(name: str, kind: type) -> np.ndarray:
            return np.array([getattr(limit, name) for limit in limits], dtype=kind).reshape(shape)

        self.value, self.error = gathered("value", float), gathered("error", float)
        self.reason, self.note = gathered("reason", str), gathered("note", str)
        self.exists = gathered("exists", bool)

    def __len__(self) -> int:
        return len(self._limits)

    def __getitem__(self, index: Any) -> "Limit | LimitArray":
        try:
            chosen = self._limits[index]
        except IndexError as error:
            raise PositionError(str(error)) from None
        return chosen if isinstance(chosen, Limit) else LimitArray(list(chosen.flat), chosen.shape)

    def __repr__(self) -> str:
        return np.array2string(self._limits, separator="\n", threshold=20)

"""The law of a curve: a few known terms, fitted at all of its points at once.

Unlike a level, a point of a curve need not move one way, and may ripple. docs/curves.md gives the
evidence for the constants here.
"""

from dataclasses import dataclass, replace

import numpy as np

from lfpipe.arrays import Floats
from lfpipe.flags import Flags
from lfpipe.limits.fitting import Model, Window, phases, upper
from lfpipe.limits.limit import LEAST_ERROR
from lfpipe.limits.pointwise import CurveLimit, PointwiseLaw, no_curve
from lfpipe.limits.reasons import LimitReason

_NEEDED, _SPARE = 6, 2
# A cutoff K has the weight K³ in a fit, since ripples and further terms fall with it.
_WEIGHT = 3
# The error is at least these multiples: of the fit's change from window to window, of its distance
# from the rival models, and of its largest residual.
_DRIFT, _RIVALS, _RESIDUAL = 3.0, 1.5, 2.0
# The last value's error is this multiple of how far the slowest power could still carry it.
_REACH = 1.5
# A correlator at one cutoff is no more accurate than this share of it.
_ACCURACY = 1e-8


@dataclass(frozen=True)
class FewTerms(PointwiseLaw):
    """`model` gives the value, as terms in K + `shift`, from the `lowest` cutoff up.

    The error spans the `rivals`, times `caution`, and is at least the `share` of the way from the
    last value. With a `slowest` power, the last value itself is taken where that gives a smaller
    error, as on a ladder that only ripples.
    """

    model: Model
    rivals: tuple[Model, ...]
    slowest: float | None = None
    shift: int = 0
    lowest: int = 8
    share: float = 0.1
    caution: float = 1.0

    def cautious(self) -> PointwiseLaw:
        return replace(self, share=0.5, caution=2.0)

    def _fit(
        self, model: Model, whole: Window, part: float, drop: int = 0
    ) -> tuple[Floats, Floats]:
        """Each point's limit and largest residual, from this `part` of the top cutoff up."""
        cutoffs, values = upper(whole, part, len(model) + 1 + _SPARE, drop)
        shifted = cutoffs + self.shift
        terms = [(shifted[-1] / shifted) ** p * np.log(shifted) ** q for p, q in model]
        weights = (shifted / shifted[-1])[:, None] ** _WEIGHT
        design = np.column_stack([np.ones(len(cutoffs)), *terms]) * weights
        solution = np.linalg.lstsq(design, data := (values - values[-1]) * weights)[0]
        return solution[0] + values[-1], np.abs(design @ solution - data).max(axis=0)

    def _fitted(self, whole: Window) -> tuple[Floats, Floats]:
        value, residual = self._fit(self.model, whole, 0.5)
        moved = [
            self._fit(self.model, whole, *window)[0] for window in ((0.5, 1), (0.5, 2), (0.7,))
        ]
        rivals = [
            self._fit(rival, whole, 0.33 if len(rival) > len(self.model) else 0.5)[0]
            for rival in self.rivals
        ]
        way = np.abs(value - whole.values[-1])
        # Where the way is much of the value, its square cannot be left out.
        far = np.minimum(1, 2 * way / np.maximum(np.abs(value), np.finfo(float).tiny))
        spread = np.max(
            [
                _DRIFT * np.abs(moved - value).max(axis=0),
                _RIVALS * np.abs(rivals - value).max(axis=0),
                _RESIDUAL * residual,
            ],
            axis=0,
        )
        return value, np.maximum(self.caution * spread, way * np.maximum(self.share, far))

    def _reach(self, whole: Window, power: float) -> Floats:
        """How far the last value may yet move, judged by its change from each recent cutoff."""
        cutoffs, values = upper(whole, 0.65, 4)
        falls = ((cutoffs[-1] + self.shift) / (cutoffs[:-1] + self.shift)) ** power - 1
        return self.caution * _REACH * (np.abs(values[:-1] - values[-1]).T / falls).max(axis=1)

    def __call__(self, cutoffs: Floats, values: Floats) -> CurveLimit:
        found = phases({cutoff: row for row, cutoff in enumerate(cutoffs)}, self.lowest)
        if not found or len(found[0].cutoffs) < _NEEDED:
            too_few = LimitReason.TOO_FEW_AT_POINT(needed=_NEEDED, lowest=self.lowest)
            return no_curve(values.shape[1], too_few)
        whole = Window(found[0].cutoffs, values[found[0].values.astype(int)])
        (value, error), last = self._fitted(whole), whole.values[-1]
        if self.slowest:
            # It must also reach the range that the fit allows.
            reach = np.maximum(self._reach(whole, self.slowest), np.abs(value - last) - error)
            value, error = np.where(reach < error, last, value), np.minimum(reach, error)
        error = np.maximum(error, np.maximum(_ACCURACY * np.abs(value), LEAST_ERROR))
        useless = error > np.maximum(np.abs(last) / 2, LEAST_ERROR)
        value[useless] = error[useless] = np.nan
        said: list[Flags] = [(), (LimitReason.ERROR_TOO_LARGE(),)]
        return CurveLimit(value, error, [said[is_useless] for is_useless in useless.tolist()])

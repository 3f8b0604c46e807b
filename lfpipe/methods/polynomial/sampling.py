"""A user's function f of x as a quadrature rule for ∫f·g dx, where g is any smooth product of ours.

In t = ln(x/(1 − x)), a power at either end is smooth. The t axis is cut into panels, on each of
which g is a polynomial to rounding. There f counts only through its projection on such polynomials,
and bisection finds that projection across steps and kinks. Past the last panels, f is a power.

SciPy's adaptive rules do not sample the ends of an interval, and so can overlook a step.
"""

from collections.abc import Callable
from itertools import pairwise
from math import ceil, inf, log, pi
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander
from numpy.polynomial.legendre import leggauss, legvander
from scipy.special import expit

from lfpipe.arrays import Floats

Function = Callable[[Floats], Floats]

# The panels end at x = 2^−100 and at 1 − 2^−48; floats come little closer to 1 than that.
_DEPTHS, _LEVER = (100, 48), 4
# A panel's greatest width in t, and in the phase of the most rapid function.
_WIDEST, _PHASE = 2.0, 6.0
_NODES, _WEIGHTS = leggauss(32)
_FROM_MOMENTS = legvander(_NODES, len(_NODES) - 1) * (np.arange(len(_NODES)) + 0.5)
# A panel is cut into cells, each with Clenshaw and Curtis's rule. So f is seen every 1e-4 in x.
_WIDEST_CELL, _MOST_CELLS, _MOST_BISECTIONS = 1e-3, 4096, 42
_POINTS = chebpts2(17)
_TO_SERIES = np.linalg.inv(chebvander(_POINTS, 16))
_CELL_WEIGHTS = 2 / (1 - np.arange(0, 17, 2) ** 2) @ _TO_SERIES[::2]
_ROUNDING = np.finfo(float).eps


class End(NamedTuple):
    """f = `value`·(d/`distance`)^`power`, at distances d from one end that no panel reaches.

    `other_power` is a second estimate. Both are NaN where f is no power, as if it changes sign.
    """

    distance: float
    value: float
    power: float
    other_power: float

    def diverges(self, exponent: float) -> bool:
        """Whether its product with d^`exponent` has no integral."""
        return self.power + exponent < -1 + 1e-9 > self.other_power + exponent

    def weight(self, exponent: float) -> tuple[float, float]:
        """That of a node at `distance`, for a g that goes as d^`exponent`; and its error."""
        size, gap = self.value * self.distance, self.power + exponent + 1
        if not gap > 0 < (other := self.other_power + exponent + 1):
            return 0.0, 1e3 * abs(size)
        return size / gap, 3 * (1 + 1 / gap) * abs(size / gap - size / other)


class Samples(NamedTuple):
    """∫f·g dx = Σ `weights`·g(x) and the `ends`, within Σ `errors`·|g(x)|. `rest` is 1 − x."""

    x: Floats
    rest: Floats
    weights: Floats
    errors: Floats
    ends: tuple[End, ...] = ()


def _end(f: Function, side: int) -> End:
    distances = 2.0 ** -(_DEPTHS[side] + _LEVER * np.arange(-1, 2))
    values = f(1 - distances if side else distances)
    if not ((values > 0).all() or (values < 0).all()):
        return End(distances[1], np.abs(values).max(), np.nan, np.nan)
    outer, inner = -np.diff(np.log2(np.abs(values))) / _LEVER
    return End(distances[1], values[1], inner, outer)


def _panel_edges(frequency: int) -> Floats:
    first, last = (log(2**depth - 1) for depth in _DEPTHS)
    angles = np.linspace(0, pi, ceil(pi * frequency / _PHASE) + 1)[1:-1]
    middle = 2 * np.log(np.tan(angles / 2))
    low, high = (
        np.linspace(start, stop, ceil((stop - start) / _WIDEST) + 1)
        for start, stop in ((-first, middle[0]), (middle[-1], last))
    )
    return np.concatenate([low[:-1], middle, high[1:]])


def _project(f: Function, low: float, high: float) -> tuple[Floats, float]:
    """A function of t, projected on a panel's polynomials, at its nodes; and the mean error."""
    count = max(len(_NODES), ceil(pi / 2 * (expit(high) - expit(low)) / _WIDEST_CELL))
    edges = chebpts2(count + 1)  # on [−1, 1], and crowded where Legendre's polynomials are rapid
    centres, radii = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    noise = 1e-13 + 2 * _ROUNDING / expit(-high)  # near 1, x itself has few digits of 1 − x
    moments, size, error = np.zeros(len(_NODES)), -inf, 0.0
    for left in range(_MOST_BISECTIONS, -1, -1):
        points = centres[:, None] + radii[:, None] * _POINTS
        values = f((low + high + (high - low) * points.ravel()) / 2).reshape(points.shape)
        size = np.abs(values).max() if size < 0 else size
        misfits = np.abs(values @ _TO_SERIES[-4:].T).sum(axis=1)
        rough = (misfits > noise * size) & (misfits * radii > 1e-15 * size)
        done = ~rough | (left == 0 or 2 * rough.sum() > _MOST_CELLS)
        terms = (values * _CELL_WEIGHTS * radii[:, None])[done].ravel()
        moments += terms @ legvander(points[done].ravel(), len(_NODES) - 1)
        error += misfits[done] @ radii[done]
        if done.all():
            break
        centres, radii = centres[~done], radii[~done] / 2
        centres, radii = np.hstack([centres - radii, centres + radii]), np.tile(radii, 2)
    return _FROM_MOMENTS @ moments, error + 8 * _ROUNDING * size


def sample(f: Function, frequency: int) -> Samples:
    """The rule for products g of two functions that vary as cos(`frequency`·θ), x = sin²(θ/2)."""
    ends = _end(f, 0), _end(f, 1)
    power = float(np.nan_to_num(ends[1].power))

    def of_logit(t: Floats) -> Floats:
        x = expit(t)
        return f(x) * (expit(-t) / (1 - x)) ** power  # undoes the rounding of x near 1

    edges = _panel_edges(frequency)
    values, errors = zip(*(_project(of_logit, *panel) for panel in pairwise(edges)), strict=True)
    radii = np.diff(edges)[:, None] / 2
    t = edges[:-1, None] + radii * (1 + _NODES)
    x, rest = expit(t), expit(-t)
    measure = radii * _WEIGHTS * x * rest
    weights, bounds = measure * values, measure * np.array(errors)[:, None]
    return Samples(x.ravel(), rest.ravel(), weights.ravel(), bounds.ravel(), ends)

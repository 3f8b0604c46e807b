"""Least squares on windows of a ladder."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lfpipe.arrays import Floats
from lfpipe.limits.limit import Curve, Fit

Ladder = Mapping[float, float]
# A constant plus these terms, where (p, q) stands for (ln K)^q / K^p.
Model = tuple[tuple[float, int], ...]
# From cutoffs to the values of a model's terms there.
Terms = Callable[[Floats], Sequence[Floats]]
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


class Window(NamedTuple):
    """Some points of a ladder, by rising cutoff."""

    cutoffs: Floats
    values: Floats

    def __str__(self) -> str:
        return f"{len(self.cutoffs)} points, K = {self.cutoffs[0]:g} to {self.cutoffs[-1]:g}"

    def regress(self, terms: Terms, weights: Floats | float = 1.0) -> tuple[Floats, float]:
        """A constant and these terms' coefficients, and the sum of the squared residuals."""
        design = (np.array([np.ones(len(self.values)), *terms(self.cutoffs)]) * weights).T
        data = (self.values - self.values[-1]) * weights
        solution = np.linalg.lstsq(design, data)[0]
        misfit = float(np.sum((design @ solution - data) ** 2))
        solution[0] += self.values[-1]
        return solution, misfit

    def fit_terms(self, name: str, terms: Terms, weights: Floats | float = 1.0) -> Fit:
        solution = self.regress(terms, weights)[0]

        def curve() -> Curve:
            inverses = np.linspace(1, 0, 41) ** 3 / self.cutoffs[0]  # a slow power is steep at 0
            values = solution[0] + np.append(solution[1:] @ np.array(terms(1 / inverses[:-1])), 0)
            return tuple(zip(inverses.tolist(), values.tolist(), strict=True))

        return Fit(f"{name}; {self}", float(solution[0]), curve)

    def _terms(self, model: Model, shift: float) -> Terms:
        top = self.cutoffs[-1] + shift  # scaled: no model's span changes
        return lambda k: [(top / (k + shift)) ** p * np.log(k + shift) ** q for p, q in model]

    def misfit(self, model: Model, shift: float = 0) -> float:
        """The sum of the squared residuals that a fit of this model in K + `shift` leaves."""
        return self.regress(self._terms(model, shift))[1]

    def fit(self, model: Model, shift: float = 0, weight: float = 0) -> Fit:
        """The fit of a model in K + `shift`. A point has the weight (K + `shift`)^`weight`."""
        weights = ((self.cutoffs[-1] + shift) / (self.cutoffs + shift)) ** -weight
        return self.fit_terms(describe(model, shift), self._terms(model, shift), weights)


def _raised(power: float) -> str:
    return "" if power == 1 else f"^{power:.3f}" if power % 1 else f"{power:g}".translate(_RAISED)


def describe(model: Model, shift: float = 0) -> str:
    if model == ((1, 0),):
        return "straight line in 1/K"
    name = f"(K+{shift:g})" if shift else "K"
    return ", ".join(f"{f'ln{_raised(q)} {name}' if q else 1}/{name}{_raised(p)}" for p, q in model)


def phases(ladder: Ladder, lowest: float) -> list[Window]:
    """The odd and the even cutoffs from `lowest` up, which are fitted apart for their ripple.

    A set of seven points or more comes first; after that, the one with the higher top.
    """
    groups: dict[float, list[float]] = {}
    for cutoff in sorted(k for k in ladder if k >= lowest):
        groups.setdefault(cutoff % 2, []).append(cutoff)
    ordered = sorted(groups.values(), key=lambda ks: (len(ks) >= 7, ks[-1]), reverse=True)
    return [Window(np.array(ks, float), np.array([ladder[k] for k in ks])) for ks in ordered]


def upper(whole: Window, part: float, needed: int, drop: int = 0) -> Window:
    """The cutoffs from this `part` of the top, at least `needed` of them, less the last `drop`."""
    cutoffs, values = (column[: len(column) - drop] for column in whole)
    count = max(needed, int(np.sum(cutoffs >= part * cutoffs[-1])))
    return Window(cutoffs[-count:], values[-count:])


def all_windows(
    ladder: Ladder, lowest: float, needed: int, parts: tuple[float, float] = (0.33, 0.5)
) -> list[Window]:
    """Three windows of the odd cutoffs and three of the even ones, the better set first.

    Two begin at these `parts` of the top cutoff, and the third leaves the top out. Each is widened
    to `needed` points. A set that has no more points than that gives no window.
    """
    windows = []
    for whole in phases(ladder, lowest):
        if len(whole.cutoffs) > needed:
            wide, narrow = (upper(whole, part, needed) for part in parts)
            if len(narrow.cutoffs) == len(wide.cutoffs):
                narrow = upper(wide, 1, max(needed, len(wide.cutoffs) - 2))
            windows += [wide, narrow, upper(whole, parts[0], needed, drop=1)]
    return windows


def best_parameter(
    misfit: Callable[[float], float], low: float, high: float, near: float | None = None
) -> float | None:
    """Where `misfit` has its lowest minimum strictly between `low` and `high`, or None.

    With `near`, the minimum that lies nearest to that is taken.
    """
    grid = np.linspace(low, high, 61)
    misfits = np.array([misfit(x) for x in grid])
    dips = 1 + np.flatnonzero((misfits[1:-1] < misfits[:-2]) & (misfits[1:-1] <= misfits[2:]))
    if not len(dips):
        return None
    at = min(dips, key=lambda i: misfits[i] if near is None else abs(grid[i] - near))
    # Golden sections: SciPy's import would cost a short job more than all of its fits.
    low, high = grid[at - 1], grid[at + 1]
    for _ in range(20):
        left, right = high - 0.618 * (high - low), low + 0.618 * (high - low)
        low, high = (low, right) if misfit(left) < misfit(right) else (left, high)
    return float(low + high) / 2

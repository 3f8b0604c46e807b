"""States of one total momentum as sums of descendants, and bosons taken out of them (α = 1).

A `Tower` lists amplitudes by the excess of the bosons that are left: [state, column, t]. The index
t expands the dependence on the momentum p of the bosons taken out, in `group_functions`. Taking out
one more is a convolution in p, which multiplies the polynomial Σ_t amplitude·ζ^t by a short one.
"""

from collections.abc import Iterator, Mapping
from math import lgamma, sqrt

import numpy as np
from scipy.special import xlogy

from lfpipe.arrays import Floats, Indices
from lfpipe.fock.counting import count_partitions
from lfpipe.methods.polynomial.basis import lowering_and_raising
from lfpipe.methods.polynomial.functions import laguerre_modes
from lfpipe.methods.polynomial.modes import ModeVectors, creation

Tower = list[Floats]


def slice_momentum(bosons: int, top: int) -> float:
    """The total momentum at which every order up to `top` has a large descendant."""
    return 2.0 * (bosons + top)


def momentum_functions(dimension: int, count: int, momenta: Floats) -> Floats:
    """R_(Δ,m) for the first `count` descendants: [m, *momenta.shape]."""
    envelope = np.exp(xlogy(dimension - 0.5, momenta) - lgamma(2 * dimension) / 2)
    values = laguerre_modes(count - 1, 2 * dimension - 1, momenta.ravel())
    return values.reshape(count, *momenta.shape) * envelope


def group_functions(width: int, momenta: Floats) -> Floats:
    """−L¹_(t−1)(p) e^(−p/2), and zero for t = 0: [*momenta.shape, t]."""
    values = np.zeros((momenta.size, width))
    values[:, 1:] = -np.sqrt(np.arange(1, width)) * laguerre_modes(width - 2, 1, momenta.ravel()).T
    return values.reshape(*momenta.shape, width)


def _step_norm(dimension: int, step: int) -> float:
    return sqrt(step * (2 * dimension + step - 1))


def descendants(primary: ModeVectors, top: int) -> Iterator[Floats]:
    """`primary` and its descendants, up to the excess `top`."""
    bosons, order, columns = primary
    yield columns
    for step in range(1, top - order + 1):
        raising = lowering_and_raising(bosons, order + step, 1.0)[1]
        columns = raising @ columns / _step_norm(bosons + order, step)
        yield columns


def _shares(bosons: int, order: int, top: int) -> Floats:
    """The shortest sum of descendants whose dependence on the total momentum is 1 on the slice."""
    momentum = np.array(slice_momentum(bosons, top))
    values = momentum_functions(bosons + order, top - order + 1, momentum)
    return values / (values @ values)


def empty_tower(bosons: int, top: int, columns: int, reach: int) -> Tower:
    """A tower of zeros. `reach` is its highest t at the excess `top`: 0 if no boson is out."""
    return [
        np.zeros((count_partitions(e, bosons), columns, top - e + reach + 1 if reach else 1))
        for e in range(top + 1)
    ]


def to_slice(parts: Mapping[int, ModeVectors]) -> Tower:
    """A tower that equals the sum of the parts where the total momentum is `slice_momentum`."""
    top = max(parts)
    bosons, _, columns = parts[top]
    tower = empty_tower(bosons, top, columns.shape[1], 0)
    for order, part in parts.items():
        steps = zip(tower[order:], _shares(bosons, order, top), descendants(part, top), strict=True)
        for layer, share, descendant in steps:
            layer[..., 0] += share * descendant
    return tower


def from_slice(tower: Tower, bosons: int, order: int) -> Floats:
    """The transpose of `to_slice`, for one order: [state, column]."""
    top = len(tower) - 1
    shares = _shares(bosons, order, top)
    result = shares[-1] * tower[top][..., 0]
    for step in range(top - order, 0, -1):
        lowering = lowering_and_raising(bosons, order + step, 1.0)[0]
        lowered = lowering @ result / _step_norm(bosons + order, step)
        result = lowered + shares[step - 1] * tower[order + step - 1][..., 0]
    return result


def _mode_polynomial(mode: int, derivative: bool) -> dict[int, float]:
    """Of the mode over √p, or times √p for the derivative of the field: {power of ζ: factor}."""
    root = sqrt(mode + 1)
    if derivative:
        return {mode: root, mode + 1: -2 * root, mode + 2: root}
    return {0: 1 / root, mode + 1: -1 / root}


def _removals(spectators: int, top: int) -> Iterator[tuple[int, int, Indices, Floats]]:
    for excess in range(top + 1 if spectators else 1):
        for mode in range(top - excess + 1):
            rows, ratios = creation(spectators, excess, mode)
            yield excess, mode, rows, ratios[:, None, None]


def take_boson(tower: Tower, result: Tower, spectators: int, derivative: bool) -> None:
    """Add to `result` what ∫dp a(p)/√p, or ∫dp √p a(p), leaves of `tower`."""
    for excess, mode, rows, ratios in _removals(spectators, len(tower) - 1):
        taken = ratios * tower[excess + mode][rows]
        for power, factor in _mode_polynomial(mode, derivative).items():
            result[excess][..., power : power + taken.shape[2]] += factor * taken


def give_boson(tower: Tower, result: Tower, spectators: int, derivative: bool) -> None:
    """The transpose of `take_boson`."""
    for excess, mode, rows, ratios in _removals(spectators, len(tower) - 1):
        width, terms = result[excess + mode].shape[2], _mode_polynomial(mode, derivative).items()
        given = sum(factor * tower[excess][..., power : power + width] for power, factor in terms)
        result[excess + mode][rows] += ratios * given

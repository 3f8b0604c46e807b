"""Points and quadrature rules on the simplex Σxᵢ = 1, with the measure dx₁⋯dx_(N−1)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, roots_jacobi

from lfpipe.arguments import require_array
from lfpipe.arrays import Floats
from lfpipe.errors import InputError


class Rule(NamedTuple):
    """A quadrature rule. Its points are rows, with a column for each fraction."""

    points: Floats
    weights: Floats


def check_fractions(fractions: ArrayLike, bosons: int) -> Floats:
    """`fractions` as an array whose last axis holds x₁…x_N."""
    points = require_array("the fractions", fractions)
    if points.shape[-1:] != (bosons,):
        raise InputError(f"the last axis must hold {bosons} fractions; the shape is {points.shape}")
    if not (np.all(points > -1e-12) and np.all(np.abs(points.sum(axis=-1) - 1) < 1e-9)):
        raise InputError("the momentum fractions of a point must be at least 0 and sum to 1")
    return np.maximum(points, 0)


def _break_stick(splits: list[Rule]) -> Rule:
    """The product of rules in two fractions, each of which divides what the earlier ones left."""
    points, weights = np.ones((1, 1)), np.ones(1)
    for split in splits:
        shares = (points[:, -1, None, None] * split.points).reshape(-1, 2)
        points = np.hstack([np.repeat(points[:, :-1], len(split.weights), axis=0), shares])
        weights = np.outer(weights, split.weights).ravel()
    return Rule(points, weights)


def jacobi_rule(nodes: int, left: float, right: float) -> Rule:
    """Gauss's rule for the weight x^left (1−x)^right, on the points (x, 1−x)."""
    roots, weights = roots_jacobi(nodes, right, left)
    return Rule(np.column_stack([1 + roots, 1 - roots]) / 2, weights / 2 ** (left + right + 1))


def gauss_rule(bosons: int, nodes: int, exponent: float = 0.0) -> Rule:
    """Gauss's rule for the weight (x₁⋯x_N)^exponent; exact up to degree 2·nodes − 1."""
    lefts = range(bosons - 1, 0, -1)
    return _break_stick([jacobi_rule(nodes, exponent, n * (exponent + 1) - 1) for n in lefts])


def tanh_sinh_rule(bosons: int, nodes: int, exponent: float = 0.0, reach: float = 4.0) -> Rule:
    """A rule for (x₁⋯x_N)^exponent times anything with integrable singularities on the faces."""
    steps = np.linspace(-reach, reach, nodes)
    pairs = expit(np.pi * np.outer(np.sinh(steps), [1, -1]))
    weights = np.pi * np.cosh(steps) * (steps[1] - steps[0]) * pairs[:, 0] ** (exponent + 1)
    lefts = range(bosons - 1, 0, -1)
    return _break_stick([Rule(pairs, weights * pairs[:, 1] ** (n * (exponent + 1))) for n in lefts])

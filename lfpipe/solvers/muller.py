"""Müller's method, kept inside a bracket."""

from collections.abc import Callable
from math import copysign, nan, sqrt

from lfpipe.errors import ConvergenceError

Point = tuple[float, float]


def _parabola_root(first: Point, second: Point, last: Point) -> float:
    """The root nearest `last` of the parabola through three points; NaN if it has none."""
    (x0, f0), (x1, f1), (x2, f2) = first, second, last
    slope = (f2 - f1) / (x2 - x1)
    curvature = (slope - (f1 - f0) / (x1 - x0)) / (x2 - x0)
    slope += curvature * (x2 - x1)
    discriminant = slope * slope - 4 * curvature * f2
    if discriminant <= 0:
        return nan
    return x2 - 2 * f2 / (slope + copysign(sqrt(discriminant), slope))


def muller(function: Callable[[float], float], low: float, high: float, tolerance: float) -> float:
    """The root of a function that falls through zero once between `low` and `high`.

    It is evaluated only strictly inside, so an end may be a pole. A step that would leave the
    bracket, or that is not half of the step before last, is replaced by bisection.
    """
    points: list[Point] = []
    guess = (low + high) / 2
    for _ in range(200):
        value = function(guess)
        low, high = (guess, high) if value > 0 else (low, guess)
        if abs(value) <= tolerance or not low < (low + high) / 2 < high:
            return guess
        points.append((guess, value))
        step = _parabola_root(*points[-3:]) if len(points) > 2 else nan
        trusted = low < step < high and abs(step - guess) < abs(points[-2][0] - points[-3][0]) / 2
        guess = step if trusted else (low + high) / 2
    raise ConvergenceError(f"Müller's method did not settle between {low!r} and {high!r}")

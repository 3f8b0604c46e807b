"""The limits of the cosine with a mass term, against values that lfpipe did not make."""

from collections.abc import Iterator
from math import pi, sqrt
from typing import Any

import lfpipe
from tests.limits.test_mass_and_cosine import (
    NEAR_ONE,
    SCHWINGER,
    schwinger_weight,
    second_order_shift,
)

_WEAK = 0.01


def _limits(weights: list[float], couplings: list[float], top: int = 26) -> Any:
    solved = lfpipe.study(
        potential={"sine_gordon": weights},
        sectors="odd",
        couplings=couplings,
        levels=1,
        polynomial={"delta_max": range(8, top + 1, 2)},
        progress=False,
    )
    return solved.table("limits").query("quantity == 'mass_squared'")


def _second_order() -> Iterator[str]:
    """The mean over ±w has no third order."""
    for coupling, pair in _limits([-_WEAK, _WEAK], [0.15, 0.35, 0.55, 0.75]).groupby("coupling"):
        shift = (1 - pair.value.mean(skipna=False)) / _WEAK**2
        error, exact = pair.error.mean() / _WEAK**2, second_order_shift(coupling)
        yield f"g = {coupling}: (1 − M²)/w² = {shift:.6f} ± {error:.6f}, exactly {exact:.6f}"


def _schwinger() -> Iterator[str]:
    mass, published = SCHWINGER
    weight = schwinger_weight(mass, NEAR_ONE)
    limit, charge_squared = _limits([weight], [NEAR_ONE]).iloc[0], pi * (1 - weight)
    found = sqrt(limit.value / charge_squared)
    error = found * limit.error / (2 * limit.value)
    yield f"Schwinger, m/e = {mass}: M/e = {found:.5f} ± {error:.5f}, published {published}"


def _longer_ladders() -> Iterator[str]:
    """Between those two ends there is no outside value, so a longer ladder has to stand in."""
    grid = [-3, -1.5, -0.5, 0.3, 0.6, 0.9], [0.1, 0.3, 0.5, 0.7]
    short, long = _limits(*grid, top=18), _limits(*grid)
    both = short.value.notna() & long.value.notna()
    covered = ((short.value - long.value).abs() <= short.error)[both]
    yield f"limits from Δmax ≤ 18 that cover those from 26: {covered.sum()} of {both.sum()}"
    lost = (short.value.notna() & long.value.isna()).sum()
    yield f"  {short.value.isna().sum()} more have none at 18, and {lost} lose theirs at 26"


def mass_and_cosine() -> Iterator[str]:
    yield from _second_order()
    yield from _schwinger()
    yield from _longer_ladders()


SECTIONS = [mass_and_cosine]

"""The table of limits, against values that lfpipe did not make."""

from math import isnan

import pytest

import lfpipe
from tests import known
from tests.limits import ladders
from tests.limits.ladders import covers, exact, limit_of

EVEN = range(8, 25, 2)


def solve(couplings=1, **keys):
    return lfpipe.study(couplings=couplings, levels=1, progress=False, **keys)


def rows(solved, query):
    chosen = list(solved.table("limits").query(query).itertuples())
    assert chosen
    return chosen


def test_the_full_theory_has_its_true_limits_up_to_the_critical_coupling():
    full = solve(
        sectors="all",
        couplings=[0.5, 0.8, 1.0, 1.1, 1.5],
        polynomial={"delta_max": EVEN},
        dlcq={"resolution": range(16, 37, 2)},
        observables=["critical_coupling", {"mass_shift": {"couplings": [0.5, 1.5]}}],
    )
    for row in rows(full, "quantity == 'mass_squared' and coupling <= 1"):
        factor = 1 if row.parity == "odd" else 4
        assert covers(row, *(factor * part for part in exact(row.coupling)))
        if row.parity == "odd":
            top = 24 if row.method == "polynomial" else 36
            assert row.value == pytest.approx(
                limit_of(row.method, "odd", row.coupling, top).value, abs=1e-6
            )
    assert {(isnan(row.value), row.note[:8]) for row in rows(full, "coupling == 1.5")} == {
        (True, "no limit")
    }
    assert "past the critical one" in " ".join(repr(full).split())
    exponents = rows(full, "method == 'polynomial' and quantity == 'exponent' and coupling <= 1")
    for row, exponent in zip(exponents, (1.22, 0.88, 0.68), strict=True):
        assert covers(row, exponent, 0.03)
    for quantity, expected in (
        ("equal_time_coupling", known.EQUAL_TIME[0.5][2:]),
        ("critical_coupling", known.END_OF_BRANCH),
    ):
        query = f"method == 'polynomial' and parity == 'odd' and quantity == '{quantity}'"
        assert covers(rows(full, query)[0], *expected)


def test_the_even_sectors_alone_are_told_to_add_the_odd_ones():
    even = solve(sectors="even", polynomial={"delta_max": EVEN})
    assert "use sectors: all" in rows(even, "level == 0")[0].note


def test_a_long_list_of_sectors_has_a_limit_above_that_of_the_full_theory():
    long = solve(sectors=[1, 3, 5, 7], couplings=0.5, polynomial={"delta_max": EVEN})
    (row,) = rows(long, "quantity == 'mass_squared'")
    assert exact(0.5)[0] < row.value - row.error < ladders.saved()["polynomial", "odd", 0.5][24]


@pytest.mark.parametrize(
    "methods",
    [
        {"polynomial": {"order": EVEN, "endpoint_exponent": 0.5}},
        {"polynomial": {"order": EVEN, "endpoint_exponent": 2}}
        | {"dlcq": {"resolution": range(40, 101, 10)}},
    ],
)
def test_two_sectors_tend_to_the_continuum_under_each_weight(methods):
    solved = solve(sectors=[1, 3], no_scattering=3, **methods)
    for row in rows(solved, "quantity == 'mass_squared'"):
        assert abs(row.value - known.CONTINUUM[(1, 3), 1.0, "mass_squared"]) <= row.error < 1e-3

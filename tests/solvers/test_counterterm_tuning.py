"""Tuning the counterterm at one cutoff, and its guards."""

from dataclasses import astuple
from functools import cache

import numpy as np
import pytest

import lfpipe
from lfpipe.solvers.counterterm import TunedRung, tune_rung
from lfpipe.theory.counterterm import (
    Counterterm,
    CountertermReason,
    FixedCoupling,
    FixedRatio,
    choose_shapes,
)


@cache
def odd(cutoff, engine="matrix_free"):
    return lfpipe.polynomial_hamiltonian("odd", delta_max=cutoff, engine=engine)


def tuned(cutoff, shape, target, engine="matrix_free", **options):
    return tune_rung(odd(cutoff, engine), odd(cutoff - 2, engine), cutoff, shape, target, **options)


def reasons(rung):
    return [flag.reason for flag in rung.flags]


# From a separate program: width, power, mass ratio, Δmax, g, strength, exponent.
@pytest.mark.parametrize(
    "row",
    [
        (20, 1, 0.67838, 16, 1.027698, 0.17778, 0.8380),
        (20, 2, 0.43855, 18, 1.197752, 0.78977, 0.2484),
        (20, 1, 0.19901, 20, 1.357736, 0.77333, -0.0798),
        (40, 1, 0.16332, 24, 1.378444, 0.64782, -0.0921),
    ],
    ids=str,
)
def test_rungs_on_both_branches_meet_a_separate_program(row):
    width, power, ratio, cutoff, coupling, strength, exponent = row
    rung, spectrum = tuned(cutoff, Counterterm(width, power), FixedRatio(ratio))
    assert (rung.coupling, rung.strength) == pytest.approx((coupling, strength), abs=1e-5)
    assert rung.exponent == pytest.approx(exponent, abs=1e-4)
    assert rung.mass_squared == spectrum.mass_squared[0] == pytest.approx(ratio * rung.coupling)
    assert spectrum.residuals[0] < 1e-6
    assert not rung.flags


@pytest.mark.parametrize("engine", ["matrix_free", "stored"])
def test_the_level_is_the_same_at_both_cutoffs(engine):
    shape = Counterterm(7)
    rung, spectrum = tuned(15, shape, FixedCoupling(1.1), engine, levels=3, tolerance=1e-8)
    keys = {"strength": rung.strength, "width": 7}
    lower, upper = (
        np.linalg.eigvalsh(
            lfpipe.polynomial_hamiltonian("odd", delta_max=n, counterterm=keys).to_numpy(1.1)
        )
        for n in (13, 15)
    )
    assert rung.coupling == 1.1
    assert rung.mass_squared == pytest.approx(lower[0], abs=1e-9)
    np.testing.assert_allclose(spectrum.mass_squared, upper[:3], rtol=0, atol=1e-10)
    assert rung.one_boson_probability == pytest.approx(lfpipe.fock_probabilities(spectrum[0])[1])


@pytest.mark.parametrize("target", [FixedCoupling(1.3), FixedRatio(0.22)], ids=str)
def test_a_rung_does_not_depend_on_its_start(target):
    shape, earlier = Counterterm(20), []
    for cutoff in (10, 12):
        rung, spectrum = tuned(cutoff, shape, target, earlier=earlier)
        earlier.append(rung)
    cold = tuned(14, shape, target)[0]
    helps = [
        {"earlier": earlier, "start": (spectrum.hamiltonian, spectrum.vectors)},
        {"earlier": [cold]},
        {"earlier": [TunedRung(12), TunedRung(10, 1.3, 0.95)]},  # past the weaker root
        {"start": (odd(12), np.ones((1, odd(12).dimension)))},
    ]
    for options in helps:
        rung = tuned(14, shape, target, **options)[0]
        assert astuple(rung)[:4] == pytest.approx(astuple(cold)[:4], abs=1e-7)
        assert rung.exponent == pytest.approx(cold.exponent, abs=1e-5)


def test_a_fixed_coupling_gives_the_first_branch():
    shape = Counterterm(20)
    returning = tuned(16, shape, FixedRatio(0.25))[0]
    rung = tuned(16, shape, FixedCoupling(returning.coupling))[0]
    assert astuple(rung)[:4] == pytest.approx(astuple(returning)[:4], abs=1e-6)
    returning = tuned(16, shape, FixedRatio(0.17))[0]
    rung = tuned(16, shape, FixedCoupling(returning.coupling), earlier=[returning])[0]
    assert returning.exponent < 0 < rung.exponent
    assert rung.strength < returning.strength - 0.1


def test_the_free_theory_needs_no_counterterm():
    rung = tuned(12, Counterterm(5), FixedCoupling(0))[0]
    assert (rung.strength, rung.mass_squared) == pytest.approx((0, 1), abs=1e-10)


@pytest.mark.parametrize("coupling", [1.4, 2, 30])
def test_past_the_turning_point_there_is_no_strength(coupling):
    target = FixedCoupling(coupling)
    rung, spectrum = tuned(18, choose_shapes(target)[0], target)
    assert reasons(rung) == [CountertermReason.NO_STRENGTH]
    assert spectrum is None
    assert not rung.is_tuned


@pytest.mark.parametrize(
    ("cutoff", "shape", "ratio"), [(14, Counterterm(20, 2), 0.29404), (16, Counterterm(8), 0.18)]
)
def test_a_shape_that_needs_an_unstable_strength_gives_no_value(cutoff, shape, ratio):
    rung, spectrum = tuned(cutoff, shape, FixedRatio(ratio))
    assert reasons(rung)[0] in (CountertermReason.UNSTABLE, CountertermReason.NOT_TUNED)
    assert "larger width" in str(rung.flags[0])
    assert np.isnan(rung.coupling)
    assert spectrum is None


def test_a_rung_that_is_smooth_and_wrong_is_flagged():
    """Width 20 at the ratio 0.163: the particle is the lowest level, but g is 0.04 too low."""
    near = [TunedRung(30, 1.3125, 0.9052)]
    rung, spectrum = tuned(30, Counterterm(20), FixedRatio(0.16332), earlier=near)
    assert reasons(rung) == [CountertermReason.NEAR_INSTABILITY]
    assert rung.one_boson_probability > 0.9
    assert not spectrum.flags


def test_the_shapes_widen_as_the_ratio_falls():
    widths = [choose_shapes(FixedRatio(r))[0].width for r in (1e9, 0.7, 0.4, 0.3, 0.22, 0.18, 1e-9)]
    assert widths == [5, 5, 7, 14, 20, 40, 320]
    assert choose_shapes(FixedCoupling(1.3)) == (Counterterm(10), Counterterm(20))
    stated = Counterterm(20, 2)
    assert choose_shapes(FixedCoupling(1), stated) == (stated, Counterterm(5), Counterterm(10))
    assert choose_shapes(FixedCoupling(1), Counterterm(10)) == (Counterterm(10), Counterterm(5))


def test_bad_input_is_refused():
    shape, target = Counterterm(5), FixedCoupling(1)
    with pytest.raises(lfpipe.InputError, match="delta_max 8 or more"):
        tuned(6, shape, target)
    with pytest.raises(lfpipe.InputError, match="all odd sectors at 12 and at 10"):
        tune_rung(odd(12), odd(8), 12, shape, target)
    with pytest.raises(lfpipe.InputError, match="mass ratio must be above 0"):
        FixedRatio(0)

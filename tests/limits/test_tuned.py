"""Limits of ladders with a tuned counterterm, against what did not enter their recipe."""

from dataclasses import replace
from itertools import combinations, product
from math import cos, log

import numpy as np
import pytest

import lfpipe
from lfpipe.limits.tuned import TunedLadders, turning_point
from lfpipe.solvers.counterterm import TunedRung
from lfpipe.theory.counterterm import (
    Counterterm,
    CountertermReason,
    FixedCoupling,
    FixedRatio,
    choose_shapes,
)
from tests import known
from tests.limits.ladders import limit_of
from tests.limits.tuned_ladders import COUPLINGS, RATIOS, column, computed, ladders, saved


def agree(limit, value, error=0.0):
    return abs(limit.value - value) <= limit.error + error


def made_up(value, exponent=lambda cutoff: 0.5, cutoffs=range(12, 45, 2), target=None):
    """Ladders of the widths 5 and 10, on which g and M² are `value`(cutoff, width)."""
    rungs = {
        Counterterm(width): [
            TunedRung(n, value(n, width), 0.5, value(n, width), 0.1, exponent(n), 0.98)
            for n in cutoffs
        ]
        for width in (5, 10)
    }
    return TunedLadders(target or FixedRatio(0.7), rungs)


@pytest.mark.parametrize("target", [FixedCoupling(1.0), FixedRatio(0.22)], ids=str)
def test_the_saved_ladders_are_those_of_today_s_code(target):
    assert all(tuple(shapes) == choose_shapes(key) for key, shapes in saved().items())
    shape = choose_shapes(target)[0]
    assert computed(target, shape, 16) == pytest.approx(saved()[target][shape][16], abs=2e-5)


@pytest.mark.parametrize("coupling", COUPLINGS)
def test_the_level_agrees_with_the_plain_limit_and_with_equal_time(coupling):
    plain = limit_of("polynomial", "odd", coupling, 40)
    for top in range(28, 41, 2):
        limit = ladders(FixedCoupling(coupling), top).mass_squared()
        assert limit.exists or (coupling == 1.3 and top < 36)
        assert not limit.exists or agree(limit, plain.value, plain.error)
        assert not limit.exists or agree(limit, *known.EQUAL_TIME[coupling][:2])
    # From g = 1.2 on the two exponents disagree, as docs/counterterm.md reports.
    apart = abs(limit.exponent - plain.exponent) > limit.exponent_error + plain.exponent_error
    assert apart == (coupling >= 1.2)
    assert limit.error <= {1.0: 6e-4, 1.2: 3e-3, 1.3: 0.012}.get(coupling, 2e-4)


@pytest.mark.parametrize("ratio", RATIOS)
def test_the_coupling_agrees_with_equal_time(ratio):
    ratios, couplings, errors = np.array(known.EQUAL_TIME_CURVE).T
    curve = np.polynomial.Polynomial.fit(np.log(ratios), couplings, len(ratios) - 1)
    limit = ladders(FixedRatio(ratio), 44).coupling()
    assert limit.error <= 0.02
    assert agree(limit, curve(log(ratio)), np.interp(ratio, ratios[::-1], errors[::-1]))


@pytest.mark.parametrize(
    "target", [*map(FixedCoupling, COUPLINGS), *map(FixedRatio, RATIOS)], ids=str
)
def test_a_shorter_ladder_covers_the_longest(target):
    """Those at strong coupling dip and recover, and a straight line there would not."""
    longest = ladders(target, 44).mass_squared()
    shorter = [ladders(target, top).mass_squared() for top in range(28, 43, 2)]
    assert sum(limit.exists for limit in shorter) >= 2
    assert all(agree(limit, longest.value) for limit in shorter if limit.exists)


@pytest.mark.parametrize("cutoffs", [range(12, 45, 4), range(26, 45, 2), [12, *range(34, 45, 2)]])
def test_a_ladder_with_fewer_rungs_covers_the_whole_one(cutoffs):
    for ratio in RATIOS[:4]:
        whole = ladders(FixedRatio(ratio), 44)
        rungs = {s: [r for r in ladder if r.cutoff in cutoffs] for s, ladder in whole.rungs.items()}
        limit = replace(whole, rungs=rungs).coupling()
        assert limit.reason == "short_tuned_ladder" or agree(limit, whole.coupling().value)


@pytest.mark.parametrize("top", [36, 38, 40])
def test_just_past_the_turning_point_there_is_no_value(top):
    """Every rung at g = 1.33 can be tuned, and the ladders are smooth."""
    assert ladders(FixedCoupling(1.33), top).mass_squared().reason == "near_turning_point"


def test_the_turning_point():
    limit = turning_point(ladders(FixedRatio(ratio), 44) for ratio in RATIOS)
    assert limit.error <= 0.02
    assert agree(limit, *known.TURNING_POINT)
    exponents = [ladders(FixedRatio(ratio), 44).exponent().value for ratio in RATIOS]
    assert exponents == sorted(exponents, reverse=True)
    assert exponents[-1] < 0 < exponents[2]


def test_the_turning_point_from_fewer_ratios_is_as_good_as_its_error():
    whole = turning_point(ladders(FixedRatio(ratio), 44) for ratio in RATIOS)
    for ratios in combinations(RATIOS, 3):
        limit = turning_point(ladders(FixedRatio(ratio), 44) for ratio in ratios)
        if min(ratios) > 0.25:
            assert limit.reason == "no_turning_point"
        else:
            assert agree(limit, whole.value)
    assert turning_point([ladders(FixedCoupling(1.0), 40)]).reason == "no_turning_point"


def test_excited_levels_reach_the_thresholds():
    """In the symmetric phase there is no bound state, so they tend to 4M² and 9M²."""
    targets = *map(FixedCoupling, (0.5, 1.0, 1.2)), *map(FixedRatio, (0.3, 0.22))
    printed = 0
    for target, top in product(targets, range(28, 37, 2)):
        tuned = ladders(target, top)
        mass = tuned.mass_squared()
        for name, times in (("even", 4), ("second_even", 4), ("second_odd", 9)):
            if (limit := tuned.limit(column(target, name))).exists:
                printed += 1
                assert agree(limit, times * mass.value, times * mass.error), (target, top, name)
    assert printed >= 25


def test_the_equal_time_coupling_on_both_branches():
    for coupling, top in ((0.5, 32), (1.0, 36)):
        target = FixedCoupling(coupling)
        limit = ladders(target, top).equal_time_coupling(column(target, "shift"))
        assert limit.value == pytest.approx(known.EQUAL_TIME[coupling][2], rel=1e-3)
        assert limit.error < 1e-3
    # Between the rows of the equal-time curve, which has these couplings without an error.
    for ratio, top, expected in ((0.3, 32, 1.890), (0.22, 36, 2.194)):
        target = FixedRatio(ratio)
        limit = ladders(target, top).equal_time_coupling(column(target, "shift"))
        assert agree(limit, expected)
        assert limit.error < 0.05


@pytest.mark.parametrize("frequency", [2.5, 4, 6])
@pytest.mark.parametrize("phase", range(6))
def test_the_error_holds_on_a_wave_that_is_not_the_model_s(frequency, phase):
    def value(cutoff, width):
        wave = 0.5 * cutoff**-1.5 * cos(frequency * log(cutoff) + phase)
        return 1.3 + 3 * width / cutoff**2 + wave

    assert agree(made_up(value).coupling(), 1.3)


def test_shapes_that_disagree_widen_the_error():
    """Each ladder is perfectly smooth, so only their spread can show that one is wrong."""
    limit = made_up(lambda cutoff, width: 1.3 + 0.04 * (width == 5) + 1 / cutoff**2).coupling()
    assert limit.error >= 0.04 - 1e-6


def test_a_flagged_rung_in_the_window_withholds_every_limit():
    whole = ladders(FixedRatio(0.3), 44)

    def with_flag_at(cutoff):
        flags = (CountertermReason.NEAR_INSTABILITY(cutoff=cutoff, margin=0.12),)
        shape, rungs = next(iter(whole.rungs.items()))
        rungs = [replace(rung, flags=flags) if rung.cutoff == cutoff else rung for rung in rungs]
        return replace(whole, rungs=whole.rungs | {shape: rungs})

    assert with_flag_at(14).coupling().value == whole.coupling().value
    tuned = with_flag_at(30)
    limits = tuned.coupling(), tuned.exponent(), tuned.limit(column(tuned.target, "strength"))
    assert [(limit.exists, limit.reason) for limit in limits] == [(False, "near_instability")] * 3


def test_what_cannot_tell_gives_a_reason():
    def value(cutoff, width):
        return 0.4 + width / cutoff**2

    assert ladders(FixedRatio(0.18), 38).coupling().reason == "short_tuned_ladder"
    assert made_up(value, cutoffs=range(12, 45, 8)).coupling().reason == "short_tuned_ladder"
    assert made_up(value, cutoffs=[]).coupling().reason == "short_tuned_ladder"
    falling = made_up(value, lambda cutoff: 0.01 + 90 / cutoff**2, target=FixedCoupling(1.1))
    assert falling.mass_squared().reason == falling.exponent().reason == "near_turning_point"
    tuned = made_up(value)
    assert tuned.limit({Counterterm(5): dict.fromkeys(range(50), 1.0)}).reason == "missing_point"
    growing = {shape: {n: float(n) for n in range(50)} for shape in tuned.rungs}
    assert not tuned.limit(growing).exists
    with pytest.raises(lfpipe.InputError, match="two shapes"):
        TunedLadders(FixedRatio(0.3), {Counterterm(5): []})


@pytest.mark.parametrize("growth", [log, lambda n: n**0.3, lambda n: n**-0.3, lambda n: 1 / n])
@pytest.mark.parametrize("size", [1e-3, 1])
def test_a_quantity_that_does_not_settle_as_it_should_gets_no_limit(growth, size):
    tuned = made_up(lambda cutoff, width: 1.0)
    values = {shape: {n: 1 + size * growth(n) for n in range(1, 50)} for shape in tuned.rungs}
    limit = tuned.limit(values)
    assert not limit.exists or (growth(1e9) < 0.1 and agree(limit, 1))

"""A limit's flags, and laws as values."""

import pickle
from dataclasses import replace
from math import isnan

import pytest

import lfpipe
from lfpipe.limits.cautious import FREE_POWER, Cautious
from lfpipe.limits.laws import DELTA_MAX, LAWS, LONG_LIST, ORDER, law_for
from lfpipe.limits.limit import flagged
from lfpipe.limits.reasons import LimitReason, LimitRemark
from lfpipe.theory.potentials.registry import require_potential
from tests.limits.ladders import limit_of, saved


def test_a_limit_is_a_number():
    limit = lfpipe.Limit(0.70552, 0.0012, "a fit")
    assert (float(limit), f"{limit:.3f}", f"{limit:8.1e}") == (0.70552, "0.706", " 7.1e-01")
    assert f"{limit}" == "0.7055 ± 0.0012  [a fit]"
    assert isnan(float(lfpipe.extrapolate({8: 1.0}, "order")))


def test_the_reason_names_only_what_puts_the_value_in_doubt():
    flat = lfpipe.extrapolate(dict.fromkeys(range(8, 21, 2), 1.0), "delta_max")
    assert (flat.reason, flat.flags) == ("", (LimitRemark.FLAT(),))
    assert flagged(flat, LimitReason.NOT_LOWEST_LEVEL()).reason == "not_lowest_level"
    assert lfpipe.extrapolate({8: 1.0}, "order").reason == "too_few_points"
    odd = limit_of("polynomial", "odd", 2.0, 24)
    assert limit_of("polynomial", "even", 2.0, 24, exponent=odd).reason == odd.reason != ""


def test_the_note_follows_the_flags_unless_the_caller_writes_one():
    limit = pickle.loads(pickle.dumps(lfpipe.Limit(flags=(LimitRemark.FLAT(),))))
    assert limit.note == "the level does not move with the cutoff"
    assert replace(limit, flags=()).note == ""
    assert replace(limit, flags=(LimitReason.TUNED(),)).note == str(LimitReason.TUNED())
    assert replace(limit, note="{mine}").note == lfpipe.Limit(1, 0.1, "", "{mine}").note == "{mine}"


def test_a_composed_law_is_the_one_of_that_name():
    ladder = saved()["polynomial", "odd", 0.8]
    limit = lfpipe.extrapolate(ladder, Cautious(DELTA_MAX))
    assert limit.exists
    assert repr(limit) == repr(lfpipe.extrapolate(ladder, "cautious_delta_max"))
    assert LONG_LIST.for_critical_coupling().full_theory == LAWS["critical_delta_max"]
    with pytest.raises(lfpipe.InputError, match="no exponent"):
        lfpipe.extrapolate(ladder, Cautious(ORDER), exponent=1)


@pytest.mark.parametrize(
    ("potential", "law", "bound_state", "expected"),
    [
        ("phi4", DELTA_MAX, False, DELTA_MAX),
        ({4: 1, 6: 1}, DELTA_MAX, False, Cautious(DELTA_MAX)),
        ("sine_gordon", ORDER, True, Cautious(ORDER)),
        ("sine_gordon", DELTA_MAX, False, FREE_POWER),
        ("sinh_gordon", DELTA_MAX, True, LAWS["integrable_delta_max"]),
    ],
)
def test_a_potential_gets_the_law_that_is_known_for_it(potential, law, bound_state, expected):
    assert law_for(require_potential(potential), law, bound_state) == expected

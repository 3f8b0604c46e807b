from math import isnan

import numpy as np
import pytest

import lfpipe
from lfpipe.limits.laws import LAWS
from lfpipe.methods.dlcq.method import is_sawtooth
from lfpipe.methods.lfcc.method import stalled_orders
from lfpipe.rounding import with_error
from tests import known
from tests.limits.calibration import TUNED, UNSEEN, calibration, ladder, lowest


@pytest.mark.parametrize("couplings", [TUNED, UNSEEN], ids=["tuned", "unseen"])
def test_the_error_bars_are_calibrated(couplings):
    cases = calibration(couplings)
    errors, misses = np.array(list(cases.values())).T
    assert np.mean(errors >= misses) >= 0.9
    assert np.median(errors / misses) < 10
    for (sectors, top, _), (error, _) in cases.items():
        if top in (40, "dlcq"):
            assert error <= (5e-3 if sectors == (2, 4) else 1e-4)


@pytest.mark.parametrize("exponent", [0.5, 2])
def test_other_exponents_are_calibrated_too(exponent):
    errors, misses = np.array(list(calibration(UNSEEN, exponent).values())).T
    assert np.mean(errors >= misses) >= 0.95
    limit = lfpipe.extrapolate(lowest(ladder((2, 4), exponent), 1.0), "order")
    assert abs(limit.value - 2.41021) <= limit.error <= 5e-3


def test_a_sawtooth_reaches_the_threshold():
    grids = {
        k: lfpipe.dlcq_hamiltonian([2, 4], resolution=k, no_scattering=4)
        for k in range(80, 201, 10)
    }
    for coupling in (1.0, 1.2):
        limit = lfpipe.extrapolate(lowest(grids, coupling), "resolution")
        assert (
            abs(limit.value - known.CONTINUUM[(2, 4), coupling, "threshold"]) <= limit.error < 1e-3
        )


@pytest.mark.parametrize("law", LAWS)
def test_too_few_points_give_no_number(law):
    limit = lfpipe.extrapolate({k: 1 + 1 / k for k in (10, 20, 30, 40)}, law)
    assert isnan(limit.value)
    assert "too few points" in repr(limit)


@pytest.mark.parametrize(("coupling", "expected"), [(0.0, False), (1.0, True), (1.5, False)])
def test_a_sawtooth_is_told_from_a_smooth_state(coupling, expected):
    hamiltonian = lfpipe.dlcq_hamiltonian([2, 4], resolution=120, no_scattering=[4])
    assert is_sawtooth(lfpipe.solve(hamiltonian, coupling, 1)[0]) == expected


def test_steps_that_stop_shrinking_are_found():
    settling = {k: 1 / (k + 3) ** 2 for k in range(0, 13, 2)}
    assert stalled_orders(settling) == set()
    assert stalled_orders(settling | {14: settling[12] - 0.01}) == {14}


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (2.410567, 0.00113, "2.4106 ± 0.0011"),
        (1.23456, 0.0996, "1.23 ± 0.10"),
        (1234.5, 220, "1230 ± 220"),
        (-1e-5, 0.1, "0.00 ± 0.10"),
    ],
)
def test_a_value_is_rounded_to_its_error(value, error, text):
    assert with_error(value, error) == text

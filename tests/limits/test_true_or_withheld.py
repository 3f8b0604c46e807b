"""A printed limit covers the truth, and the reason for a missing one claims only what is known."""

from math import inf, log, nan

import numpy as np
import pytest

import lfpipe
from lfpipe.limits.laws import LAWS
from tests.limits import coverage
from tests.limits.ladders import covers, exact, saved


def levels(parity, coupling, top, count=1, **options):
    """A ladder for each of the lowest levels."""
    spectra = {
        k: lfpipe.solve(
            lfpipe.polynomial_hamiltonian(parity, delta_max=k, **options), coupling, count
        )
        for k in range(8, top + 1, 2)
    }
    return [{k: spectra[k].mass_squared[level] for k in spectra} for level in range(count)]


def test_the_unseen_ladders_are_what_the_code_gives():
    fresh = coverage.computed(highest=10)
    assert fresh.keys() == coverage.saved().keys()
    for key, ladder in fresh.items():
        assert ladder == pytest.approx({k: coverage.saved()[key][k] for k in ladder}, abs=1e-9)


@pytest.mark.parametrize("method", ["polynomial", "dlcq"])
@pytest.mark.parametrize("potentials", [("sine_gordon", "sinh_gordon"), ("phi4",)], ids=str)
def test_limits_cover_the_masses_and_edges_at_unseen_couplings(method, potentials):
    chosen = [level for level in coverage.LEVELS if level[0] == method and level[1] in potentials]
    ratios = np.concatenate([coverage.ratios(*level, stride=8) for level in chosen])
    printed = ratios[np.isfinite(ratios)]
    assert len(printed) > 0.6 * len(ratios)
    assert np.mean(printed <= 1) >= 0.95
    assert np.median(printed) > 1 / 20


def test_a_weakly_bound_breather_is_covered():
    (ladder,) = levels("even", 0.01, 20, potential="sine_gordon")
    limit = lfpipe.extrapolate(ladder, "integrable_delta_max")
    assert abs(limit.value - 3.999585) <= limit.error < 0.005


def test_the_three_particle_edge_is_covered():
    lowest, second = levels("odd", 0.8, 28, count=2)
    limit = lfpipe.extrapolate(
        second, "delta_max", exponent=lfpipe.extrapolate(lowest, "delta_max")
    )
    assert abs(limit.value - 9 * exact(0.8)[0]) <= limit.error < 0.5


def test_the_limits_of_the_readme_keep_their_width():
    for coupling, width in ((0.8, 0.000225), (1.0, 0.00125)):
        limit = lfpipe.extrapolate(saved()["polynomial", "odd", coupling], "delta_max")
        assert covers(limit, *exact(coupling))
        assert (limit.error < width, limit.reason) == (True, "")


def growing_ladder(generator):
    """A logarithm, its square or a power, of either sign and any size, on any grid of cutoffs."""
    first, step = generator.choice([4, 8, 12, 40, 80]), generator.choice([1, 2, 4, 10])
    count = generator.integers(7, 12) * (2 if step == 1 else 1)  # odd and even are fitted apart
    cutoffs = first + step * np.arange(count)
    shifted = cutoffs + generator.choice([0, 0, 2, 5])
    shapes = [
        np.log(shifted),
        np.log(shifted) ** 2,
        shifted ** generator.uniform(0.02, 0.3),
        shifted ** generator.uniform(0.3, 2),
        np.log(cutoffs) - generator.uniform(0, 20) / cutoffs,
    ]
    size = generator.choice([-1, 1]) * 10 ** generator.uniform(-3, 1)
    values = generator.uniform(-3, 5) + size * shapes[generator.integers(len(shapes))]
    return dict(zip(cutoffs.tolist(), values.tolist(), strict=True))


@pytest.mark.parametrize(("seed", "law"), list(enumerate(LAWS)))
def test_a_ladder_that_grows_has_no_unflagged_limit(seed, law):
    generator = np.random.default_rng(seed)
    ladders = [{k: log(k) for k in range(8, 27, 2)}, *(growing_ladder(generator) for _ in range(6))]
    for ladder in ladders:
        for exponent in [None, 0.8] if LAWS[law].has_exponent else [None]:
            limit = lfpipe.extrapolate(ladder, law, exponent=exponent)
            assert limit.reason
            assert not limit.exists or law == "integrable_many_body_resolution"


def test_a_lost_branch_has_no_limit():
    ladder = {order: lfpipe.solve_lfcc(order, 1.5).mass_squared for order in range(4, 13, 2)}
    assert np.isnan(list(ladder.values())).any()
    assert lfpipe.extrapolate(ladder, "order").reason == "missing_point"


@pytest.mark.parametrize("law", LAWS)
def test_a_missing_point_is_named_and_an_infinite_one_refused(law):
    ladder = saved()["polynomial", "odd", 0.8]
    for missing in nan, np.float32(nan), None:
        limit = lfpipe.extrapolate(ladder | {12: missing}, law)
        assert (limit.exists, limit.note[-9:]) == (False, "cutoff 12")
    with pytest.raises(lfpipe.InputError, match="finite"):
        lfpipe.extrapolate(ladder | {12: inf}, law)


def test_a_law_that_does_not_fit_says_nothing_of_a_critical_coupling():
    (ladder,) = levels("odd", 0.5, 20, potential={4: 1, 6: 1})
    limit = lfpipe.extrapolate(ladder, "cautious_delta_max")
    for one in limit, lfpipe.extrapolate(ladder, "cautious_delta_max", exponent=limit):
        assert one.reason == "law_does_not_fit"
        assert "critical" not in one.note


def test_a_long_list_does_not_deny_the_full_theory_its_critical_coupling():
    short = {k: g for k, g in saved()["polynomial", "critical_even", 0].items() if k <= 32}
    limit = lfpipe.extrapolate(short, "critical_long_list")
    assert limit.reason == "long_list"
    assert "gives no value from these cutoffs" in limit.note

"""Phase shifts against exact S-matrices, perturbation theory and waves made by quadrature."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.integrate import quad
from scipy.special import eval_jacobi

import lfpipe
from lfpipe import ConvergenceError, InputError
from lfpipe.limits.ripple import Ripple
from lfpipe.observables.phase_shift import OBSERVABLE
from lfpipe.observables.standing_waves import elastic_phase
from lfpipe.studies.study import Study
from lfpipe.theory.potentials.registry import POTENTIALS as NAMED
from tests.limits.phase_ladders import POTENTIALS, S, errors_over_misses, exact, saved

# The start of a cosine. It binds four particles, and does not know that it does.
BINDING = {4: -1, 6: 1, 8: -1, 10: 1}


@cache
def even(cutoff, model="phi4", **keys):
    potential = BINDING if model == "binding" else POTENTIALS.get(model, model)
    sectors = "all" if model in POTENTIALS else "even"
    return lfpipe.polynomial_hamiltonian(sectors, delta_max=cutoff, potential=potential, **keys)


def sinh_theta(s):
    return np.sqrt(s * (s - 4)) / 2


@pytest.mark.parametrize("coupling", [0.3, 3])
def test_two_bosons_alone_sum_the_chain_of_bubbles(coupling):
    """At g = 3 the phase passes −π/2, where its tangent has a pole."""
    s = np.array([4.02, 4.5, 6, 9, 13, 15.5])
    chain = np.arctan2(-np.pi * coupling, 2 * sinh_theta(s) - coupling * np.arccosh(s / 2 - 1))
    pair = lfpipe.polynomial_hamiltonian(2, order=60)
    np.testing.assert_allclose(lfpipe.phase_shift(pair, coupling, s), chain, atol=2e-5)


@cache
def _free_waves():
    """At four rapidities, the overlaps of a δ function and of a principal value, by quadrature."""
    roots, orders = np.array([0.2, 0.4, 0.6, 0.8]), range(0, 16, 2)

    def function(n, z):
        return (1 - z**2) * eval_jacobi(n, 1, 1, z) * np.sqrt((2 * n + 3) * (n + 2) / (n + 1))

    def principal(n, root):
        return quad(lambda z: function(n, z), -1, 1, weight="cauchy", wvar=root)[0]

    regular = [[np.pi * function(n, root) for n in orders] for root in roots]
    return roots, np.array(regular), np.array([[principal(n, r) for n in orders] for r in roots])


@settings(max_examples=15)
@given(st.floats(-1.3, 1.3), st.floats(-0.3, 0.3), st.floats(0.01, 100))
def test_a_made_wave_gives_its_phase_back_at_any_mass(angle, slope, mass_squared):
    roots, regular, irregular = _free_waves()
    s = 4 / (1 - roots**2)
    delta = np.arctan(np.tan(angle + slope * roots**2) / sinh_theta(s))
    waves = np.cos(delta)[:, None] * regular + np.sin(delta)[:, None] * irregular
    waves *= np.array([[1], [-1], [-1], [1]]) / np.linalg.norm(waves, axis=1)[:, None]
    # A last level that holds no pair ends the elastic region.
    levels, waves = mass_squared * np.append(s, 14), np.vstack([waves, np.zeros(8)])
    phase = elastic_phase(levels, waves, 16)
    np.testing.assert_allclose(phase(s), delta, atol=1e-7)
    assert phase.threshold == pytest.approx(14)


@pytest.mark.filterwarnings("ignore:the phase shift at")
@pytest.mark.parametrize("model", ["sinh_gordon", "sine_gordon", "bullough_dodd"])
def test_today_s_code_gives_the_lowest_rungs_of_the_saved_ladders(model):
    for (_, coupling), ladder in [pair for pair in saved().items() if pair[0][0] == model][1::2]:
        known = np.isfinite(ladder[14])
        ours = lfpipe.phase_shift(even(14, model), coupling, S[known])
        np.testing.assert_allclose(ours, ladder[14][known], rtol=2e-5)


@pytest.mark.parametrize("cutoffs", [range(12, 21, 2), range(12, 25, 2), range(12, 29, 2)])
def test_the_errors_cover_exact_phase_shifts_at_unseen_couplings(cutoffs):
    ratios = errors_over_misses(saved(), cutoffs)
    assert len(ratios) > 180
    assert np.mean(ratios >= 1) >= 0.95
    assert np.median(ratios) < 10


def test_the_potentials_know_their_phase_shifts_and_thresholds():
    for model in ("sinh_gordon", "sine_gordon"):
        ours = [NAMED[model].phase_shift(0.3, s) for s in S]
        np.testing.assert_allclose(ours, exact(model, 0.3, S))
    assert NAMED["phi4"].phase_shift(1e-4, 8) == pytest.approx(exact("sinh_gordon", 1e-4, 8), 1e-4)
    # At ξ = 1/7 the fourth breather, at ξ = 0.3 two solitons, each in units of the first breather.
    sine, first = NAMED["sine_gordon"], np.sin(np.pi / 14)
    assert sine.inelastic_threshold(0.25) == pytest.approx((np.sin(4 * np.pi / 14) / first) ** 2)
    assert sine.inelastic_threshold(6 / 13) == pytest.approx(np.sin(0.15 * np.pi) ** -2)
    assert sine.inelastic_threshold(0) == 16


def test_phi4_tends_to_tree_level_and_has_its_loops():
    """sinh θ tan δ = −(πg/2)(1 − g/2 + …). Sinh-Gordon's lacks −π³g³/12, a sunset on each leg."""
    s = np.array([4.5, 6, 8])

    def strength(coupling, model="phi4"):
        return sinh_theta(s) * np.tan(lfpipe.phase_shift(even(18, model), coupling, s))

    for coupling in (0.02, 0.002):
        beyond_tree = strength(coupling) / (-np.pi * coupling / 2) - 1
        np.testing.assert_allclose(beyond_tree, -coupling / 2, rtol=0.1)
    gap = strength(0.004) - strength(0.004, "sinh_gordon")
    np.testing.assert_allclose(gap, -((np.pi * 0.004) ** 3) / 12, rtol=0.1)
    assert np.abs(lfpipe.phase_shift(even(18), 0, s)).max() < 1e-9


def test_both_engines_agree_with_a_counterterm():
    keys = {"delta_max": 14, "counterterm": {"strength": 0.1, "width": 5}}
    stored, free = (
        lfpipe.phase_shift(lfpipe.polynomial_hamiltonian("even", engine=one, **keys), 0.3, [[5, 9]])
        for one in ("stored", "matrix_free")
    )
    assert stored.shape == (1, 2)
    np.testing.assert_allclose(stored, free, atol=1e-6)
    assert np.abs(stored - lfpipe.phase_shift(even(14), 0.3, [5, 9])).min() > 1e-5


@pytest.mark.parametrize(
    ("basis", "coupling", "s", "cause"),
    [
        (lambda: even(12), 1, [5, 4], "at s = 4 .* only above the threshold"),
        (lambda: even(12), 1, 16, "the elastic region ends at s = 16,"),
        (lambda: even(12), 1, np.nan, "s"),
        (lambda: even(14, "bullough_dodd"), 0.1, 9, "ends at s = 9,"),
        (lambda: even(14, "sine_gordon"), 0.25, 13, "ends at s = 12.34,"),
        (lambda: even(14, "sine_gordon"), 0.6, 4.1, "ends at s = 4,"),
        (lambda: even(14, "binding"), 0.25, 14, r"ends at s = 1[23]\.\d+,"),
        (lambda: even(12), 5, 5, "past this truncation's critical coupling"),
        (lambda: even(10), 1, 5, "up to order 10 or more"),
        (lambda: even(12, endpoint_exponent=0.5), 1, 5, "needs endpoint_exponent 1"),
        (lambda: lfpipe.polynomial_hamiltonian("odd", delta_max=12), 1, 5, "no sector of 2"),
        (lambda: even(12, extra=((0.1, lfpipe.one_body(np.square)),)), 1, 5, "a term added"),
        (lambda: lfpipe.dlcq_hamiltonian("even", resolution=14), 1, 5, "those of DLCQ"),
        (
            lambda: lfpipe.polynomial_hamiltonian([2, 4], order=12, max_order={4: 6}),
            *(1, 5, "sector 4 stops at 10"),
        ),
    ],
)
def test_what_has_no_phase_shift_is_refused_by_name(basis, coupling, s, cause):
    with pytest.raises(InputError, match=cause):
        lfpipe.phase_shift(basis(), coupling, s)


def test_a_cutoff_that_is_too_low_says_so():
    with pytest.warns(RuntimeWarning, match="at s = 10: not converged"):
        lfpipe.phase_shift(even(14), 1.3, [12, 10])
    with pytest.raises(ConvergenceError, match="takes two levels"):
        lfpipe.phase_shift(even(14, "sine_gordon"), 0.49, 4.1)


def test_the_law_covers_a_steady_power_and_wants_a_long_ladder():
    cutoffs = np.arange(12.0, 29, 2)
    values = 1 + np.column_stack([cutoffs**-2, np.cos(cutoffs) / cutoffs**2])
    value, error, _ = Ripple()(cutoffs, values)
    assert (np.abs(value - 1) < error).all()
    assert (error < 5 / 28**2).all()
    for part in (slice(3, None), slice(None, None, 4)):
        value, _, flags = Ripple()(cutoffs[part], values[part])
        assert np.isnan(value).all()
        assert flags[0][0].reason.word == "short_ladder"


def studied(s, **keys):
    ladder = {"delta_max": range(8, 21, 2)}
    keys = {"sectors": "all", "levels": 1, "polynomial": ladder, "progress": False} | keys
    return lfpipe.study(observables=[{"phase_shift": {"s": s}}], **keys)


def test_a_study_s_errors_hold_the_slow_error_of_the_mass():
    solved = studied([5, 8], couplings=[0.02, 1, 3], dlcq={"resolution": [10]})
    rungs, limits = solved.table("phase_shift"), solved.table("phase_shift_limit")
    assert " ".join(limits.columns) == "method coupling s value error reason note"
    assert set(rungs.method) == {"polynomial"}
    assert set(rungs.cutoff) == {12, 14, 16, 18, 20}
    weak, strong, past = (part for _, part in limits.groupby("coupling"))
    two_loops = -np.sin(np.pi * 0.02 / 2.02) - (np.pi * 0.02) ** 3 / 12
    miss = weak.value - np.arctan(two_loops / sinh_theta(weak.s))
    assert (miss.abs() < weak.error).all()
    assert (weak.error < 2e-3 * weak.value.abs()).all()
    # At Δmax = 20 the particle's M² is 7% too high, which the ladder of δ hardly shows.
    assert (strong.error > 0.09 * strong.value.abs()).all()
    assert set(past.reason) == {"past_critical"}
    assert "tree level" in solved.figure("phase_shift").axes[0].get_legend_handles_labels()[1]


def test_a_tuned_study_s_errors_hold_the_slow_error_of_the_coupling():
    """At this mass g falls by 3% from Δmax = 20 to its limit 0.8, and M² not at all."""
    tune = {"mass_squared": 0.8122, "parity": "odd"}
    (limit,) = studied(8, tune=tune).table("phase_shift_limit").itertuples()
    assert 0.045 < limit.error / abs(limit.value) < 0.15


def test_no_limit_is_taken_from_cutoffs_too_low_to_show_a_bound_state_of_four():
    solved = studied([6, 12.61, 15], couplings=0.25, potential=BINDING, sectors=[2, 4, 6])
    rungs, limits = solved.table("phase_shift"), solved.table("phase_shift_limit")
    assert list(rungs.query("s == 12.61").phase_shift.notna())[::4] == [True, False]
    assert list(limits.reason.fillna("")) == ["", "inelastic", "inelastic"]
    assert limits.value.notna().tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("s", "keys", "cause"),
    [
        ([5, 16], {}, "the elastic region ends at s = 16"),
        (4, {}, "only above the threshold"),
        (5, {"polynomial": None, "dlcq": {"resolution": 20}}, "not dlcq"),
        (5, {"sectors": "odd"}, "sector 2"),
    ],
)
def test_a_study_refuses_by_name(s, keys, cause):
    with pytest.raises(InputError, match=cause):
        studied(s, couplings=1, **keys)


def test_the_plan_counts_the_levels_that_a_phase_shift_solves_for():
    keys = {"delta_max": 48, "engine": "matrix_free"}
    study = Study(sectors="even", couplings=1, polynomial=keys, observables=["phase_shift"])
    method, (problem,) = study.methods["polynomial"], study.problems["polynomial"]
    ground = method.cost(problem, 1)
    assert OBSERVABLE.memory(method, problem) > 5 * ground.memory
    assert OBSERVABLE.seconds(method, problem, None) > 10 * ground.seconds

"""Each point of a curve has a limit that covers the truth, or a reason."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from scipy.integrate import quad, simpson
from scipy.special import ndtr

import lfpipe
from lfpipe.limits.fixed import ORDER
from lfpipe.limits.pointwise import fit_where_known
from lfpipe.theory.potentials.registry import POTENTIALS
from tests import known
from tests.limits import exact_curves
from tests.limits.curve_coverage import against, integrable, solved, three_bosons


def test_the_quadrature_of_three_bosons_meets_the_integral_equation():
    exact = exact_curves.ThreeBosons(1.0)
    assert exact.mass_squared == pytest.approx(lfpipe.solve_continuum([1, 3], 1.0).mass_squared)
    assert exact.moment(1) + exact.one_boson == pytest.approx(1, abs=1e-12)


def test_partons_and_a_form_factor_cover_the_exact_ones():
    partons = three_bosons([0.25, 0.8, 1.15], polynomial={"order": range(8, 49, 2)})
    form = integrable("sinh_gordon", [0.4], polynomial={"delta_max": range(8, 27, 2)})
    assert partons.query("curve != 'correlator'").error.max() < 1e-4
    assert form.error.max() < 3e-4
    rows = pd.concat([partons, form])
    assert len(rows) == 75 and (rows.miss <= rows.error).all()
    assert (rows.error / rows.miss).median() < 10


def test_the_two_methods_agree_in_the_full_theory_and_keep_the_momentum_sum_rule():
    x = np.arange(1, 20) / 20
    study = solved(
        sectors="odd",
        couplings=0.45,
        polynomial={"delta_max": range(8, 25, 2)},
        dlcq={"resolution": range(12, 33, 2)},
        observables=[{"parton_distribution": {"x": x}}, "parton_moments"],
    )
    density, moments = (study.table(f"parton_{name}_limit") for name in ("distribution", "moments"))
    for table, least in ((density, 10), (moments, 4)):
        pairs = against(table.query("method == 'dlcq'"), table.query("method == 'polynomial'"))
        assert (pairs.miss <= pairs.error).sum() == pairs.miss.count() >= least
    (single,) = study.table("limits").query("quantity == 'one_boson_probability'")[:1].itertuples()
    (momentum,) = moments.query("method == 'polynomial' and power == 1").itertuples()
    assert abs(momentum.value + single.value - 1) < momentum.error + single.error < 1e-4
    smooth = density.query("method == 'polynomial'")
    integral = simpson([0, *(x * smooth.value), 0], dx=0.05)
    assert integral == pytest.approx(1 - single.value, rel=0.02)


def test_a_tuned_study_has_the_limits_of_the_coupling_that_it_finds():
    mass, _, equal_time, _ = known.EQUAL_TIME[0.8]
    keys = {"sectors": "odd", "polynomial": {"delta_max": range(8, 27, 2)}}
    keys["observables"] = ["mass_shift", "parton_moments", {"correlator": {"q2": [0, 1]}}]
    tuned, fixed = solved(tune={"mass_squared": mass}, **keys), solved(couplings=0.8, **keys)
    limits = tuned.table("limits").set_index("quantity")
    assert abs(limits.value.coupling - 0.8) < limits.error.coupling < 5e-3
    assert limits.value.mass_squared == mass
    assert abs(limits.value.equal_time_coupling - equal_time) < limits.error.equal_time_coupling
    for name in ("parton_moments_limit", "correlator_limit"):
        rows = tuned.table(name)
        assert set(rows.target) == {mass} and rows.coupling.isna().all()
        pairs = against(rows.assign(coupling=0.8), fixed.table(name))
        assert (pairs.miss < pairs.error).all() and (pairs.error < 0.05 * pairs.value).all()


def test_a_coupling_tuned_to_a_breather_tends_to_the_exact_one():
    mass = POTENTIALS["sine_gordon"].exact_mass_squared(0.35, "odd", 0)
    ladder = {"delta_max": range(8, 19, 2)}
    study = solved(
        potential="sine_gordon", sectors="odd", tune={"mass_squared": mass}, polynomial=ladder
    )
    (limit,) = study.table("limits").query("quantity == 'coupling'").itertuples()
    assert abs(limit.value - 0.35) < limit.error < 1e-3


def test_a_point_without_a_limit_has_a_reason():
    asked = [{"parton_distribution": {"x": [0.001, 0.02, 0.5]}}, {"form_factor": {"s": [-1, 1]}}]
    ladder = {"delta_max": range(8, 21, 2)}
    study = solved(sectors="all", couplings=[0.5, 2.4], polynomial=ladder, observables=asked)
    density, form = study.table("parton_distribution_limit"), study.table("form_factor_limit")
    weak = density.query("coupling == 0.5").reason.tolist()
    assert weak == ["no_values", "too_few_at_point", "", *["not_bound"] * 3]
    # The sum over levels has values, but in φ⁴ theory they settle on a wrong one.
    assert form.query("coupling == 0.5").reason.tolist() == ["", *["no_values"] * 3]
    for table in (density, form):
        assert set(table.query("coupling == 2.4").reason) == {"past_critical"}
        assert (table.value.isna() == (table.note != "")).all()


def test_the_smoothed_c_function_of_the_free_theory_covers_its_integral():
    asked = {"operators": "stress", "mass_squared": [3, 6, 12], "smoothing": 0.4}
    ladder = {"order": range(10, 41, 2)}
    study = solved(
        sectors=[2], couplings=0, polynomial=ladder, observables={"spectral_density": asked}
    )
    rows = study.table("spectral_density_limit")
    for row in rows.itertuples():

        def weight(x, at=row.mass_squared):
            return 6 * x * (1 - x) * ndtr(np.log(at * x * (1 - x)) / 0.4)

        assert abs(row.value - quad(weight, 0, 1)[0]) < row.error < 1e-3
    assert len(rows) == 3


def test_a_curve_in_the_vacuum_has_no_limit_where_the_basis_cannot_give_one():
    def reasons(observable, **polynomial):
        ladder = {"order": range(6, 19, 2)} | polynomial
        study = solved(
            sectors=[1, 2, 3, 4], couplings=0.5, polynomial=ladder, observables=observable
        )
        return set(study.table(f"{next(iter(observable))}_limit").reason)

    correlator = {"correlator": {"operators": "phi2", "q2": 1}}
    assert reasons(correlator) == {""}
    assert reasons(correlator, max_order={4: 4}) == {"capped"}
    # No level has yet come down to this M², so the density would seem to be 0 ± 1e-9.
    narrow = {"operators": "stress", "mass_squared": 3.9, "smoothing": 0.01}
    assert reasons({"spectral_density": narrow}) == {"no_values"}


@given(st.integers(0, 10**6))
def test_a_ladder_with_a_ripple_is_covered(seed):
    random, cutoffs = np.random.default_rng(seed), np.arange(8.0, 41, 2)[:, None]
    slope, ripple, frequency = random.normal(size=(3, 50))
    values = 1 + slope / cutoffs**2 + 10 * ripple * np.cos(frequency * cutoffs) / cutoffs**4
    limit = fit_where_known(ORDER.curves, cutoffs[:, 0], values)
    assert np.mean(abs(limit.value - 1) <= limit.error) >= 0.9 and limit.error.max() < 0.01


def test_a_point_s_limit_does_not_depend_on_the_other_points():
    cutoffs = np.arange(8.0, 31, 2)
    values = 1 + np.outer(cutoffs**-2, [1, -2, 3])
    values[:3, 1] = np.nan
    together = fit_where_known(ORDER.curves, cutoffs, values)
    for point in range(3):
        alone = fit_where_known(ORDER.curves, cutoffs, values[:, [point]])
        assert together.value[point] == pytest.approx(alone.value[0], abs=1e-12)
        assert together.error[point] == pytest.approx(alone.error[0], abs=1e-12)


def test_arrays_are_extrapolated_entry_by_entry():
    ladder = {
        k: np.array([[1 + 1 / k**2, np.log(k)], [2 - 3 / k**2, np.nan]]) for k in range(8, 31, 2)
    }
    limits = lfpipe.extrapolate(ladder, "order")
    assert limits.reason.tolist() == [["", "grows"], ["", "missing_point"]]
    assert (abs(limits.value[:, 0] - [1, 2]) < limits.error[:, 0]).all()
    assert limits[1, 0] == lfpipe.extrapolate({k: a[1, 0] for k, a in ladder.items()}, "order")
    with pytest.raises(lfpipe.InputError, match=r"shapes \(2,\) and \(3,\)"):
        lfpipe.extrapolate({8: [1, 2], 10: [1, 2, 3]}, "order")

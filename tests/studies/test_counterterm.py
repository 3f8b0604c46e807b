"""Studies with the counterterm: their keys, their tables, and the limits that they withhold."""

import numpy as np
import pytest

import lfpipe
from tests import known
from tests.limits.ladders import covers

LADDER = {"delta_max": range(12, 29, 2), "counterterm": "tuned"}
SHAPE = {"width": 20, "power": 1}
pytestmark = pytest.mark.xdist_group("counterterm")  # one process solves the shared study


def solved(**keys):
    return lfpipe.study(**{"sectors": "odd", "levels": 1, "progress": False} | keys)


@pytest.fixture(scope="module")
def at_couplings():
    asked = ["mass_shift", {"fock_probabilities": {"cutoffs": 14}}]
    asked += [{"correlator": {"operators": "phi", "q2": 1}}]
    return solved(sectors="all", couplings=[1.0, 1.6], polynomial=LADDER, observables=asked)


def test_a_tuned_limit_covers_the_equal_time_values(at_couplings):
    limits = at_couplings.table("limits").query("coupling == 1").set_index(["parity", "quantity"])
    mass, mass_error, equal_time, _ = known.EQUAL_TIME[1.0]
    assert covers(limits.loc["odd", "mass_squared"], mass, mass_error)
    assert limits.loc["odd", "mass_squared"].error < 2e-3
    # These two differ by about the sum of their errors, as docs/counterterm.md reports.
    assert limits.loc["odd", "equal_time_coupling"].value == pytest.approx(equal_time, abs=1.5e-3)
    assert covers(limits.loc["even", "mass_squared"], 4 * mass, 4 * mass_error)


def test_a_curve_has_the_limit_that_it_has_without_a_counterterm(at_couplings):
    asked = {"correlator": {"operators": "phi", "q2": 1}}
    plain = solved(couplings=1, polynomial={"delta_max": range(8, 29, 2)}, observables=asked)
    (other,) = plain.table("correlator_limit").itertuples()
    tuned, past = at_couplings.table("correlator_limit").itertuples()
    assert covers(tuned, other.value, other.error) and tuned.error < 2e-3
    assert past.reason == "no_strength"
    assert at_couplings.figure("correlator").axes


def test_one_strength_serves_both_parities_and_the_observables(at_couplings):
    levels = at_couplings.table("spectrum").query("coupling == 1 and cutoff == 14")
    (strength,) = set(levels.counterterm)
    odd, even = (at_couplings.spectrum(parity=p, coupling=1, cutoff=14) for p in ("odd", "even"))
    ((shape, weight),) = odd.extra
    assert even.extra == odd.extra and weight == -strength
    term = {"strength": strength, "width": shape.width, "power": shape.power}
    stated = {
        (parity, top): lfpipe.polynomial_hamiltonian(parity, delta_max=top, counterterm=term)
        for parity, top in (("odd", 12), ("odd", 14), ("even", 14))
    }
    lowest = [np.linalg.eigvalsh(hamiltonian.to_numpy(1.0))[0] for hamiltonian in stated.values()]
    assert lowest == pytest.approx([levels.mass_squared.iloc[0], *levels.mass_squared], abs=1e-8)
    shift = at_couplings.table("mass_shift").query("coupling == 1 and cutoff == 14")["shift"].item()
    assert shift == pytest.approx(lfpipe.mass_shift(stated["odd", 14], 1.0), abs=1e-6)
    single = at_couplings.table("fock_probabilities").query("coupling == 1 and bosons == 1")
    expected = lfpipe.fock_probabilities(lfpipe.solve(stated["odd", 14], 1.0)[0])[1]
    assert single.probability.item() == pytest.approx(expected, abs=1e-7)


def test_past_the_turning_point_there_is_no_value_and_a_reason(at_couplings):
    limits = at_couplings.table("limits").query("coupling == 1.6")
    assert limits.value.isna().all() and set(limits.reason) == {"no_strength"}
    top = at_couplings.table("spectrum").query("coupling == 1.6 and cutoff == 28")
    assert top.mass_squared.isna().all() and top.note.str.contains("turning point").all()
    with pytest.raises(lfpipe.InputError, match="has no levels: no strength"):
        at_couplings.spectrum(parity="odd", coupling=1.6)
    assert len(at_couplings.figure("convergence").axes) == 8


def test_dlcq_gives_no_limit_where_no_strength_is_found():
    grids = {"resolution": range(16, 29, 2)}
    limits = solved(couplings=1.6, polynomial=LADDER | {"delta_max": 14}, dlcq=grids).table(
        "limits"
    )
    assert set(limits.query("method == 'dlcq'").reason) == {"no_strength"}


def test_a_stated_strength_has_levels_and_no_limit_and_strength_zero_is_plain():
    ladder = {"delta_max": range(8, 21, 2)}
    plain, zero, stated = (
        solved(couplings=0.8, polynomial=ladder | {"counterterm": counterterm})
        for counterterm in ("none", SHAPE | {"strength": 0}, SHAPE | {"strength": 0.2})
    )
    assert zero.table("limits").equals(plain.table("limits"))
    assert "counterterm" not in plain.table("spectrum")
    term = SHAPE | {"strength": 0.2}
    direct = lfpipe.solve(lfpipe.polynomial_hamiltonian("odd", delta_max=20, counterterm=term), 0.8)
    top = stated.table("spectrum").iloc[-1]
    assert (top.mass_squared, top.counterterm) == pytest.approx((direct[0].mass_squared, 0.2))
    assert set(stated.table("limits").reason) == {"stated_strength"}


def test_a_stated_shape_is_the_one_in_the_tables():
    polynomial = {"delta_max": [10, 16], "counterterm": {"width": 30, "power": 2}}
    study = solved(tune={"mass_ratio": 0.6}, polynomial=polynomial)
    ((shape, _),) = study.spectrum().extra
    assert (shape.width, shape.power) == (30, 2)
    levels = study.table("spectrum")
    assert (levels.mass_squared / levels.coupling).tolist() == pytest.approx([0.6] * 2, abs=1e-7)


@pytest.mark.parametrize(
    "method", [{"polynomial": {"delta_max": 12}}, {"dlcq": {"resolution": 14}}]
)
def test_a_mass_ratio_needs_no_counterterm(method):
    levels = solved(tune={"mass_ratio": [0.25, 2]}, **method).table("spectrum")
    assert (levels.mass_squared / levels.coupling).tolist() == pytest.approx([0.25, 2], abs=1e-8)


@pytest.mark.parametrize(
    ("keys", "polynomial", "cause"),
    [
        ({"potential": "sine_gordon"}, {}, "polynomial.counterterm: .* needs the potential φ⁴"),
        ({"sectors": [1, 3, 5]}, {}, "polynomial.counterterm: .* not a list"),
        ({"no_scattering": 3}, {}, "no_scattering"),
        ({"sectors": "even"}, {}, "sectors: .* tuned on the odd level"),
        ({}, {"endpoint_exponent": 2}, "endpoint_exponent 1"),
        ({}, {"max_order": {3: 4}}, "max_order"),
        ({}, {"delta_max": [6, 12]}, "needs delta_max 8 or more"),
        ({}, {"counterterm": "tune"}, "did you mean tuned"),
        ({}, {"counterterm": {"strength": 0.2}}, "counterterm.width: is missing"),
        ({}, {"counterterm": {"width": -1}}, "width must be from"),
        ({}, {"counterterm": SHAPE | {"strength": -1}}, "strength must be from"),
        ({"observables": "critical_coupling"}, {}, "not defined with a counterterm"),
        ({"observables": "perturbation_series"}, {}, "not defined with a counterterm"),
        ({"couplings": None, "tune": {"mass_squared": 0.5}}, {}, "tuned at a mass_ratio"),
        ({"couplings": None, "tune": {"mass_squared": 1, "mass_ratio": 1}}, {}, "give either"),
        (
            {"couplings": None, "tune": {"mass_ratio": 0.5}},
            {"counterterm": SHAPE | {"strength": 0.2}},
            "goes with couplings",
        ),
    ],
)
def test_what_the_counterterm_cannot_do_is_refused_by_name(keys, polynomial, cause):
    with pytest.raises(lfpipe.InputError, match=cause):
        solved(**{"couplings": 1} | keys, polynomial=LADDER | polynomial)

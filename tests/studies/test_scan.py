"""A study that scans a weight is the plain studies of its points, with their matrices shared."""

import pickle
from collections import Counter
from unittest.mock import patch

import numpy as np
import pytest

import lfpipe
from lfpipe.methods.polynomial.bundles import StripBundle
from tests.studies.same_tables import assert_same_table

ADDED = ["potential", "weight_sine_gordon", "weight_4"]
KEYS = {
    "sectors": "odd",
    "couplings": 0.5,
    "levels": 1,
    "polynomial": {"delta_max": range(8, 19, 2)},
    "observables": [{"critical_coupling": {"cutoffs": 8}}, {"fock_probabilities": {"cutoffs": 10}}],
    "progress": False,
}
SMALL = KEYS | {"polynomial": {"delta_max": 7}, "observables": "critical_coupling"}


@pytest.fixture(scope="module")
def scanned():
    """The free theory, φ⁴, sine-Gordon, a sum of both, and two sums of which one has no vacuum."""
    computed, compute = Counter(), StripBundle.compute

    def counting(bundle, read):
        computed[bundle] += 1
        return compute(bundle, read)

    with patch.object(StripBundle, "compute", counting):
        solved = lfpipe.study(potential={4: np.arange(2), "sine_gordon": [1.5, 0, 1]}, **KEYS)
    assert set(computed.values()) == {1}
    return solved


def drawn(figure):
    """The texts of the first panel's legend, and the panel."""
    axes = figure.axes[0]
    return [text.get_text() for text in axes.get_legend().get_texts()], axes


@pytest.mark.parametrize(
    ("potential", "label"),
    [("phi4", "{sine_gordon: 0, 4: 1}"), ("sine_gordon", "{sine_gordon: 1, 4: 0}")],
)
def test_each_point_has_the_tables_of_its_own_study(scanned, potential, label):
    plain = lfpipe.study(potential=potential, **KEYS)
    assert list(plain._columns) == list(scanned._columns)
    for name in plain._columns:
        table = scanned.table(name)
        assert list(table.columns[-3:]) == ADDED
        own = table[table.potential == label].drop(columns=ADDED).reset_index(drop=True)
        assert_same_table(own, plain.table(name), name)


def test_each_point_has_its_own_verdict(scanned):
    limits = scanned.table("limits").query("quantity == 'mass_squared'")
    rows = limits.set_index(["weight_sine_gordon", "weight_4"])
    assert rows.value[0, 0] == pytest.approx(1, abs=1e-12)
    assert rows.note[1, 0].startswith("exact: 0.82699334")
    assert list(rows.index[rows.reason == "no_vacuum"]) == [(1.5, 0)]
    assert "at {sine_gordon: 1.5, 4: 0}: polynomial, odd, g = 0.5" in repr(scanned)


@pytest.mark.parametrize(
    "choice", ["{sine_gordon: 1, 4: 0}", {"sine_gordon": 1, 4: 0.0}, "sine-Gordon"], ids=str
)
def test_a_point_is_selected_by_its_cell_weights_or_name(scanned, choice):
    spectrum = pickle.loads(pickle.dumps(scanned)).spectrum(potential=choice, cutoff=10)
    alone = lfpipe.polynomial_hamiltonian("odd", delta_max=10, potential="sine_gordon")
    assert spectrum.hamiltonian.potential == alone.potential
    assert spectrum.mass_squared[0] == pytest.approx(lfpipe.solve(alone, 0.5).mass_squared[0])


@pytest.mark.parametrize("choice", [None, 1, {4: 1}, {4: 1, "sine_gordon": 0.5}, "x"], ids=str)
def test_a_choice_that_is_not_one_point_is_refused(scanned, choice):
    with pytest.raises(lfpipe.InputError, match=r"give potential as one of \{sine_gordon: 0, 4: 0"):
        scanned.spectrum(potential=choice)


def test_the_map_says_what_each_cell_is(scanned):
    labels, axes = drawn(scanned.figure("map"))
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("weight of sine-Gordon", "weight of φ⁴")
    limits = scanned.table("limits").query("quantity == 'mass_squared'").set_index("potential")
    top = scanned.table("spectrum").query("cutoff == 18").set_index("potential").mass_squared
    expected = limits.value.fillna(top).where(limits.reason != "no_vacuum")
    colours = axes.collections[0].get_array().filled(np.nan)
    np.testing.assert_array_equal(colours, expected.to_numpy().reshape(3, 2).T)
    marked = sum(len(one.get_paths()) for one in axes.collections if one.get_hatch())
    assert marked == (limits.reason != "").sum()
    assert {"limit", "no vacuum"} <= set(labels)
    assert r"$w_{1}$ & $w_{2}$ & $g$" in scanned.latex()


def test_the_critical_line_is_where_the_level_reaches_zero():
    """For c₄ φ⁴ + c₆ φ⁶ at c₆ = 0, it is at c₄g = g_c of φ⁴."""
    critical = lfpipe.critical_coupling(lfpipe.polynomial_hamiltonian("odd", delta_max=7))
    solved = lfpipe.study(potential={4: [1, 2, 4]}, **SMALL | {"couplings": [1, 2]})
    labels, axes = drawn(solved.figure("map"))
    np.testing.assert_allclose(np.prod(axes.lines[0].get_data(), axis=0), critical)
    assert "limit" not in labels
    assert sum(label.endswith("= 7") for label in labels) == 3  # no limit, M² ≤ 0, and the line
    assert solved.spectrum(potential=2, coupling=1).hamiltonian.potential.label == "2 φ⁴"
    solved = lfpipe.study(potential={4: [1, 2, 4], 6: [0, 0.1]}, **SMALL | {"couplings": 1})
    line = solved.figure("map").axes[0].collections[-1].get_paths()[0].vertices
    np.testing.assert_allclose(line[line[:, 1] == 0], [[critical, 0]])


def test_a_tuned_scan_goes_on_past_a_target_that_is_out_of_reach():
    keys = SMALL | {"couplings": None, "tune": {"mass_squared": 0.7}}
    solved = lfpipe.study(potential={"sinh_gordon": [0, 0.2, 1]}, **keys)
    free, weak, whole = solved.table("spectrum").itertuples()
    assert all("out of reach" in row.note and np.isnan(row.coupling) for row in (free, weak))
    alone = lfpipe.polynomial_hamiltonian("odd", delta_max=7, potential="sinh_gordon")
    assert whole.coupling == pytest.approx(lfpipe.coupling_for_mass(alone, 0.7))
    assert "no value" in drawn(solved.figure("map"))[0]
    assert "out of reach" in repr(solved)


def test_an_odd_power_mixes_the_parities_only_where_it_has_a_weight():
    solved = lfpipe.study(potential={3: [0, 1], 4: 1}, **SMALL | {"sectors": "all"})
    rows = solved.table("spectrum")[["weight_3", "parity"]].to_numpy().tolist()
    assert rows == [[0, "odd"], [0, "even"], [1, "mixed"]]
    assert solved.figure("map").axes[0].collections[0].get_array().count() == 2


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"potential": {3: [0, 1], 4: 1}}, r"sectors: at the potential \{3: 1, 4: 1\}: .* mixes"),
        ({"potential": {4: [1, 2]}, "lfcc": {"order": 2}}, r"lfcc: at the potential \{4: 2\}"),
        ({"potential": {4: []}}, "potential.4: the list is empty"),
        ({"potential": {4: [0]}}, "no term"),
        ({"potential": {4: {"from": 0, "to": 1, "step": 0}}}, "potential.4.step: "),
        ({"potential": {4: range(40), 6: range(40)}}, "1,600 potentials, past the limit"),
        ({"potential": {"sin": [1, 2]}}, "potential.sin: a term of the potential is"),
    ],
)
def test_a_bad_scan_is_refused_with_its_cause(keys, cause):
    with pytest.raises(lfpipe.InputError, match=cause):
        lfpipe.study(**SMALL | keys)

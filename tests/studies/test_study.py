"""`lfpipe.study`, as a notebook uses it."""

import matplotlib
import numpy as np
import pytest

import lfpipe
from tests import known
from tests.limits.ladders import covers, exact

LADDER = {"delta_max": range(8, 21, 2)}


@pytest.fixture(scope="module")
def solved():
    return lfpipe.study(
        title="a < b $x",
        sectors="all",
        couplings=np.array([0.5, 3.0]),
        levels=np.int64(2),
        tolerance=None,
        polynomial=LADDER,
        observables=("mass_shift", {"fock_probabilities": {"cutoffs": 20}}),
        progress=False,
    )


def test_one_call_gives_a_limit_or_the_reason_for_none(solved):
    lowest = solved.table("limits").query("quantity == 'mass_squared' and level == 0")
    odd, strong, even, _ = lowest.itertuples()
    assert covers(odd, *exact(0.5)) and odd.error < 0.01 and odd.reason == ""
    assert covers(even, *(4 * part for part in exact(0.5)))
    assert np.isnan(strong.value) and strong.reason == "past_critical"
    assert "past the critical one" in strong.note


def test_its_spectra_are_eigenvectors(solved):
    for cutoff in (None, 10):
        spectrum = solved.spectrum(parity="even", coupling=0.5, cutoff=cutoff)
        matrix = lfpipe.polynomial_hamiltonian("even", delta_max=cutoff or 20).to_numpy(0.5)
        np.testing.assert_allclose(spectrum.mass_squared, np.linalg.eigvalsh(matrix)[:2], atol=1e-9)
        image = spectrum.hamiltonian.to_scipy(0.5) @ spectrum[1].vector
        np.testing.assert_allclose(image, spectrum.mass_squared[1] * spectrum[1].vector, atol=1e-8)
    with pytest.raises(lfpipe.InputError, match="give parity as one of 'odd', 'even'"):
        solved.spectrum(coupling=0.5)


def test_it_shows_its_verdicts_and_keeps_a_title_as_text(solved):
    page = solved._repr_html_()
    assert "<caption>a &lt; b $x</caption>" in page and f"<td>{exact(0.5)[0]:.2f}" in page
    assert "past the critical one" in page and "past the critical one" in " ".join(
        repr(solved).split()
    )


def test_a_figure_shows_itself_and_leaves_matplotlib_s_settings_alone(solved):
    with matplotlib.rc_context({"xtick.direction": "out"}):
        figure = solved.figure("convergence")
        assert matplotlib.rcParams["xtick.direction"] == "out"
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(lfpipe.InputError, match="'mass_shift'"):
        solved.figure("wave_function")


def test_it_shows_progress_and_writes_no_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    lfpipe.study(sectors=[2, 4], couplings=1, polynomial={"order": 4})
    shown = capsys.readouterr()
    assert "polynomial, even, cutoff 4, g = 1" in shown.err and not shown.out
    lfpipe.study(sectors=[2, 4], couplings=1, polynomial={"order": 4}, progress=False)
    assert capsys.readouterr().err == ""
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"coupling": 1}, "coupling: unknown key; did you mean couplings"),
        ({"polynomial": {"delta_max": [8.5]}}, "polynomial.delta_max: expected a whole number"),
        ({"polynomial": {"delta_max": range(10**12)}}, "polynomial.delta_max: .* past the limit"),
        ({"polynomial": None}, "names no method"),
        ({"couplings": float("nan")}, "couplings: expected a finite number"),
        ({"polynomial": {"delta_max": 100}}, "cutoff 100.* memory"),
    ],
)
def test_a_mistake_is_named_before_any_work(keys, cause):
    with pytest.raises(lfpipe.InputError, match=cause):
        lfpipe.study(**{"sectors": "odd", "couplings": 1, "polynomial": LADDER} | keys)


def tuned_coupling(mass_squared, **keys):
    limits = lfpipe.study(tune={"mass_squared": mass_squared}, levels=1, progress=False, **keys)
    return list(limits.table("limits").query("quantity == 'coupling'").itertuples())


@pytest.mark.parametrize("coupling", [0.4, 1.0, 1.4])
def test_the_coupling_tuned_to_an_exact_mass_tends_to_the_exact_coupling(coupling):
    mass_squared = lfpipe.solve_continuum([1, 3], coupling).mass_squared
    ladders = {"polynomial": {"order": range(8, 25, 2)}, "dlcq": {"resolution": range(40, 101, 10)}}
    for limit in tuned_coupling(mass_squared, sectors=[1, 3], no_scattering=3, **ladders):
        assert abs(limit.value - coupling) < limit.error < 0.02
        assert limit.target == mass_squared


def test_a_mass_of_zero_has_the_limit_of_the_critical_coupling():
    keys = {"sectors": "odd", "polynomial": {"delta_max": range(8, 23, 2)}}
    (tuned,) = tuned_coupling(0, **keys)
    solved = lfpipe.study(couplings=0, observables="critical_coupling", progress=False, **keys)
    (critical,) = solved.table("limits").query("quantity == 'critical_coupling'").itertuples()
    assert (tuned.value, tuned.error) == pytest.approx((critical.value, critical.error), abs=1e-4)
    assert covers(tuned, *known.END_OF_BRANCH)


def test_a_tuned_coupling_of_two_and_four_bosons_tends_to_the_exact_one():
    mass_squared = lfpipe.solve_continuum([2, 4], 0.7).mass_squared
    ladder = {"order": range(8, 25, 2)}
    (limit,) = tuned_coupling(mass_squared, sectors=[2, 4], no_scattering=4, polynomial=ladder)
    assert abs(limit.value - 0.7) < limit.error < 0.02


def test_in_the_full_theory_only_the_polynomials_odd_level_gives_a_tuned_coupling():
    """DLCQ's law would miss g = 1.3 by more than its error."""
    masses = {known.EQUAL_TIME[g][0]: g for g in (0.5, 0.8, 1.1)}
    ladders = {"polynomial": {"delta_max": range(8, 25, 2)}, "dlcq": {"resolution": [16, 18]}}
    for limit in tuned_coupling(list(masses), sectors="odd", **ladders):
        if limit.method == "polynomial":
            assert abs(limit.value - masses[limit.target]) < limit.error < 0.06
        assert limit.reason == ("" if limit.method == "polynomial" else "no_tuned_law")
    (even,) = tuned_coupling(3, sectors="even", polynomial={"delta_max": [8, 10]})
    assert even.reason == "no_tuned_law"

import json
import tracemalloc
from dataclasses import replace
from functools import cache
from math import pi

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebval

import lfpipe
from lfpipe import arguments, form_factor
from lfpipe.observables.interface import Subject
from lfpipe.observables.level_sum import level_sum
from lfpipe.pipeline.config.load import parse_config
from lfpipe.theory.potentials.phi4 import PHI4
from lfpipe.theory.potentials.registry import require_potential
from lfpipe.theory.potentials.sinh_gordon import SinhGordon
from tests.observables.quadrature import direct_element
from tests.runs import ROOT

# The small cutoffs here are often flagged; test_flags.py holds the flags to the truth.
pytestmark = pytest.mark.filterwarnings("ignore:the form factor at s")
CUBIC = require_potential({3: 1, 4: 1})


@cache
def whole(parity, top, **options):
    return lfpipe.polynomial_hamiltonian(parity, delta_max=top, **options)


def phi4_orders(s):
    """The coefficients of g and g²."""
    up, down = (np.array([PHI4.form_factor(g, at) for at in s]) for g in (1, -1))
    return (up - down) / 2, (up + down) / 2 - 1


def transition_polynomials(terms, even, bras, ket):
    return even.content.transition(terms, bras, ket.hamiltonian.content, ket.vector)


def ground(hamiltonian, coupling):
    """Also at negative couplings, for central differences."""
    values, vectors = np.linalg.eigh(hamiltonian.to_numpy(coupling))
    return lfpipe.State(hamiltonian, coupling, values[0], 0.0, vectors[:, 0])


def random_state(hamiltonian, boson=0.0):
    vector = np.random.default_rng(hamiltonian.dimension).normal(size=hamiltonian.dimension)
    vector[0] += boson
    return lfpipe.State(hamiltonian, 1.0, 1.0, 0.0, vector / np.linalg.norm(vector))


@pytest.mark.parametrize("term", [(1, 0), (3, 0), (2, 1), (1, 2), (4, 1), (2, 3), (4, 3), (2, 5)])
def test_elements_equal_quadrature_of_the_wave_functions(term):
    even = lfpipe.polynomial_hamiltonian([2, 4], order=5)
    ket = random_state(lfpipe.polynomial_hamiltonian([1, 3, 5], order=4, max_order={5: 3}))
    bras = random_state(even).vector[None]
    series = transition_polynomials({term: 1.0}, even, bras, ket)
    expected = direct_element(term, even, bras, ket, 0.7, nodes=8)
    assert chebval(0.4, series) == pytest.approx(expected, rel=1e-10)


def test_elements_keep_their_digits_at_high_order():
    even = lfpipe.polynomial_hamiltonian([2], order=44)
    ket = random_state(lfpipe.polynomial_hamiltonian([1, 3], order=40))
    bras = random_state(even).vector[None]
    series = transition_polynomials({(1, 2): 1.0}, even, bras, ket)
    expected = direct_element((1, 2), even, bras, ket, 0.95, nodes=44)
    assert chebval(0.9, series) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("x", [0.99, 0.6, 0.03])
def test_spacelike_route_equals_quadrature(x):
    state = random_state(whole("odd", 6), boson=6.0)
    scatter, pair = (
        direct_element(term, state.hamiltonian, state.vector[None], state, x, 7, True).item()
        for term in [(1, 1), (2, 0)]
    )
    expected = (2 * scatter - pair) / (2 * x)
    assert form_factor(state, -((1 - x) ** 2) / x) == pytest.approx(expected, rel=1e-11)


def test_momentum_sum_rule_and_shapes():
    values = form_factor(ground(whole("odd", 14), 1.5), [[0, -1], [-4, -1e300]])
    assert values.shape == (2, 2)
    assert values[0, 0] == pytest.approx(1, abs=1e-12)
    assert np.all(values.ravel()[1:] > 1)


def test_lct_coefficients():
    """Values saved in the LCT package (andrewliamfitz/LCT), at Δmax = 10."""
    step = 1e-4
    # Its second order takes the continuum's mass.
    up, down = (
        level_sum(
            replace(ground(whole("odd", 10), g), mass_squared=1 - (pi * g) ** 2 / 24),
            whole("even", 10),
            smooth=False,
        )
        for g in (step, -step)
    )
    assert (up.poles + down.poles)[0] / 2 == pytest.approx(4.090663706526792, rel=1e-7)
    first = (up.residues - down.residues)[:2] / (2 * step)
    assert first == pytest.approx([0.14776211235737594, 0.13463335965499829], rel=1e-6)
    second = [-sum(f.residues @ f.poles**-k for f in (up, down)) / (2 * step**2) for k in (1, 2)]
    assert second == pytest.approx([0.08233104031025444, 0.026199885074987377], rel=1e-6)


def test_both_routes_meet_perturbation_theory():
    s, step = np.array([-4.0, -2.0, -1.0]), 1e-3
    odd, even = (lfpipe.polynomial_hamiltonian(n, delta_max=20) for n in ([1, 3], [2]))
    up, down = ground(odd, step), ground(odd, -step)
    first, second = phi4_orders(s)
    above, below = form_factor(up, s), form_factor(down, s)
    assert (above - below) / (2 * step) == pytest.approx(first, rel=0.02)
    assert (above + below - 2) / (2 * step**2) == pytest.approx(second, rel=0.03)
    s = np.array([-4.0, 1.0, 3.0])
    slope = np.subtract(*(form_factor(own, s, even_hamiltonian=even) for own in (up, down))) / (
        2 * step
    )
    assert slope == pytest.approx(phi4_orders(s)[0], rel=0.01)


def test_routes_approach_each_other():
    s, gaps = np.linspace(-4, -0.5, 8), []
    for top in (8, 14, 20):
        state = ground(whole("odd", top), 1.0)
        summed = form_factor(state, s, even_hamiltonian=whole("even", top))
        gaps.append(np.abs(form_factor(state, s) - summed).max())
    assert gaps[2] < 0.95 * gaps[1] < 0.9 * gaps[0]
    assert gaps[2] < 0.03


@pytest.mark.parametrize(
    ("potential", "coupling", "misses"),
    [
        ("sinh_gordon", 0.4, (1e-3, 4e-3)),
        ("sinh_gordon", 5, (2e-3, 4e-2)),
        ("sine_gordon", 0.25, (2e-3, 4e-3)),
    ],
)
def test_both_routes_meet_the_exact_form_factor(potential, coupling, misses):
    odd, even = (whole(parity, 14, potential=potential) for parity in ("odd", "even"))
    state, s = lfpipe.solve(odd, coupling, 1)[0], [-4, -2, -0.5]
    exact = [odd.potential.form_factor(coupling, at) for at in s]
    for levels, miss in zip((None, even), misses, strict=True):
        assert form_factor(state, s, even_hamiltonian=levels) == pytest.approx(exact, abs=miss)


@pytest.mark.parametrize(("potential", "coupling"), [("phi4", 1.0), ("sinh_gordon", 8.0)])
def test_the_engines_agree(potential, coupling):
    def values(engine):
        odd, even = (whole(own, 12, potential=potential, engine=engine) for own in ("odd", "even"))
        state, names = lfpipe.solve(odd, coupling, 1)[0], ("phi2", "phi6", "stress", "trace")
        densities = [lfpipe.spectral_density(even, coupling, name).canonical for name in names]
        summed = form_factor(state, [-4, 2], even_hamiltonian=even)
        return np.hstack([form_factor(state, -4), summed, *densities])

    assert values("matrix_free") == pytest.approx(values("stored"), rel=1e-8)


def test_sign_of_the_state_does_not_matter():
    state, even = ground(whole("odd", 6), 1.0), whole("even", 6)
    flipped = level_sum(replace(state, vector=-state.vector), even)
    assert flipped.residues == pytest.approx(level_sum(state, even).residues)


def test_exact_sinh_gordon_starts_as_phi4():
    s = [-4.0, -0.5, 0.0, 3.0]
    for g in (1e-4, -1e-4):
        slopes = [(SinhGordon().form_factor(g, at) - 1) / g for at in s]
        assert slopes == pytest.approx(phi4_orders(s)[0], rel=1e-3)
    # At g = 0.5, sine-Gordon's second breather lies at s = 3.
    assert SinhGordon().form_factor(-0.5, 3.01) is SinhGordon().form_factor(0.5, 4) is None


def test_refusals():
    odd, even = whole("odd", 8), whole("even", 8)
    state = ground(odd, 1.0)
    other = lfpipe.polynomial_hamiltonian("odd", delta_max=6, endpoint_exponent=0.5)
    for cause, call in [
        ("s ≤ 0", lambda: form_factor(state, [-1, 1])),
        ("finite", lambda: form_factor(state, np.nan)),
        ("must be a State", lambda: form_factor(lfpipe.solve(odd, 1.0), -1)),
        ("odd state", lambda: form_factor(ground(even, 1.0), -1)),
        ("lowest odd", lambda: form_factor(lfpipe.solve(odd, 1.0)[1], -1)),
        ("no particle", lambda: form_factor(ground(odd, 9.0), -1)),
        ("exponent 1", lambda: form_factor(ground(other, 1.0), -1)),
        (
            "exponent 1",
            lambda: form_factor(ground(lfpipe.dlcq_hamiltonian("odd", resolution=6), 1), -1),
        ),
        ("even powers", lambda: form_factor(ground(whole("all", 4, potential=CUBIC), 1), -1)),
        (
            "to sinh-Gordon",
            lambda: form_factor(
                state, -1, even_hamiltonian=whole("even", 4, potential="sinh_gordon")
            ),
        ),
        ("no sector of 2", lambda: form_factor(state, -1, even_hamiltonian=odd)),
        (
            "no_scattering",
            lambda: form_factor(state, -1, even_hamiltonian=whole("even", 8, no_scattering=4)),
        ),
        ("below 4", lambda: form_factor(state, [-1, 3.99], even_hamiltonian=even)),
        ("threshold", lambda: form_factor(state, 5, even_hamiltonian=even)),
    ]:
        with pytest.raises(lfpipe.InputError, match=cause):
            call()


def attractive(coupling):
    """Two bosons bind at g < 0, and few sectors keep the spectrum positive."""
    odd, even = (lfpipe.polynomial_hamiltonian(n, delta_max=16) for n in ([1], [2]))
    return ground(odd, coupling), even


@pytest.mark.parametrize("coupling", [-0.2, -0.4])
def test_a_bound_state_is_summed(coupling):
    """One and two bosons alone give a chain of bubbles D + 1, whose sum is known."""
    s = np.array([-4.0, 1.0, 3.0])
    summed = level_sum(*attractive(coupling))
    assert summed.poles[0] < 4
    with pytest.raises(lfpipe.InputError, match="bound state"):
        summed(summed.poles[0])
    chain = (2 + coupling) / (2 + coupling * (1 - 2 * phi4_orders(s)[0]))
    assert list(map(summed, s)) == pytest.approx(chain, rel=1e-7)


def test_a_deep_bound_state_is_refused():
    with pytest.raises(lfpipe.ConvergenceError, match="bound state"):
        level_sum(*attractive(-1.2))


def test_a_huge_form_factor_is_counted_but_never_computed(monkeypatch):
    monkeypatch.delenv(arguments.OVERRIDE, raising=False)
    monkeypatch.setattr(arguments, "machine_memory", lambda: 10**11)
    huge = whole("odd", 70)
    for call in (
        lambda: form_factor(lfpipe.State(huge, 1, 1, 0, np.broadcast_to(1.0, huge.dimension)), -1),
        lambda: form_factor(ground(whole("odd", 6), 1), -1, even_hamiltonian=whole("even", 50)),
    ):
        with pytest.raises(lfpipe.InputError, match=r"needs about .* of memory"):
            call()


def test_the_estimate_is_within_a_factor_two_of_the_traced_peak():
    state = lfpipe.solve(whole("odd", 20), 1.0, 1)[0]
    form_factor(state, -1)  # loads the kernels and the tables
    tracemalloc.start()
    form_factor(state, -1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.5 < state.hamiltonian.content.transition_bytes() / peak < 2


def study(**changes):
    own = {"sectors": "all", "couplings": 1, "polynomial": {"delta_max": 8}} | changes
    own = {"observables": {"form_factor": {"s": [-4, 0, 2, 4]}}} | own
    given = {key: value for key, value in own.items() if value is not None}
    return parse_config(json.dumps({"studies": {"a": given}}).encode()).studies["a"]


def table(coupling, **changes):
    """What the pipeline's job computes, by route and s."""
    own = study(**changes)
    systems = {p: whole(p.parity, 8) for p in own.problems["polynomial"]}
    subject = Subject(
        coupling,
        own.observables["form_factor"],
        systems,
        {},
        lambda p: [ground(systems[p], coupling)],
    )
    rows = own.asked["form_factor"].rows(subject)
    return {(row["route"], row["s"]): (row["form_factor"], row["note"]) for row in rows}


def test_a_route_gives_a_value_or_a_reason():
    state, rows = ground(whole("odd", 8), 0.1), table(0.1)
    summed = form_factor(state, 2, even_hamiltonian=whole("even", 8))
    assert rows["spacelike", -4] == (pytest.approx(form_factor(state, -4)), "")
    assert rows["levels", 2][0] == pytest.approx(summed)
    assert rows["spacelike", 2] == (None, "this route needs s ≤ 0")
    for (value, note), cause in [
        (rows["levels", 4], "threshold"),
        (table(1.0, sectors="odd")["levels", 2], "needs the even sectors"),
        *((cells, "no particle") for cells in table(9.0).values()),
    ]:
        assert value is None
        assert cause in note
    assert "the routes differ" in table(1.0)["levels", 2][1]
    assert table(0.0)["levels", 2] == (1, "")


@pytest.mark.parametrize(
    "change",
    [
        {"polynomial": None, "dlcq": {"resolution": 8}},
        {"polynomial": {"delta_max": 8, "endpoint_exponent": 0.5}},
        {"sectors": "even"},
        {"potential": {3: 1, 4: 1}},
    ],
)
def test_planning_refuses_what_has_no_form_factor(change):
    with pytest.raises(lfpipe.InputError, match=r"form_factor.*endpoint_exponent 1, sector 1"):
        study(**change)


def test_the_example_is_sound_and_dlcq_is_skipped():
    assert parse_config((ROOT / "examples/form_factor.yaml").read_bytes()).studies
    both = study(dlcq={"resolution": 8})
    assert both.observations("polynomial")
    assert not both.observations("dlcq")

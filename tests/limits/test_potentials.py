"""The saved ladders are lowest levels, from the cutoff 8 up."""

import csv
from math import pi, sin

import numpy as np
import pytest

import lfpipe
from lfpipe.studies.study import Study
from lfpipe.theory.potentials.registry import require_potential
from tests.limits.test_vacuum import cut_cosine
from tests.methods.test_potentials import CUBIC, SEXTIC
from tests.runs import ROOT
from tests.studies.made_up import limits_of

with (ROOT / "tests/data/potential_ladders.csv").open() as file:
    LADDERS = {
        (method, potential, parity, float(coupling)): {
            8 + 2 * step: float(value) for step, value in enumerate(values.split())
        }
        for method, potential, parity, coupling, values in list(csv.reader(file))[1:]
    }
LAWS = {"polynomial": "delta_max", "dlcq": "many_body_resolution"}
# These helped to choose the polynomials' law, so they cannot test it.
SEEN = {("polynomial", "sine_gordon", g) for g in (0.25, 0.35, 0.55)}
TOPS = {"polynomial": (18, 20, 24, 30), "dlcq": (20, 24, 30, 36)}


def exact(potential, parity, g):
    angle = pi * g / (2 - g if potential == "sine_gordon" else 2 + g)
    return sin(angle) / angle * (1 if parity == "odd" else (sin(angle) / sin(angle / 2)) ** 2)


def test_the_saved_ladders_are_what_the_code_gives():
    for (method, name, sectors, g), values in list(LADDERS.items())[::4]:
        potential = {"cubic": CUBIC, "sextic": SEXTIC}.get(name, name)
        if method == "dlcq":
            hamiltonian = lfpipe.dlcq_hamiltonian(sectors, resolution=10, potential=potential)
        else:
            hamiltonian = lfpipe.polynomial_hamiltonian(sectors, delta_max=10, potential=potential)
        assert lfpipe.solve(hamiltonian, g, 1)[0].mass_squared == pytest.approx(values[10], 1e-10)


@pytest.mark.parametrize("method", LAWS)
def test_the_limits_cover_the_exact_masses(method):
    ratios = []
    for (own, potential, parity, g), values in LADDERS.items():
        counts = own == method and "gordon" in potential and (own, potential, g) not in SEEN
        for top in TOPS[method] * counts:
            ladder = {k: value for k, value in values.items() if k <= top}
            limit = lfpipe.extrapolate(ladder, f"integrable_{LAWS[method]}")
            ratios.append(limit.error / abs(limit.value - exact(potential, parity, g)))
    covered = np.array(ratios) >= 1
    print(
        f"{covered.sum()} of {len(ratios)}; median {np.median(ratios):.1f}; least {min(ratios):.2f}"
    )
    assert len(ratios) == 76
    assert covered.mean() >= 0.9
    assert np.median(ratios) < 10


def test_the_first_breather_has_five_digits():
    ladder = LADDERS["polynomial", "sine_gordon", "odd", 0.25]
    limit = lfpipe.extrapolate(ladder, "integrable_delta_max")
    assert abs(limit.value - exact("sine_gordon", "odd", 0.25)) < limit.error < 1e-5


@pytest.mark.parametrize("method", LAWS)
@pytest.mark.parametrize("case", [("sine_gordon", "odd", 0.55), ("sinh_gordon", "odd", 0.9)])
def test_the_cautious_laws_need_not_know_the_potential(method, case):
    for law in "free_power", f"cautious_{LAWS[method]}":
        limit = lfpipe.extrapolate(LADDERS[method, *case], law)
        assert abs(limit.value - exact(*case)) < limit.error < 0.05


@pytest.mark.parametrize(
    ("case", "kind"),
    [
        (("sextic", "odd", 0.8), "cautious"),
        (("cubic", "all", 0.15), "cautious"),
        (("sine_gordon", "even", 0.35), "integrable"),
    ],
)
def test_the_two_methods_have_one_limit(case, kind):
    a, b = (lfpipe.extrapolate(LADDERS[m, *case], f"{kind}_{law}") for m, law in LAWS.items())
    assert abs(a.value - b.value) < a.error + b.error < 0.05


def test_only_breathers_below_their_continuum_are_levels():
    masses = [
        require_potential("sine_gordon").exact_mass_squared(0.1, parity, level)
        for level in range(3)
        for parity in ("odd", "even")
    ]
    assert [mass is not None for mass in masses] == [True] * 3 + [False] * 3


def test_a_ladder_that_falls_without_end_has_no_limit():
    ladder = {k: 1 - 0.01 * np.log(k) for k in range(8, 31, 2)}
    assert not any(
        lfpipe.extrapolate(ladder, law).exists for law in ("free_power", "cautious_order")
    )


def test_the_third_breather_is_covered():
    """The law of the first two would miss it here."""
    study = {"potential": "sine_gordon", "sectors": "odd", "couplings": 0.25, "levels": 2}
    solved = lfpipe.study(**study, polynomial={"delta_max": range(8, 25, 2)}, progress=False)
    (limit,) = solved.table("limits").query("level == 1").itertuples()
    third = exact("sine_gordon", "odd", 0.25) * (sin(3 * pi / 14) / sin(pi / 14)) ** 2
    assert abs(limit.value - third) < limit.error < 0.1


def verdicts(potential, coupling, ladder):
    """The limits that a study of the lowest odd level would print for this ladder."""
    study = {"potential": potential, "sectors": "odd", "couplings": coupling}
    study = Study.model_validate(study | {"polynomial": {"delta_max": list(ladder)}})
    return [one.limit for one in limits_of(study, lambda problem, _: ladder[problem.cutoff])]


def test_a_cut_cosine_has_one_limit_whatever_its_last_sign():
    ladder = LADDERS["polynomial", "sine_gordon", "odd", 0.25]
    falls, rises = (verdicts(cut_cosine(power), 0.25, ladder)[0] for power in (20, 22))
    assert abs(falls.value - exact("sine_gordon", "odd", 0.25)) < falls.error == rises.error
    assert (falls.reason, rises.reason) == ("distant_instability", "")


def test_a_mass_near_zero_is_not_called_past_a_critical_coupling():
    """Sinh-Gordon has none."""
    ladder = {k: 3 / k**2 for k in range(8, 25, 2)}
    assert verdicts("sinh_gordon", 5.0, ladder)[0].reason == "mass_near_zero"
    negative = {k: value - 0.01 for k, value in ladder.items()}
    assert verdicts({4: 1, 6: 1}, 5.0, negative)[0].reason == "past_critical"

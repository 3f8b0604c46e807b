from dataclasses import replace
from functools import cache
from itertools import permutations
from math import isnan, pi, sqrt

import numpy as np
import pytest

import lfpipe
from lfpipe.fock.counting import occupied_orders
from lfpipe.methods.lfcc.branch import follow_branch
from lfpipe.methods.lfcc.equations import LfccEquations, assemble_tensor, compute_shell
from lfpipe.methods.polynomial.truncation import lfcc_truncation
from lfpipe.polynomials.simplex import gauss_rule
from tests import known

FOCK = lfpipe.polynomial_hamiltonian([1, 3], order=16)


@cache
def tensor():
    return assemble_tensor({n: compute_shell(n, FOCK.basis) for n in occupied_orders(3, 16)})


def equations(order):
    return LfccEquations.build(FOCK.restricted(lfcc_truncation(order)), tensor())


@pytest.mark.parametrize(("order", "coupling"), known.LFCC)
def test_known_levels(order, coupling):
    found = follow_branch(equations(order), coupling)
    assert known.agrees(found.mass_squared, known.LFCC[order, coupling])
    assert found.residual < 1e-10


def test_without_the_non_linear_term_it_is_sectors_1_and_3():
    linear = replace(equations(16), tensor=0 * tensor())
    assert follow_branch(linear, 1.0).mass_squared == pytest.approx(
        lfpipe.solve(FOCK, 1.0)[0].mass_squared, abs=1e-11
    )


def test_its_series_approaches_perturbation_theory():
    couplings, misses = np.linspace(0.005, 0.04, 8), []
    for order in (4, 8, 16):
        shifts = [(follow_branch(equations(order), g).mass_squared - 1) / g**2 for g in couplings]
        second, third = np.polynomial.polynomial.polyfit(couplings, shifts, 4)[:2]
        misses.append([abs(second + pi**2 / 24), abs(third - pi**2 / 24)])
    assert (np.diff(misses, axis=0) < 0).all()
    assert misses[-1][0] < 2e-3
    assert misses[-1][1] < 2e-3


def test_the_non_linear_term_is_half_of_v_on_the_twice_split_boson():
    """𝒯²|1⟩ as a five-boson wave function, and V from it, summed over all 120 orderings."""
    order = 6
    content = FOCK.restricted(lfcc_truncation(order)).content
    basis = np.eye(content.sectors[3].stop)[1:]
    amplitude = np.random.default_rng(1).normal(size=len(basis))
    points, weights = gauss_rule(3, order + 2)
    outer, inner = np.repeat(points, len(points), axis=0), np.tile(points, (len(points), 1))
    a = outer[:, 0]
    five = np.column_stack([a[:, None] * inner, outer[:, 1:]])
    measure = np.outer(weights, weights).ravel() * a**2
    first, second = (amplitude @ content.wave_function(basis, p) for p in (outer, inner))
    # Any of three bosons splits again; each 𝒯 has 1/√3!, and five bosons have the norm √5!.
    twice_split = sqrt(120) * 3 / 6 * first * second / a
    total = 0.0
    for ordering in permutations(range(5)):
        x = five[:, ordering]
        merged = np.column_stack([x[:, :3].sum(axis=1), x[:, 3:]])
        vertex = 3 * sqrt(4 * 5) / 6 / np.sqrt(x[:, :3].prod(axis=1) * merged[:, 0])
        total += content.wave_function(basis, merged) @ (vertex * twice_split * measure) / 120
    np.testing.assert_allclose(
        equations(order).tensor @ amplitude @ amplitude, total / 2, atol=1e-10
    )


@pytest.mark.parametrize(("order", "end"), [(0, 1.88), (4, 1.57), (16, 1.49)])
def test_past_the_end_of_the_branch_there_is_no_number(order, end):
    for coupling in (end + 0.02, 3.0, 30.0):
        found = follow_branch(equations(order), coupling)
        assert isnan(found.mass_squared)
        assert end - 0.015 < found.lost_at < end
        assert "lost at" in found.note


def test_the_library_call_builds_the_same_equations():
    assert known.agrees(lfpipe.solve_lfcc(4, 1.0).mass_squared, known.LFCC[4, 1.0])

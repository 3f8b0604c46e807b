"""Parton moments and correlators against a ground-state solve, and their checks at that size."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import lfpipe
from lfpipe.polynomials.simplex import tanh_sinh_rule
from lfpipe.solvers.sizes import resolvent_bytes, solve_bytes

CUTOFF, COUPLING, POINTS = 48, 1.0, 20
NEAR, FAR = np.linspace(0, 19, POINTS), np.geomspace(0.1, 1000, POINTS)
POWERS = np.linspace(-1, 8.5, POINTS)
COUNTERTERM = {"strength": 0.2, "width": 20}


def _timed(function: Callable[[], Any]) -> tuple[float, Any]:
    """The processor time, and the result."""
    start, result = time.process_time(), function()
    return time.process_time() - start, result


class _Baseline:
    """One ground-state solve to the usual tolerance, with the engine's tables built already."""

    def __init__(self, parity: str, counterterm: dict[str, float] | None = None) -> None:
        self.hamiltonian = lfpipe.polynomial_hamiltonian(
            parity, delta_max=CUTOFF, engine="matrix_free", counterterm=counterterm
        )
        self.hamiltonian.preconditioner(COUPLING)(np.ones((1, self.hamiltonian.dimension)))
        self.hamiltonian.to_scipy(COUPLING) @ np.ones(self.hamiltonian.dimension)
        self.seconds, (self.state,) = _timed(partial(lfpipe.solve, self.hamiltonian, COUPLING, 1))
        self._name = f"Δmax {CUTOFF}, {parity}" + ", with a counterterm" * bool(counterterm)

    def __str__(self) -> str:
        return f"{self._name}: a solve takes {self.seconds:.1f} s of processor time"

    def against(self, name: str, function: Callable[[], Any]) -> tuple[str, Any]:
        seconds, result = _timed(function)
        return f"  {name}: {seconds / self.seconds:.2f} solves", result

    def correlator(self, operator: str, q2: np.ndarray) -> tuple[str, Any]:
        name = f"{operator} at {len(q2)} q² from {q2[0]:g} to {q2[-1]:g}"
        return self.against(
            name, partial(lfpipe.correlator, self.hamiltonian, COUPLING, operator, q2)
        )


def _moments(baseline: _Baseline) -> Iterator[str]:
    state = baseline.state
    line, moments = baseline.against(
        f"{POINTS} moments", partial(lfpipe.parton_moments, state, POWERS)
    )
    yield line
    points, weights = tanh_sinh_rule(2, 600)
    direct = (weights * lfpipe.parton_distribution(state, points[:, 0])) @ points[:, :1] ** POWERS
    momentum = moments[POWERS == 1].item() + lfpipe.fock_probabilities(state)[1]
    misses = np.abs(moments / direct - 1).max(), abs(momentum - 1)
    yield f"  they miss the density's quadrature by {misses[0]:.0e}, and ⟨x⟩ = 1 by {misses[1]:.0e}"
    np.testing.assert_array_less(misses, 1e-10)


def _memory(hamiltonian: Any) -> str:
    tracemalloc.start()
    lfpipe.correlator(hamiltonian, COUPLING, "phi", NEAR)
    peak, footprint = tracemalloc.get_traced_memory()[1], hamiltonian.footprint
    tracemalloc.stop()
    counted = solve_bytes(footprint, 1) + resolvent_bytes(footprint.working_dimension)
    return f"  a correlator's peak is {peak / 1e9:.2f} GB, and the estimate {counted / 1e9:.2f} GB"


def _subtractions(even: _Baseline) -> Iterator[str]:
    """48π G_trace = 6 + 3g − q² + q⁴ G_stress. Each side comes from a solve of its own."""
    (first, trace), (second, stress) = (even.correlator(name, NEAR) for name in ("trace", "stress"))
    trace, stress = 48 * np.pi * trace, NEAR**2 * stress
    miss = (np.abs(trace - (6 + 3 * COUPLING - NEAR + stress)) / (trace + stress)).max()
    yield from (first, second, f"  the trace, twice subtracted, misses the stress by {miss:.0e}")
    np.testing.assert_array_less(miss, 1e-8)


def curves() -> Iterator[str]:
    """A correlator's time includes the rough solve that finds its lowest level."""
    yield str(odd := _Baseline("odd"))
    yield from _moments(odd)
    for operator, q2 in (("phi", NEAR), ("phi", FAR), ("phi3", NEAR), ("phi3", FAR)):
        yield odd.correlator(operator, q2)[0]
    yield _memory(odd.hamiltonian)
    yield str(odd := _Baseline("odd", COUNTERTERM))
    yield from _moments(odd)
    yield odd.correlator("phi", NEAR)[0]
    yield str(even := _Baseline("even"))
    yield even.correlator("phi2", NEAR)[0]
    yield from _subtractions(even)


SECTIONS = [curves]

"""Matrix elements and a user's term at production size: their accuracy, and their cost."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np

import lfpipe
from tests.limits.exact_terms import exact_level

ROOT, INVERSE = lfpipe.one_body(np.sqrt), lfpipe.one_body(np.reciprocal)
_odd = partial(lfpipe.polynomial_hamiltonian, "odd")


def _processor_time(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def feynman_hellmann(cutoff: int, engine: str, step: float = 5e-5) -> Iterator[str]:
    """⟨O⟩ against the slope of the level in the weight of O, at g = 1 with 0.3·Σ√x added."""
    hamiltonian = _odd(delta_max=cutoff, engine=engine, extra=[(0.3, ROOT)])
    seconds, (state,) = _processor_time(lambda: lfpipe.solve(hamiltonian, 1.0, 1, tolerance=1e-8))

    def level(coupling: float, weight: float) -> float:
        moved = hamiltonian.with_terms(((ROOT, weight),))  # which shares any stored blocks
        return lfpipe.solve(moved, coupling, 1, tolerance=1e-7, start=state).mass_squared[0]

    yield f"Δmax {cutoff}, {engine}: M² = {state.mass_squared:.10f} to 1e-8 in {seconds:.0f} s"
    for operator, g, w in (({4: 1}, step, 0), (ROOT, 0, step)):
        seconds, rise = _processor_time(
            lambda g=g, w=w: level(1 + g, 0.3 + w) - level(1 - g, 0.3 - w)
        )
        element = lfpipe.matrix_element(state, operator, state)
        miss = abs(element - rise / (2 * step))
        yield (
            f"  {operator}: {element:.10f}, off the slope by {miss:.0e}; "
            f"a warm solve takes {seconds / 2:.1f} s"
        )


def element_costs(cutoff: int) -> Iterator[str]:
    seconds, (state,) = _processor_time(lambda: lfpipe.solve(_odd(delta_max=cutoff), 1.0, 1))
    yield f"Δmax {cutoff}: the plain ground state takes {seconds:.1f} s"
    for operator in ("free", INVERSE, {4: 1}, {6: 1}):
        cost, element = _processor_time(partial(lfpipe.matrix_element, state, operator, state))
        yield f"  {operator}: {element:.13f}, at {cost / seconds:.2f} of that"


def own_term_limits() -> Iterator[str]:
    """φ⁴'s laws and their cautious forms, against the exact level of sectors 1+3 with a term."""
    functions = [np.square, np.sqrt, np.log, np.ones_like, np.reciprocal, lambda x: x**-0.5]
    functions += [lambda x: np.cos(9 * x), lambda x: np.less(x, 0.23), lambda x: abs(x - 0.37)]
    cases = [*product(functions, (-0.35, 0.8)), *product([lambda x: x**-1.3], (0.4, 2))]
    keys = {"sectors": [1, 3], "no_scattering": 3}
    ladders = {
        "order": {k: lfpipe.polynomial_hamiltonian(order=k, **keys) for k in range(8, 41, 4)},
        "resolution": {
            k: lfpipe.dlcq_hamiltonian(resolution=k, **keys) for k in range(20, 101, 10)
        },
    }
    found = defaultdict(list)
    for (function, weight), coupling in product(cases, (0.5, 1.2)):
        exact = exact_level(function, weight, coupling, nodes=1001)
        terms = ((lfpipe.one_body(function), weight),)
        for law, ladder in ladders.items():
            levels = {
                k: lfpipe.solve(h.with_terms(terms), coupling, 1).mass_squared[0]
                for k, h in ladder.items()
            }
            for name in (law, f"cautious_{law}"):
                if (limit := lfpipe.extrapolate(levels, name)).exists:
                    found[name].append((limit.error, abs(limit.value - exact)))
    for name, pairs in found.items():
        errors, misses = np.array(pairs).T
        yield (
            f"{name}: {len(pairs)} limits in {2 * len(cases)} cases, {(errors >= misses).sum()} "
            f"cover; median error {np.median(errors):.0e}, and miss {np.median(misses):.0e}"
        )


def own_terms() -> Iterator[str]:
    for engine in ("stored", "matrix_free"):  # loads the kernels
        list(feynman_hellmann(12, engine))
    list(element_costs(32))
    yield from element_costs(52)
    for engine in ("matrix_free", "auto"):
        yield from feynman_hellmann(40, engine)


SECTIONS = [own_terms, own_term_limits]

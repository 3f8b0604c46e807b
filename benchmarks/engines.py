"""The matrix-free engine against stored blocks, memory bandwidth, one thread and its own growth."""

import os
import time
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from timeit import timeit
from typing import Any
from unittest.mock import patch

import numpy as np

import lfpipe
from benchmarks.library import timed
from lfpipe.fock.removal import Rows
from lfpipe.methods.polynomial.matrix_free.costs import count_costs
from lfpipe.solvers.sizes import solve_bytes
from lfpipe.solvers.spectrum import solve_from
from lfpipe.theory.counterterm import Counterterm
from lfpipe.theory.parameters import Parameters
from lfpipe.threads import thread_count, thread_map


def _odd(cutoff: int, engine: str = "matrix_free") -> Any:
    return lfpipe.polynomial_hamiltonian("odd", delta_max=cutoff, engine=engine)


def _ground(cutoff: int, engine: str = "matrix_free") -> float:
    """From nothing: the time includes the blocks or the tables."""
    return lfpipe.solve(_odd(cutoff, engine), 1.0, 1)[0].mass_squared


def _first_and_next(cutoff: int, engine: str) -> tuple[float, float, float]:
    """The times for a first coupling and for a further one, and the level."""
    hamiltonian = _odd(cutoff, engine)
    first, spectrum = timed(lambda: lfpipe.solve(hamiltonian, 1.0, 1))
    further, _ = timed(lambda: lfpipe.solve(hamiltonian, 1.1, 1, start=spectrum))
    return first, further, spectrum[0].mass_squared


def crossover(cutoffs: Sequence[int], scan: int = 20) -> Iterator[str]:
    """Stored blocks are dear to build and cheap to apply, so a scan of couplings favours them."""
    wins: dict[int, list[int]] = {1: [], scan: []}
    for cutoff in cutoffs:
        stored, free = (_first_and_next(cutoff, engine) for engine in ("stored", "matrix_free"))
        np.testing.assert_allclose(free[2], stored[2], rtol=0, atol=1e-9)
        parts = []
        for count, won in wins.items():
            old, new = (first + (count - 1) * further for first, further, _ in (stored, free))
            won += [cutoff] * (old < new)
            parts.append(f"{count} × g: {old:.2f} s and {new:.2f} s, ratio {old / new:.1f}")
        yield f"Δmax {cutoff}, odd ground state, stored and matrix-free; {'; '.join(parts)}"
    for count, won in wins.items():
        last = f"last faster at Δmax {won[-1]}" if won else "never faster"
        yield f"crossover for {count} × g: stored blocks are {last}"


def _least_bytes(tower: Any, vector: Any) -> int:
    """What one product moves if no step finds its input in a cache, and none reads a byte twice.

    Rows count with their padding. Tables, weights and repeated gathers are left out.
    """
    numbers, size = [], tower._removals.size
    remove, restore = Rows.remove, Rows.restore

    def removing(rows: Rows, spectators: int, top: int, *rest: Any) -> None:
        numbers.append(size(spectators + 1, top) + size(spectators, top))
        remove(rows, spectators, top, *rest)

    def restoring(
        rows: Rows, spectators: int, top: int, source: Any, base: Any, *rest: Any
    ) -> None:
        below = size(spectators - 1, top) if source[0] else 0
        numbers.append(below + size(spectators, top) + size(spectators, base[2]) * bool(base[0]))
        restore(rows, spectators, top, source, base, *rest)

    with patch.multiple(Rows, remove=removing, restore=restoring):
        tower.apply(vector, 1.0, 1.0)
    # F₁ is written once and its adjoint read once; so are the vector and its image.
    return 8 * (sum(numbers) + 2 * sum(size(n - 1) for n in tower.sectors) + 2 * tower.dimension)


def _bandwidth() -> float:
    """Of a copy on every thread, far past the caches, counting what is read and what is written."""
    pairs = [np.ones((2, 2**25 // thread_count())) for _ in range(thread_count())]
    seconds, _ = timed(lambda: thread_map(lambda pair: np.copyto(*pair), pairs), 5)
    return sum(pair.nbytes for pair in pairs) / seconds


def product(cutoff: int) -> Iterator[str]:
    tower = _odd(cutoff).working_space
    vector = np.random.default_rng(0).random((1, tower.dimension))
    size, peak = _least_bytes(tower, vector), _bandwidth()
    rate = size / timed(lambda: tower.apply(vector, 1.0, 1.0), 3)[0]
    moved = f"at least {size / tower.dimension:.0f} B for each state"
    speeds = f"{rate / 1e9:.1f} GB/s of {peak / 1e9:.1f}, ratio {rate / peak:.2f}"
    yield f"Δmax {cutoff}, one product: {moved}, {speeds}"
    yield threads(f"Δmax {cutoff}, one product", lambda: tower.apply(vector, 1.0, 1.0), 3)


def counterterm_product(cutoff: int) -> str:
    """In processor time. The product with the counterterm includes its projection."""
    hamiltonian = _odd(cutoff)
    tower, extra = hamiltonian.working_space, Counterterm(20).at_strength(0.5)
    vector = tower.from_coordinates(np.random.default_rng(0).random((1, hamiltonian.dimension)))
    products = [
        partial(tower.at(Parameters(1.0, extra=terms)).apply, vector) for terms in ((), extra)
    ]
    turns = [
        [timeit(work, timer=time.process_time, number=1) for work in products] for _ in range(9)
    ]
    plain, softened = np.min(turns, axis=0)
    times = f"{plain:.3f} s and {softened:.3f} s, ratio {softened / plain:.2f}"
    return f"Δmax {cutoff}, one product, plain and with the counterterm: {times}"


def threads(name: str, work: Callable[[], object], repeats: int = 1) -> str:
    times = []
    for count in "12":
        with patch.dict(os.environ, OMP_NUM_THREADS=count):
            times.append(timed(work, repeats)[0])
    one, two = times
    return f"{name}: one thread {one:.2f} s, two {two:.2f} s, ratio {one / two:.2f}"


def _cost_per_state(cutoff: int) -> tuple[int, float, float]:
    """A solve to a loose tolerance has the peak of any other, in fewer iterations."""
    hamiltonian, clock = _odd(cutoff), []
    tracemalloc.start()
    solve_from(hamiltonian.at(1.0), 1, 0.01, None, lambda *_: clock.append(time.perf_counter()))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    states = hamiltonian.working_space.dimension
    return states, np.diff(clock).mean() / states, peak / states


def flatness(cutoffs: Sequence[int]) -> Iterator[str]:
    costs = []
    for cutoff in cutoffs:
        states, seconds, size = _cost_per_state(cutoff)
        costs.append((seconds, size))
        each = f"{1e9 * seconds:.0f} ns an iteration and {size:.0f} B for each"
        yield f"Δmax {cutoff}, {states:,} states in the tower: {each}"
    spreads = np.max(costs, axis=0) / np.min(costs, axis=0)
    yield "highest over lowest: time {:.2f}, memory {:.2f}".format(*spreads)


def engines() -> Iterator[str]:
    for engine in ("stored", "matrix_free"):  # loads the kernels
        _first_and_next(23, engine)
    yield from crossover(range(12, 37, 4))
    yield from product(64)
    yield from map(counterterm_product, (44, 60))
    for cutoff in (56, 64):
        yield threads(f"Δmax {cutoff}, a solve", partial(_ground, cutoff))
    yield from flatness(range(40, 65, 8))


def _sinh(parity: str, cutoff: int, engine: str = "matrix_free") -> Any:
    return lfpipe.polynomial_hamiltonian(
        parity, delta_max=cutoff, potential="sinh_gordon", engine=engine
    )


def _counted(hamiltonian: Any, coupling: float, levels: int = 1, **options: Any) -> tuple[Any, int]:
    """A spectrum and its products, with those of the search for a lower level."""
    kind, rows = type(hamiltonian.working_space), []
    apply = kind.apply

    def counting(space: Any, vectors: Any, *weights: float, **named: float) -> Any:
        rows.append(len(vectors))
        return apply(space, vectors, *weights, **named)

    with patch.object(kind, "apply", counting):
        spectrum = lfpipe.solve(hamiltonian, coupling, levels, **options)
    assert spectrum.confirmed
    return spectrum, sum(rows)


def steep_against_stored(parity: str, cutoff: int = 28) -> Iterator[str]:
    """In processor time. The first solve with stored blocks builds them."""
    free, stored = _sinh(parity, cutoff), _sinh(parity, cutoff, "stored")
    cases = [(coupling, 1, 1e-6) for coupling in (0.5, 0.75, 1, 1.5, 2)] + [(1, 3, 1e-9)]
    for coupling, levels, tolerance in cases:
        begun = time.process_time()
        found, products = _counted(free, coupling, levels, tolerance=tolerance)
        between = time.process_time()
        expected = lfpipe.solve(stored, coupling, levels).mass_squared
        times = f"{between - begun:.1f} s, stored {time.process_time() - between:.1f} s"
        miss = np.abs(found.mass_squared - expected).max()
        assert miss < tolerance
        case = f"Δmax {cutoff}, {parity}, g = {coupling}, lowest {levels} to {tolerance:g}"
        yield f"{case}: {products} products, {times}; off by {miss:.0e}"


def steep_ladder(coupling: float, cutoffs: Sequence[int] = range(12, 41, 4)) -> Iterator[str]:
    """Each rung starts from the last. The limit is held against the exact mass."""
    spectrum, levels = None, {}
    for cutoff in cutoffs:
        hamiltonian = _sinh("odd", cutoff)
        tracemalloc.start()
        spectrum, products = _counted(hamiltonian, coupling, start=spectrum)
        peak, states = tracemalloc.get_traced_memory()[1], hamiltonian.working_space.dimension
        tracemalloc.stop()
        levels[cutoff], costs = spectrum.mass_squared[0], count_costs(hamiltonian.truncation)
        if spectrum.solver == "davidson":
            memory = f"{peak / states:.0f} B for each state"
            planned = f"{peak / solve_bytes(costs.footprint, 1):.2f} of the plan"
            yield f"Δmax {cutoff}, g = {coupling}: {products} products; {memory}, {planned}"
    limit = lfpipe.extrapolate(levels, "integrable_delta_max")
    exact = hamiltonian.potential.exact_mass_squared(coupling, "odd", 0)
    yield f"g = {coupling}: limit {limit.value:.8f} ± {limit.error:.1e}, exact {exact:.8f}"


def steep() -> Iterator[str]:
    """Sinh-Gordon without matrices."""
    lfpipe.solve(_sinh("odd", 22), 1.0, 1)  # loads the kernels
    for parity in ("odd", "even"):
        yield from steep_against_stored(parity)
    for coupling in (0.5, 1, 2):
        yield from steep_ladder(coupling)
    dlcq = lfpipe.dlcq_hamiltonian("odd", resolution=40, potential="sinh_gordon")
    for coupling in (1, 2):
        yield f"DLCQ at K = 40, g = {coupling}: {_counted(dlcq, coupling)[1]} products"


SECTIONS = [engines, steep]

"""The numerical layers against their baselines, in one process."""

import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any
from unittest.mock import patch

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import LinearOperator, eigsh, lobpcg
from threadpoolctl import threadpool_limits

import lfpipe
from lfpipe.methods.polynomial import tiles
from tests.methods.exact import exact_matrices

TOLERANCE = 1e-6


def timed(function: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The best time, and the result."""
    times = []
    for _ in range(repeats):
        start, result = time.perf_counter(), function()
        times.append(time.perf_counter() - start)
    return min(times), result


def built(*sectors: Any, **cutoff: Any) -> Any:
    """With its matrices computed, which otherwise waits for their first use."""
    if "resolution" in cutoff:
        hamiltonian = lfpipe.dlcq_hamiltonian(*sectors, **cutoff)
    else:
        hamiltonian = lfpipe.polynomial_hamiltonian(*sectors, **cutoff, engine="stored")
    hamiltonian.apply(np.zeros((1, hamiltonian.dimension)), 1.0, 1.0)
    return hamiltonian


def warm_up() -> None:
    lfpipe.solve(built("odd", delta_max=24), 1.0)
    lfpipe.solve(built("odd", resolution=24), 1.0)


def _tile_operations(top: int) -> float:
    """The floating-point operations in the tiles' dense products."""
    total, rows = 0.0, []
    apply_term, tile = tiles.apply_term, tiles.tile

    def counted_term(*arguments: Any) -> Any:
        rows.append(len(result := apply_term(*arguments)))
        return result

    def counted_tile(*arguments: Any) -> Any:
        nonlocal total
        result = tile(*arguments)
        total += 2 * rows.pop() * result.size if rows else 0
        return result

    with patch.multiple(tiles, apply_term=counted_term, tile=counted_tile):
        built("even", delta_max=top)
    return total


def blocks() -> Iterator[str]:
    warm_up()
    with threadpool_limits(1):
        fast, hamiltonian = timed(lambda: built([2, 4, 6], order=10))
        exact, _ = timed(lambda: exact_matrices(hamiltonian.truncation))
        yield f"2+4+6, order 10: fast {fast:.3f} s, exact {exact:.1f} s, ratio {exact / fast:.0f}"
        square = np.random.default_rng(0).random((2000, 2000))
        peak = 2 * 2000**3 / timed(lambda: square @ square, 3)[0]
        seconds, operations = timed(lambda: _tile_operations(40))
    rate = operations / seconds
    yield f"Δmax 40, even, one thread: {seconds:.1f} s, {rate / 1e9:.1f} GFlop/s overall"
    yield f"matrix multiply {peak / 1e9:.1f} GFlop/s, ratio {rate / peak:.2f}"


def product() -> Iterator[str]:
    hamiltonian = built("even", delta_max=40)
    vector, values = np.ones((1, hamiltonian.dimension)), hamiltonian._buffer.values
    ours = values.nbytes / timed(lambda: hamiltonian.apply(vector, 1.0, 1.0), 30)[0]
    matrix, ones = values[: len(values) // 4096 * 4096].reshape(-1, 4096), np.ones(4096)
    streams = (lambda: matrix @ ones, lambda: values @ values)
    bandwidth = max(values.nbytes / timed(stream, 30)[0] for stream in streams)
    yield f"Δmax 40: {ours / 1e9:.1f} GB/s of {bandwidth / 1e9:.1f}, ratio {ours / bandwidth:.2f}"


def _checked(operator: Any, pairs: Any, expected: Any) -> None:
    """A baseline counts only if it found the same levels to the same residual."""
    values, vectors = pairs
    assert np.linalg.norm(operator @ vectors - vectors * values, axis=0).max() <= TOLERANCE
    np.testing.assert_allclose(np.sort(values), expected, rtol=0, atol=1e-8)


def _plain_eigsh(operator: Any, expected: Any) -> Any:
    start = np.random.default_rng(0).random(operator.shape[0])
    # ARPACK's tolerance is relative to the eigenvalue.
    return eigsh(
        operator, len(expected), which="SA", tol=TOLERANCE / expected[-1], v0=start, ncv=40
    )


def _preconditioned_lobpcg(hamiltonian: Any, levels: int) -> Any:
    inverse, size = hamiltonian.preconditioner(1.0), hamiltonian.dimension

    def columns(block: Any) -> Any:
        return inverse(block.reshape(size, -1).T).T

    start = np.random.default_rng(0).random((size, levels))
    preconditioner = LinearOperator((size, size), columns, matmat=columns, dtype=float)
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        options = {"M": preconditioner, "tol": TOLERANCE, "maxiter": 5000, "largest": False}
        return lobpcg(hamiltonian.to_scipy(1.0), start, **options)


def _solver_line(parity: str) -> str:
    hamiltonian = built(parity, delta_max=34)
    ours, spectrum = timed(lambda: lfpipe.solve(hamiltonian, 1.0, 3), 3)
    operator, matrix, times = hamiltonian.to_scipy(1.0), hamiltonian.to_numpy(1.0), {}
    for name, solve, threads in (
        ("eigh", lambda: scipy.linalg.eigh(matrix, subset_by_index=(0, 2)), None),
        ("eigsh", lambda: _plain_eigsh(operator, spectrum.mass_squared), 1),
        ("lobpcg with our preconditioner", lambda: _preconditioned_lobpcg(hamiltonian, 3), 1),
    ):
        with threadpool_limits(threads):  # where the operator's own threads need the cores
            times[name], pairs = timed(solve)
        _checked(operator, pairs, spectrum.mass_squared)
    others = ", ".join(f"{name} {t:.2f} s (ratio {t / ours:.1f})" for name, t in times.items())
    return f"Δmax 34, {parity}, three levels: ours {ours:.2f} s, {others}"


def solver() -> Iterator[str]:
    warm_up()
    yield from map(_solver_line, ("odd", "even"))


def _dlcq_line(parity: str) -> str:
    ours, spectrum = timed(lambda: lfpipe.solve(built(parity, resolution=50), 1.0, 1), 2)
    building, matrix = timed(lambda: lfpipe.dlcq_hamiltonian(parity, resolution=50).to_sparse(1.0))
    solving, pairs = timed(lambda: _plain_eigsh(matrix, spectrum.mass_squared))
    _checked(matrix, pairs, spectrum.mass_squared)
    explicit = f"explicit {building:.1f} + {solving:.1f} s, ratio {(building + solving) / ours:.1f}"
    return f"K = 50, {parity}, one level: factored {ours:.2f} s, {explicit}"


def dlcq() -> Iterator[str]:
    warm_up()
    yield from map(_dlcq_line, ("odd", "even"))


def growth() -> Iterator[str]:
    warm_up()
    for key, cutoffs, levels in (
        ("delta_max", (28, 32, 36, 40), 3),
        ("resolution", (40, 48, 56, 64), 1),
    ):
        for cutoff in cutoffs:
            building, hamiltonian = timed(lambda k=key, c=cutoff: built("odd", **{k: c}))
            solving, _ = timed(lambda h=hamiltonian, n=levels: lfpipe.solve(h, 1.0, n))
            size = f"{key} {cutoff}, {hamiltonian.dimension:,} odd states"
            yield f"{size}: build {building:.2f} s, solve {solving:.2f} s"


SECTIONS = [blocks, product, solver, dlcq, growth]

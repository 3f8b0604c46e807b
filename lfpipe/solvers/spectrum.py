"""The lowest levels of a Hamiltonian, and the coupling at which the first reaches zero."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.linalg

from lfpipe.arrays import Floats, LinearMap
from lfpipe.errors import ConvergenceError, InputError
from lfpipe.hamiltonian import Hamiltonian, check_coupling
from lfpipe.polynomials.counting import require_whole
from lfpipe.solvers.davidson import Eigenpairs, davidson
from lfpipe.solvers.reduced import solve_reduced
from lfpipe.solvers.sizes import block_size, solves_densely

NEGATIVE = "negative M²: past this truncation's critical coupling"


@dataclass(frozen=True, eq=False)
class State:
    """A unit eigenvector of T + gV; `residual` is ‖M²v − θv‖."""

    hamiltonian: Hamiltonian
    coupling: float
    mass_squared: float
    residual: float
    vector: Floats

    def __repr__(self) -> str:
        flag = f"  ({NEGATIVE})" if self.mass_squared < 0 else ""
        return f"M²/μ² = {self.mass_squared:.9f}  residual {self.residual:.0e}{flag}"


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The lowest levels at one coupling. `spectrum[n]` is the n-th `State`; vectors are rows."""

    hamiltonian: Hamiltonian
    coupling: float
    mass_squared: Floats
    residuals: Floats
    vectors: Floats
    solver: str

    def __len__(self) -> int:
        return len(self.mass_squared)

    def __getitem__(self, level: int) -> State:
        mass, residual = float(self.mass_squared[level]), float(self.residuals[level])
        return State(self.hamiltonian, self.coupling, mass, residual, self.vectors[level])

    def __iter__(self) -> Iterator[State]:
        return (self[level] for level in range(len(self)))

    def __repr__(self) -> str:
        space = f"{self.hamiltonian.parity}, dimension {self.hamiltonian.dimension}"
        lines = (f"  {level}: {state}" for level, state in enumerate(self))
        return "\n".join([f"Spectrum at g = {self.coupling:g} ({space})", *lines])


def _start_vectors(
    dimension: int, levels: int, preconditioner: LinearMap, guess: Floats | None
) -> Floats:
    """Smoothed noise, so that no level is orthogonal to the start, plus what is known."""
    start = np.random.default_rng(0).random((block_size(levels), dimension)) - 0.5
    for _ in range(4):
        start = scipy.linalg.qr(preconditioner(start).T, mode="economic", overwrite_a=True)[0].T
    if guess is not None:
        known = min(len(guess), levels)
        start[:known] = guess[:known] + 1e-5 * start[:known]
    return start


def _lowest(
    hamiltonian: Hamiltonian, coupling: float, levels: int, tolerance: float, guess: Floats | None
) -> tuple[str, Eigenpairs]:
    if reduced := solve_reduced(hamiltonian, coupling, levels):
        return "reduced", reduced
    if solves_densely(hamiltonian.dimension, levels):
        matrix = hamiltonian.to_numpy(coupling)
        values, vectors = scipy.linalg.eigh(matrix, subset_by_index=(0, levels - 1))
        return "dense", Eigenpairs(values, np.ascontiguousarray(vectors.T))
    preconditioner = hamiltonian.preconditioner(coupling)
    start = _start_vectors(hamiltonian.dimension, levels, preconditioner, guess)
    operator = partial(hamiltonian.apply, free=1.0, interaction=coupling)
    # The margin covers the drift between the solver's residuals and those computed afresh.
    return "davidson", davidson(operator, preconditioner, start, levels, 0.8 * tolerance)


def solve(
    hamiltonian: Hamiltonian,
    coupling: float,
    levels: int = 3,
    *,
    tolerance: float = 1e-6,
    start: Spectrum | None = None,
) -> Spectrum:
    """The lowest `levels` of T + gV at g = λ/(4πμ²), or as many as the space has.

    Every residual is at most `tolerance`, or ConvergenceError is raised. `start`, a spectrum at a
    nearby coupling, saves iterations.
    """
    if not tolerance > 0:
        raise InputError(f"the tolerance must be above 0, not {tolerance!r}")
    known = None if start is None else (start.hamiltonian, start.vectors)
    levels = require_whole("levels", levels, 1)
    return solve_from(hamiltonian, check_coupling(coupling), levels, tolerance, known)


def solve_from(
    hamiltonian: Hamiltonian,
    coupling: float,
    levels: int,
    tolerance: float,
    start: tuple[Hamiltonian, Floats] | None,
) -> Spectrum:
    """`solve`, from vectors that may belong to a smaller cutoff."""
    levels, guess = min(levels, hamiltonian.dimension), None
    if start is not None:
        guess = start[1] if start[0] is hamiltonian else hamiltonian.embed(*start)
    solver, (values, vectors) = _lowest(hamiltonian, coupling, levels, tolerance, guess)
    residuals = np.empty(levels)
    for level, vector in enumerate(vectors):
        vector *= np.sign(vector[np.argmax(np.abs(vector) > 0.1 * np.abs(vector).max())])
        image = hamiltonian.apply(vector[None], 1.0, coupling)[0]
        residuals[level] = np.linalg.norm(image - values[level] * vector)
    if not residuals.max() <= tolerance:
        raise ConvergenceError(
            f"level {residuals.argmax()} has a residual of {residuals.max():.1e}, "
            f"above the tolerance of {tolerance:g}"
        )
    return Spectrum(hamiltonian, coupling, values, residuals, vectors, solver)


def critical_coupling(hamiltonian: Hamiltonian) -> float | None:
    """The g at which the lowest level reaches zero, or None if it never does.

    It is −1/θ for the lowest θ of V v = θ T v.
    """
    if not any(bosons + 2 in hamiltonian.sectors for bosons in hamiltonian.sectors):
        return None  # the 2→2 term alone is positive
    if solves_densely(hamiltonian.dimension, 1):
        free = hamiltonian.to_numpy(0.0)
        lowest = scipy.linalg.eigh(hamiltonian.to_numpy(1.0) - free, free, eigvals_only=True)[0]
    else:
        preconditioner = hamiltonian.preconditioner(2.0)  # V − θT is T + gV near the critical g
        lowest = davidson(
            partial(hamiltonian.apply, free=0.0, interaction=1.0),
            preconditioner,
            _start_vectors(hamiltonian.dimension, 1, preconditioner, None),
            levels=1,
            tolerance=1e-7,
            metric=partial(hamiltonian.apply, free=1.0, interaction=0.0),
        ).values[0]
    return float(-1 / lowest) if lowest < -1e-9 else None

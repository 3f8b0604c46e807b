"""The lowest levels of a Hamiltonian, and the coupling at which the first reaches zero."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from math import ceil, log10, nan
from typing import Any, overload

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from lfpipe.arguments import (
    require_array,
    require_coupling,
    require_instance,
    require_position,
    require_slice,
    require_tolerance,
    require_whole,
)
from lfpipe.arrays import Corrector, Eigenpairs, Floats
from lfpipe.display import html_table
from lfpipe.errors import ConvergenceError, InputError
from lfpipe.rows import join_notes
from lfpipe.solvers.davidson import Following, Progress
from lfpipe.solvers.graded import graded_levels
from lfpipe.solvers.iteration import Eigenproblem, lowest_pairs
from lfpipe.solvers.native import working_space
from lfpipe.solvers.sizes import solver_numbers, solves_densely
from lfpipe.theory.hamiltonian import Hamiltonian, require_hamiltonian

NEGATIVE = "negative M²: past this truncation's critical coupling"
GRADED = "steeply graded: rounding keeps the residual above the tolerance, and M² is within"
UNCONFIRMED = "perhaps not the lowest: the search for a lower level did not converge"


@dataclass(frozen=True, eq=False)
class State:
    """A unit eigenvector of M²; `residual` is ‖M²v − θv‖.

    Where rounding keeps that above the tolerance, `accuracy` bounds the error of the level.
    """

    hamiltonian: Hamiltonian
    coupling: float
    mass_squared: float
    residual: float
    vector: Floats
    accuracy: float = nan
    confirmed: bool = True

    @property
    def note(self) -> str:
        bound = f"1e{ceil(log10(self.accuracy))}" if self.accuracy > 0 else ""
        return join_notes(
            *map(str, self.hamiltonian.potential.vacuum_flags(self.coupling)),
            NEGATIVE if self.mass_squared < 0 else "",
            bound and f"{GRADED} {bound}",
            "" if self.confirmed else UNCONFIRMED,
        )

    def __repr__(self) -> str:
        flag = f"  ({self.note})" if self.note else ""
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
    accuracies: Floats | None = None
    confirmed: bool = True

    def __len__(self) -> int:
        return len(self.mass_squared)

    @overload
    def __getitem__(self, level: int) -> State: ...
    @overload
    def __getitem__(self, level: slice) -> "Spectrum": ...
    def __getitem__(self, level: int | slice) -> "State | Spectrum":
        if isinstance(level, slice):
            level = require_slice("levels", level, len(self))
            masses, residuals = self.mass_squared[level], self.residuals[level]
            bounds = None if self.accuracies is None else self.accuracies[level]
            parts = {"residuals": residuals, "vectors": self.vectors[level], "accuracies": bounds}
            return replace(self, mass_squared=masses, **parts)  # type: ignore[arg-type]
        level = require_position("level", level, len(self))
        mass, residual = float(self.mass_squared[level]), float(self.residuals[level])
        bound = nan if self.accuracies is None else float(self.accuracies[level])
        vector = self.vectors[level]
        return State(self.hamiltonian, self.coupling, mass, residual, vector, bound, self.confirmed)

    def __iter__(self) -> Iterator[State]:
        return (self[level] for level in range(len(self)))

    def __repr__(self) -> str:
        space = f"{self.hamiltonian.parity}, dimension {self.hamiltonian.dimension}"
        lines = (f"  {level}: {state}" for level, state in enumerate(self))
        return "\n".join([f"Spectrum at g = {self.coupling:g} ({space})", *lines])

    def _repr_html_(self) -> str:
        rows = [
            (n, f"{s.mass_squared:.9f}", f"{s.residual:.0e}", s.note) for n, s in enumerate(self)
        ]
        return html_table(repr(self).splitlines()[0], ["level", "M²/μ²", "residual", "note"], rows)


def _without_phase(vector: Floats, name: str) -> Floats:
    """The real vector of which this one is a multiple, with the sign of its real part."""
    turned = vector * np.exp(-0.5j * np.angle(vector @ vector))
    if not np.linalg.norm(turned.imag) <= 1e-9 * np.linalg.norm(turned):
        raise InputError(
            f"the vector of {name} is complex, and not a real one times a phase; M² is real, so "
            "the real and imaginary parts of an eigenvector are eigenvectors: pass one of them"
        )
    return np.ascontiguousarray(turned.real)


def require_state(value: object, name: str = "state") -> State:
    """A spectrum of one level stands for that level."""
    if isinstance(value, Spectrum) and len(value) == 1:
        value = value[0]
    state = require_instance(name, value, State, "write solve(…)[0] for the lowest level")
    if np.shape(state.vector) != (require_hamiltonian(state.hamiltonian).dimension,):
        raise InputError(f"the vector of {name} does not fit {state.hamiltonian!r}")
    if np.iscomplexobj(state.vector):
        return replace(state, vector=_without_phase(state.vector, name))
    return state


def _factorises(hamiltonian: Hamiltonian, levels: int) -> bool:
    """Whether the graded solver comes first. Powers past φ⁴ outgrow every preconditioner."""
    cheap = hamiltonian.holds_matrix or solves_densely(hamiltonian.dimension, levels)
    return cheap and not hamiltonian.potential.is_phi4


def require_solvable(hamiltonian: Hamiltonian, levels: int, critical: bool = False) -> None:
    dimension = hamiltonian.dimension
    size = 8 * solver_numbers(dimension, levels := min(levels, dimension), critical)
    if solves_densely(dimension, levels):
        size = max(size, hamiltonian.dense_bytes())
    elif _factorises(hamiltonian, levels):
        size += hamiltonian.dense_bytes()
    elif elsewhere := hamiltonian.solver_bytes(levels, critical):
        size = elsewhere
    else:
        size += hamiltonian.preconditioner_bytes()
    hamiltonian.require_room(f"solving for {levels} level{'s' * (levels > 1)}", size)


def _known_vectors(hamiltonian: Hamiltonian, start: Any) -> tuple[Hamiltonian, Floats]:
    """Any form of `start` as rows, with the Hamiltonian in whose basis they are."""
    if isinstance(start, Spectrum) and np.iscomplexobj(start.vectors):
        start = list(start)
    if isinstance(start, Spectrum):
        return start.hamiltonian, start.vectors
    listed = start if isinstance(start, list | tuple) else [start]
    if listed and all(isinstance(state, State) for state in listed):
        own = require_state(listed[0], "start").hamiltonian
        return own, np.array(
            [require_state(s, "start").vector for s in listed if s.hamiltonian is own]
        )
    rows = np.atleast_2d(require_array("start, unless it is a Spectrum or a State,", start))
    if rows.ndim > 2 or hamiltonian.dimension not in rows.shape:
        raise InputError(
            f"start must hold vectors of length {hamiltonian.dimension}; its shape is {rows.shape}"
        )
    return hamiltonian, rows if rows.shape[1] == hamiltonian.dimension else rows.T


def _corrector(space: Hamiltonian, coupling: float) -> Corrector:
    return space.corrector(coupling) or Following(partial(space.shifted_preconditioner, coupling))


def _lowest(
    hamiltonian: Hamiltonian,
    coupling: float,
    levels: int,
    tolerance: float,
    guess: Floats | None,
    progress: Progress | None,
) -> tuple[str, Eigenpairs, bool]:
    if own := hamiltonian.own_levels(coupling, levels):
        return *own, True
    if solves_densely(hamiltonian.dimension, levels):
        matrix = hamiltonian.dense_matrix(coupling)
        values, vectors = scipy.linalg.eigh(matrix, subset_by_index=(0, levels - 1))
        return "dense", Eigenpairs(values, np.ascontiguousarray(vectors.T)), True
    space = hamiltonian.working_space
    product = partial(space.apply, free=1.0, interaction=coupling)
    problem = Eigenproblem(space, product, _corrector(space, coupling), space.projections(levels))
    return "davidson", *lowest_pairs(hamiltonian, problem, levels, tolerance, guess, progress)


def solve(
    hamiltonian: Hamiltonian,
    coupling: float,
    levels: int = 3,
    *,
    tolerance: float = 1e-6,
    start: Spectrum | State | Sequence[State] | ArrayLike | None = None,
) -> Spectrum:
    """The lowest `levels` of M² at the coupling g, or as many as the space has.

    Every residual is at most `tolerance`, or ConvergenceError is raised. Where a potential's
    entries are too large for that, it is the level's `accuracy`, relative above 1, and its note
    says so.

    `start` is a hint: a spectrum, states or vectors from a nearby coupling save iterations; any
    other only costs time.
    """
    hamiltonian, coupling = require_hamiltonian(hamiltonian), require_coupling(coupling)
    levels, tolerance = require_whole("levels", levels, 1), require_tolerance(tolerance)
    require_solvable(suited := hamiltonian.suited_to(coupling, levels, tolerance), levels)
    known = None if start is None else _known_vectors(hamiltonian, start)
    return replace(solve_from(suited, coupling, levels, tolerance, known), hamiltonian=hamiltonian)


def solve_from(
    hamiltonian: Hamiltonian,
    coupling: float,
    levels: int,
    tolerance: float,
    start: tuple[Hamiltonian, Floats] | None,
    progress: Progress | None = None,
) -> Spectrum:
    """`solve` without its checks, from vectors that may belong to another cutoff."""
    levels = min(levels, hamiltonian.dimension)
    if start is not None:
        guess = start[1] if start[0] is hamiltonian else hamiltonian.embed(*start)
        if guess is not None:
            with suppress(ConvergenceError):  # only a solve without the hint may fail
                return _checked_levels(hamiltonian, coupling, levels, tolerance, guess, progress)
    return _checked_levels(hamiltonian, coupling, levels, tolerance, None, progress)


def _checked_levels(
    hamiltonian: Hamiltonian,
    coupling: float,
    levels: int,
    tolerance: float,
    guess: Floats | None,
    progress: Progress | None,
) -> Spectrum:
    if _factorises(hamiltonian, levels):
        solver, confirmed = "graded", True
        (values, vectors), errors = graded_levels(hamiltonian, coupling, levels, tolerance, guess)
    else:
        errors = None
        solver, (values, vectors), confirmed = _lowest(
            hamiltonian, coupling, levels, tolerance, guess, progress
        )
    for vector in vectors:
        vector *= hamiltonian.orientation(vector)
    spectrum = measured(hamiltonian, coupling, vectors, solver, values)
    spectrum = replace(spectrum, confirmed=confirmed)
    residuals = spectrum.residuals
    if errors is not None and not residuals.max() <= tolerance:
        if not (worst := errors / np.maximum(1, np.abs(values))).max() <= tolerance:
            raise ConvergenceError(
                f"M² is so steeply graded that level {worst.argmax()} is accurate to "
                f"{worst.max():.1e} only, above the tolerance of {tolerance:g}; lower the "
                "coupling or the cutoff"
            )
        return replace(spectrum, accuracies=np.where(residuals <= tolerance, nan, errors))
    if not residuals.max() <= tolerance:
        raise ConvergenceError(
            f"level {residuals.argmax()} has a residual of {residuals.max():.1e}, "
            f"above the tolerance of {tolerance:g}{hamiltonian.working_space.advice_on_stalling}"
        )
    return spectrum


def measured(
    hamiltonian: Hamiltonian,
    coupling: float,
    vectors: Floats,
    solver: str,
    values: Floats | None = None,
) -> Spectrum:
    """Unit vectors with their residuals, by one product each. `values` default to their means."""
    masses, residuals = np.empty((2, len(vectors)))
    for level, given in enumerate(vectors):
        space, vector = working_space(hamiltonian, given)
        image = space.apply(vector[None], 1.0, coupling)[0]
        masses[level] = image @ vector if values is None else values[level]
        residuals[level] = np.linalg.norm(image - masses[level] * vector)
    return Spectrum(hamiltonian, coupling, masses, residuals, vectors, solver)


class LowestLevel:
    """As a function of g. Each solve starts from the one before; `seen` has their results."""

    def __init__(self, hamiltonian: Hamiltonian, progress: Progress | None = None) -> None:
        self._hamiltonian, self._progress = hamiltonian, progress
        self._start: tuple[Hamiltonian, Floats] | None = None
        self.seen: dict[float, float] = {}

    def __call__(self, coupling: float) -> float:
        if coupling not in self.seen:
            # A level errs by the square of its residual.
            found = solve_from(self._hamiltonian, coupling, 1, 1e-7, self._start, self._progress)
            if (bound := found[0].accuracy) > 1e-9 * max(1, abs(found[0].mass_squared)):
                raise ConvergenceError(
                    f"at g = {coupling:g} the level is accurate to {bound:.0e} only"
                )
            if not found.confirmed:
                raise ConvergenceError(f"at g = {coupling:g} the level is {UNCONFIRMED}")
            self._start = self._hamiltonian, found.vectors
            self.seen[coupling] = found[0].mass_squared
        return self.seen[coupling]


def critical_coupling(hamiltonian: Hamiltonian) -> float | None:
    """The g at which the lowest level reaches zero, or None if it never does.

    For φ⁴ it is −1/θ for the lowest θ of V v = θ T v. For others it is the first zero up to
    g = 1000.
    """
    if _splits(require_hamiltonian(hamiltonian)):
        require_solvable(hamiltonian, 1, critical=True)
    return find_critical_coupling(hamiltonian)[0]


def _splits(hamiltonian: Hamiltonian) -> bool:
    sectors = hamiltonian.sectors
    return not hamiltonian.potential.is_phi4 or any(bosons + 2 in sectors for bosons in sectors)


def find_critical_coupling(
    hamiltonian: Hamiltonian,
    progress: Progress | None = None,
    start: tuple[Hamiltonian, Floats] | None = None,
) -> tuple[float | None, tuple[Hamiltonian, Floats] | None]:
    """`critical_coupling` without its checks; and a `start` for the next cutoff, if one helps."""
    if not (potential := hamiltonian.potential).is_phi4:
        from lfpipe.solvers.crossing import first_crossing  # SciPy's optimisers load slowly

        lowest_level = LowestLevel(hamiltonian, progress)
        return None if potential.stays_positive else first_crossing(lowest_level), None
    if not _splits(hamiltonian):
        return None, None  # the 2→2 term alone is positive
    if solves_densely(hamiltonian.dimension, 1):
        free = hamiltonian.dense_matrix(0.0)
        lowest = scipy.linalg.eigh(hamiltonian.dense_matrix(1.0) - free, free, eigvals_only=True)[0]
    else:
        space = hamiltonian.working_space
        correct = _corrector(space, 2.0)  # V − θT is a multiple of T + gV at the critical g
        problem = Eigenproblem(
            space,
            partial(space.apply, free=0.0, interaction=1.0),
            lambda residuals, values: correct(residuals, 0 * values),
            space.projections(1),
            metric=partial(space.apply, free=1.0, interaction=0.0),
        )
        guess = start and hamiltonian.embed(*start)
        ((lowest,), vectors), sure = lowest_pairs(hamiltonian, problem, 1, 1e-6, guess, progress)
        if not sure:
            raise ConvergenceError(f"the level that reaches zero is {UNCONFIRMED}")
        start = hamiltonian, vectors
    return float(-1 / lowest) if lowest < -1e-9 else None, start

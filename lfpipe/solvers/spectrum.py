"""The lowest levels of a Hamiltonian, and the coupling at which the first reaches zero."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, fields, replace
from math import ceil, log10, nan
from typing import Any, overload

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from lfpipe.arguments import (
    require_array,
    require_coupling,
    require_index,
    require_instance,
    require_tolerance,
    require_whole,
)
from lfpipe.arrays import Eigenpairs, Floats
from lfpipe.display import html_table
from lfpipe.errors import ConvergenceError, InputError
from lfpipe.flags import Flags, note_of
from lfpipe.solvers.graded import graded_levels
from lfpipe.solvers.iteration import Eigenproblem, lowest_pairs, lowest_sector_share
from lfpipe.solvers.sizes import Demand, Progress, solve_bytes, solves_densely
from lfpipe.theory.hamiltonian import Hamiltonian, Operator, require_hamiltonian
from lfpipe.theory.level_reasons import LevelReason
from lfpipe.theory.parameters import Parameters, WeightedTerms

# States in the basis of some Hamiltonian, as rows.
KnownVectors = tuple[Hamiltonian, Floats]


@dataclass(frozen=True, eq=False)
class _Solved:
    """What was solved: a Hamiltonian, and the weights of its terms."""

    hamiltonian: Hamiltonian
    coupling: float
    _: KW_ONLY
    free: float = 1.0
    extra: WeightedTerms = ()
    # False if the search for skipped levels could not rule them out.
    confirmed: bool = True
    # False if a further term has pulled a state of many bosons below the true levels.
    stable: bool = True

    @property
    def parameters(self) -> Parameters:
        return Parameters(self.coupling, self.free, self.extra)


@dataclass(frozen=True, eq=False)
class State(_Solved):
    """A unit eigenvector of M²; `residual` is ‖M²v − θv‖.

    Where rounding keeps that above the tolerance, `accuracy` bounds the error of the level.
    """

    mass_squared: float
    residual: float
    vector: Floats
    accuracy: float = nan

    @property
    def flags(self) -> Flags:
        """What a reader must know about this level."""
        flags = self.hamiltonian.potential.vacuum_flags(self.coupling)
        if not self.stable:
            flags += (LevelReason.SOFT_BOSONS_BELOW(),)
        elif self.mass_squared < 0:
            flags += (LevelReason.NEGATIVE_LEVEL(),)
        if self.accuracy > 0:
            flags += (LevelReason.STEEPLY_GRADED(exponent=ceil(log10(self.accuracy))),)
        return flags if self.confirmed else (*flags, LevelReason.PERHAPS_NOT_LOWEST())

    @property
    def note(self) -> str:
        return note_of(self.flags)

    def __repr__(self) -> str:
        flag = f"  ({self.note})" if self.note else ""
        return f"M²/μ² = {self.mass_squared:.9f}  residual {self.residual:.0e}{flag}"


@dataclass(frozen=True, eq=False)
class Spectrum(_Solved):
    """The lowest levels at one coupling. `spectrum[n]` is the n-th `State`; vectors are rows."""

    mass_squared: Floats
    residuals: Floats
    vectors: Floats
    solver: str
    accuracies: Floats | None = None

    @property
    def flags(self) -> Flags:
        """The flags of all its levels, each once."""
        return tuple(dict.fromkeys(flag for state in self for flag in state.flags))

    def __len__(self) -> int:
        return len(self.mass_squared)

    @overload
    def __getitem__(self, level: int) -> State: ...
    @overload
    def __getitem__(self, level: slice) -> "Spectrum": ...
    def __getitem__(self, level: int | slice) -> "State | Spectrum":
        level = require_index("level", level, len(self))
        if isinstance(level, slice):
            masses, residuals = self.mass_squared[level], self.residuals[level]
            bounds = None if self.accuracies is None else self.accuracies[level]
            parts = {"residuals": residuals, "vectors": self.vectors[level], "accuracies": bounds}
            return replace(self, mass_squared=masses, **parts)  # type: ignore[arg-type]
        mass, residual = float(self.mass_squared[level]), float(self.residuals[level])
        bound = nan if self.accuracies is None else float(self.accuracies[level])
        solved = {field.name: getattr(self, field.name) for field in fields(_Solved)}
        vector = self.vectors[level]
        return State(mass_squared=mass, residual=residual, vector=vector, accuracy=bound, **solved)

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


def require_solvable(hamiltonian: Hamiltonian, levels: int, critical: bool = False) -> None:
    levels, footprint = min(levels, hamiltonian.dimension), hamiltonian.footprint
    size = solve_bytes(footprint, levels, critical) - footprint.held
    hamiltonian.require_room(f"solving for {levels} level{'s' * (levels > 1)}", size)


def _known_vectors(hamiltonian: Hamiltonian, start: Any) -> KnownVectors:
    """Any form of `start` as rows, with the Hamiltonian in whose basis they are."""
    if isinstance(start, Spectrum) and not np.iscomplexobj(start.vectors):
        return start.hamiltonian, start.vectors
    listed = start if isinstance(start, list | tuple | Spectrum) else [start]
    if listed and all(isinstance(state, State) for state in listed):
        states = [require_state(state, "start") for state in listed]
        basis = states[0].hamiltonian
        return basis, np.array([state.vector for state in states if state.hamiltonian is basis])
    rows = np.atleast_2d(require_array("start, unless it is a Spectrum or a State,", start))
    if rows.ndim > 2 or hamiltonian.dimension not in rows.shape:
        raise InputError(
            f"start must hold vectors of length {hamiltonian.dimension}; its shape is {rows.shape}"
        )
    return hamiltonian, rows if rows.shape[1] == hamiltonian.dimension else rows.T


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
    spectrum = solve_from(suited.at(coupling), levels, tolerance, known)
    return replace(spectrum, hamiltonian=hamiltonian)


def solve_from(
    operator: Operator,
    levels: int,
    tolerance: float,
    start: KnownVectors | None = None,
    progress: Progress | None = None,
) -> Spectrum:
    """`solve` without its checks, from vectors that may belong to another cutoff."""
    hamiltonian = operator.hamiltonian
    demand = Demand(min(levels, hamiltonian.dimension), tolerance, progress)
    if start is not None:
        guess = start[1] if start[0] is hamiltonian else hamiltonian.embed(*start)
        if guess is not None:
            with suppress(ConvergenceError):  # only a solve without the hint may fail
                return _lowest_levels(operator, demand, guess[: demand.levels])
    return _lowest_levels(operator, demand, None)


def _lowest_levels(operator: Operator, demand: Demand, guess: Floats | None) -> Spectrum:
    """The lowest levels, by the solver that suits the operator."""
    levels, tolerance = demand.levels, demand.tolerance
    hamiltonian, parameters, confirmed = operator.hamiltonian, operator.parameters, True
    small = solves_densely(hamiltonian.dimension, levels)
    if hamiltonian.potential.may_be_graded and (small or hamiltonian.footprint.factorises):
        pairs, errors = graded_levels(operator, levels, tolerance, guess)
        return _with_accuracies(oriented(operator, pairs, "graded"), errors, tolerance)
    if parameters.is_plain and (reduced := hamiltonian.reduced_levels(parameters.coupling, levels)):
        solver, pairs = "reduced", reduced
    elif small:
        values, vectors = scipy.linalg.eigh(
            operator.dense_matrix(), subset_by_index=(0, levels - 1)
        )
        solver, pairs = "dense", Eigenpairs(values, np.ascontiguousarray(vectors.T))
    else:
        solver, working = "davidson", operator.in_working_space()
        problem = Eigenproblem.of(working)
        pairs, confirmed = lowest_pairs(operator, problem, demand, guess)
    spectrum = oriented(operator, pairs, solver)
    if not (residuals := spectrum.residuals).max() <= tolerance:
        raise ConvergenceError(
            f"level {residuals.argmax()} has a residual of {residuals.max():.1e}, "
            f"above the tolerance of {tolerance:g}{hamiltonian.working_space.advice_on_stalling}"
        )
    return replace(spectrum, confirmed=confirmed)


def oriented(operator: Operator, pairs: Eigenpairs, solver: str) -> Spectrum:
    """The spectrum of these pairs, with the usual sign for each vector."""
    for vector in pairs.vectors:
        vector *= operator.hamiltonian.orientation(vector)
    return measured(operator, pairs.vectors, solver, pairs.values)


def _with_accuracies(spectrum: Spectrum, errors: Floats, tolerance: float) -> Spectrum:
    """Where rounding keeps a residual above the tolerance, the level's error has to meet it."""
    if (settled := spectrum.residuals <= tolerance).all():
        return spectrum
    if not (worst := errors / np.maximum(1, np.abs(spectrum.mass_squared))).max() <= tolerance:
        raise ConvergenceError(
            f"M² is so steeply graded that level {worst.argmax()} is accurate to "
            f"{worst.max():.1e} only, above the tolerance of {tolerance:g}; lower the "
            "coupling or the cutoff"
        )
    return replace(spectrum, accuracies=np.where(settled, nan, errors))


def measured(
    operator: Operator, vectors: Floats, solver: str, values: Floats | None = None
) -> Spectrum:
    """Unit vectors with their residuals, by one product each. `values` default to their means."""
    working, (masses, residuals) = operator.in_working_space(), np.empty((2, len(vectors)))
    for level, given in enumerate(vectors):
        image = working.apply(vector := working.hamiltonian.from_coordinates(given[None]))
        masses[level] = np.vdot(image, vector) if values is None else values[level]
        residuals[level] = np.linalg.norm(image - masses[level] * vector)
    solved: dict[str, Any] = {"hamiltonian": operator.hamiltonian} | vars(operator.parameters)
    if any(term.may_destabilise and weight for term, weight in operator.parameters.extra):
        solved["stable"] = lowest_sector_share(operator.hamiltonian, vectors[0]) > 0.5
    return Spectrum(
        mass_squared=masses, residuals=residuals, vectors=vectors, solver=solver, **solved
    )


class LowestLevel:
    """The lowest M² as a function of g. Each solve starts from the last; `seen` keeps them."""

    def __init__(self, hamiltonian: Hamiltonian, progress: Progress | None = None) -> None:
        self._hamiltonian, self._progress = hamiltonian, progress
        self._start: KnownVectors | None = None
        self.seen: dict[float, float] = {}

    def __call__(self, coupling: float) -> float:
        if coupling not in self.seen:
            # A level errs by the square of its residual.
            if (suited := self._hamiltonian).potential.may_be_graded:
                suited = suited.suited_to(coupling, 1, 1e-7)  # a search may go to steep couplings
            (state,) = solve_from(suited.at(coupling), 1, 1e-7, self._start, self._progress)
            if state.accuracy > 1e-9 * max(1, abs(state.mass_squared)):
                raise ConvergenceError(
                    f"at g = {coupling:g} the level is accurate to {state.accuracy:.0e} only"
                )
            _require_confirmed(state.confirmed, f"at g = {coupling:g} the level")
            self._start = self._hamiltonian, state.vector[None]
            self.seen[coupling] = state.mass_squared
        return self.seen[coupling]


def _require_confirmed(confirmed: bool, subject: str) -> None:
    if not confirmed:
        raise ConvergenceError(f"{subject} is {LevelReason.PERHAPS_NOT_LOWEST()}")


def critical_coupling(hamiltonian: Hamiltonian) -> float | None:
    """The g at which the lowest level reaches zero, or None if it never does.

    For φ⁴ it is −1/θ for the lowest θ of V v = θ T v. For others it is the first zero up to
    g = 1000.
    """
    if _may_fall(require_hamiltonian(hamiltonian)):
        require_solvable(hamiltonian, 1, critical=True)
    return find_critical_coupling(hamiltonian)[0]


def _may_fall(hamiltonian: Hamiltonian) -> bool:
    """False where M² is known to stay positive, as it does under a repulsive 2→2 term alone."""
    potential, sectors = hamiltonian.potential, hamiltonian.sectors
    if potential.is_linear and potential.coefficient(4) > 0:
        return any(bosons + 2 in sectors for bosons in sectors)
    return not potential.stays_positive


def find_critical_coupling(
    hamiltonian: Hamiltonian, progress: Progress | None = None, start: KnownVectors | None = None
) -> tuple[float | None, KnownVectors | None]:
    """`critical_coupling` without its checks; and a `start` for the next cutoff, if one helps."""
    hamiltonian.require_plain("the critical coupling")
    if not _may_fall(hamiltonian):
        return None, None
    if hamiltonian.potential.may_be_graded or not hamiltonian.potential.is_linear:
        from lfpipe.solvers.crossing import first_crossing  # SciPy's optimisers load slowly

        return first_crossing(LowestLevel(hamiltonian, progress)), None
    if solves_densely(hamiltonian.dimension, 1):
        free = hamiltonian.dense_matrix(0.0)
        lowest = scipy.linalg.eigh(hamiltonian.dense_matrix(1.0) - free, free, eigvals_only=True)[0]
    else:
        guess = start and hamiltonian.embed(*start)
        (lowest,), vectors = _lowest_ratio(hamiltonian.at(1.0), guess, progress)
        start = hamiltonian, vectors
    return float(-1 / lowest) if lowest < -1e-9 else None, start


def _lowest_ratio(unit: Operator, guess: Floats | None, progress: Progress | None) -> Eigenpairs:
    """The lowest θ of V v = θ T v, by iteration. `unit` is T + V."""
    working = unit.in_working_space()
    # V − θT is a multiple of T + gV at the critical g, which is near 2, and whose level is 0.
    correct = working.hamiltonian.at(2.0).corrector()
    problem = Eigenproblem(
        working.hamiltonian,
        working.apply_interaction,
        lambda residuals, values: correct(residuals, 0 * values),
        metric=working.apply_free,
    )
    pairs, confirmed = lowest_pairs(unit, problem, Demand(1, 1e-6, progress), guess)
    _require_confirmed(confirmed, "the level that reaches zero")
    return pairs

"""A study: its keys, and the problems and observations that follow from them."""

from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Self

from pydantic import (
    BeforeValidator,
    Field,
    WithJsonSchema,
    create_model,
    model_validator,
)

from lfpipe.errors import InputError
from lfpipe.methods.interface import Method, Problem, blaming
from lfpipe.methods.registry import METHODS
from lfpipe.observables.interface import AtCouplings, Observable, Options
from lfpipe.observables.registry import CRITICAL, observable
from lfpipe.pipeline.config.potentials import PotentialKey
from lfpipe.pipeline.config.requests import Requests
from lfpipe.pipeline.config.tuning import Point, Tune
from lfpipe.settings import (
    KeyProblem,
    Real,
    Reals,
    Settings,
    Switch,
    Text,
    Whole,
    between,
    keyword,
    number_list,
    numbers_schema,
    one_of,
    whole,
)
from lfpipe.theory.potentials.phi4 import PHI4
from lfpipe.theory.sectors import MAX_BOSONS, PARITIES
from lfpipe.theory.theory import Theory

MAX_ROWS = 10_000_000


def _boson_numbers(value: object, empty: bool = True) -> tuple[int, ...]:
    numbers = number_list(value, whole, empty)
    for bosons in (n for n in numbers if not 1 <= n <= MAX_BOSONS):
        raise InputError(f"sector {bosons} is impossible; a sector has 1 to {MAX_BOSONS} bosons")
    return numbers


def _sectors(value: object) -> str | tuple[int, ...]:
    if isinstance(value, str) and value.strip().isalpha():
        return keyword(value, [*PARITIES, "all"])
    return _boson_numbers(value, empty=False)


_SECTORS_SCHEMA = {"anyOf": [{"enum": [*PARITIES, "all"]}, numbers_schema("integer")]}


class Observation(NamedTuple):
    """One observable at one cutoff, and at one coupling if it depends on that."""

    name: str
    problems: list[Problem]
    point: Point | None


class _Question(Settings):
    title: Text | None = None
    """A caption for the figures and the report."""
    potential: PotentialKey | None = None
    """phi4 by default; another name; or the c_n of g_n = c_n g^(n/2−1), as in {4: 1, 6: 0.2}."""
    sectors: Annotated[
        str | tuple[int, ...] | None, BeforeValidator(_sectors), WithJsonSchema(_SECTORS_SCHEMA)
    ] = None
    """Boson numbers; or odd, even or all, for as many as the cutoff admits."""
    no_scattering: Annotated[
        tuple[int, ...], BeforeValidator(_boson_numbers), WithJsonSchema(numbers_schema("integer"))
    ] = ()
    """The sectors that lose the 2→2 term."""
    couplings: Annotated[Reals, between(0, 1000)] | None = None
    """g, which for φ⁴ is λ/(4πμ²). Needed, unless the study has tune."""
    tune: Tune | None = None
    """In place of couplings: find g at each cutoff, so that a level has a stated M²."""
    levels: Annotated[Whole, between(1, 1000)] = 3
    """How many of the lowest levels, for each parity."""
    tolerance: Annotated[Real, between(1e-12, 1e-6)] | None = None
    """The largest residual. By default 1e-6, or 1e-9 if an observable needs the eigenvectors."""
    vectors: Annotated[str, one_of("all", "needed")] = "all"
    """Which eigenvectors stay: all; or needed, for the highest cutoff's and the observables'."""


_METHOD_KEYS: dict[str, Any] = {
    name: (method | None, None)
    if method.model_fields
    else (Switch, Field(False, description=method.__doc__))
    for name, method in METHODS.items()
}
if TYPE_CHECKING:
    _WithMethods = _Question
else:
    _WithMethods = create_model("_WithMethods", __base__=_Question, **_METHOD_KEYS)


class Study(_WithMethods):
    """One theory, solved by one or more methods at each of its couplings."""

    observables: Requests = {}  # noqa: RUF012 (Pydantic copies it)
    """Names, each alone or with options that narrow it."""

    @cached_property
    def theory(self) -> Theory:
        return Theory(self.sectors, self.no_scattering, self.potential or PHI4)

    @cached_property
    def methods(self) -> dict[str, Method]:
        given = {name: value for name in METHODS if (value := getattr(self, name))}
        return {name: METHODS[name]() if own is True else own for name, own in given.items()}

    @cached_property
    def asked(self) -> dict[str, Observable]:
        return {name: observable(name) for name in self.observables}

    @cached_property
    def problems(self) -> dict[str, list[Problem]]:
        """For each method, by parity and then by rising cutoff."""
        return {name: method.problems(self.theory) for name, method in self.methods.items()}

    @cached_property
    def points(self) -> tuple[Point, ...]:
        return self.tune.targets(self.problems) if self.tune else self.couplings or ()

    def keeps_vectors(self, problem: Problem, point: Point) -> bool:
        """An extension starts from the highest cutoff's."""
        return self.vectors == "all" or (problem, point) in self._needed_vectors

    @cached_property
    def _needed_vectors(self) -> set[tuple[Problem, Point | None]]:
        tops = {(p.method, p.parity): p for own in self.problems.values() for p in own}
        read = [own for method in self.methods for own in self.observations(method)]
        return {(top, point) for top in tops.values() for point in self.points} | {
            (problem, point)
            for name, problems, point in read
            for problem in problems * self.asked[name].reads_vectors
        }

    @property
    def residual(self) -> float:
        reads_vectors = any(own.reads_vectors for own in self.asked.values())
        return self.tolerance or (1e-9 if reads_vectors else 1e-6)

    def subjects(self, name: str, method: str) -> list[list[Problem]]:
        """For each cutoff at which an observable exists and is asked for, its problems."""
        options, by_cutoff = self.observables[name], dict[float | None, list[Problem]]()
        for problem in self.problems[method]:
            if problem.dimensions and problem.cutoff in (options.cutoffs or [problem.cutoff]):
                by_cutoff.setdefault(problem.cutoff, []).append(problem)
        exists = self.asked[name].exists
        return [own for own in by_cutoff.values() if exists(self.methods[method], own, options)]

    def observed(self, name: str, method: str) -> set[Problem]:
        subjects = self.subjects(name, method) if name in self.observables else []
        return {problem for subject in subjects for problem in subject}

    def observations(self, method: str) -> list[Observation]:
        """All that is measured after the solves, by cutoff."""
        found = [
            Observation(name, problems, point)
            for name in self.observables
            if name != CRITICAL
            for problems in self.subjects(name, method)
            for point in self.points_of(name)
        ]
        return sorted(found, key=lambda observation: observation.problems[0].cutoff or 0)

    def points_of(self, name: str) -> tuple[Point | None, ...]:
        """Where an observable is measured: at None alone, if it does not depend on the coupling."""
        options = self.observables[name]
        return options.couplings or self.points if isinstance(options, AtCouplings) else (None,)

    def count_rows(self, name: str, problems: list[Problem]) -> int:
        """How many rows an observable gives at one cutoff and coupling."""
        return self.asked[name].count_rows(problems, self.observables[name], self.levels)

    @property
    def fitted_tables(self) -> list[str]:
        """The observables whose rows are extrapolated."""
        return [name for name, kind in self.asked.items() if kind.limits or name == CRITICAL]

    @cached_property
    def table_rows(self) -> dict[str, int]:
        """The length of the spectrum's table and of each observable's, by counting alone."""
        problems = (problem for ladder in self.problems.values() for problem in ladder)
        levels = sum(min(self.levels, sum(p.dimensions.values()) or 1) for p in problems)
        rows = {"spectrum": levels * len(self.points)}
        for name in self.observables:
            subjects = (subject for key in self.methods for subject in self.subjects(name, key))
            each = sum(self.count_rows(name, subject) for subject in subjects)
            rows[name] = each * len(self.points_of(name))
        return rows

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.couplings and self.tune:
            raise KeyProblem("give either couplings or tune", "tune")
        if not (self.couplings or self.tune):
            raise KeyProblem("is missing; add it", "couplings")
        if not self.methods:
            raise InputError(
                f"names no method; add {', '.join(list(METHODS)[:-1])} or {[*METHODS][-1]}"
            )
        for bosons in (n for n in self.no_scattering if not self.theory.admits(n)):
            raise KeyProblem(f"sector {bosons} is not among the sectors", "no_scattering")
        self._check_potential()
        if not (any(self.problems.values()) and self.points):
            raise KeyProblem("no cutoff of the study holds any of these sectors", "sectors")
        for name, options in self.observables.items():
            self._check_observable(name, options)
        self._check_rows()
        return self

    def _check_rows(self) -> None:
        for name, rows in self.table_rows.items():
            if rows > MAX_ROWS:
                cause = f"{name}.csv would have {rows:,} rows, past the limit of {MAX_ROWS:,}"
                if name in self.observables:
                    cure = "narrow it with its options, such as cutoffs and couplings"
                    raise KeyProblem(f"{cause}; {cure}", "observables", name)
                raise KeyProblem(f"couplings times cutoffs times levels: {cause}", "couplings")

    def _check_potential(self) -> None:
        potential = self.theory.potential
        if potential.mixes_parities and self.sectors in PARITIES:
            cause = f"{potential.label} mixes odd and even sectors; ask for all, or boson numbers"
            raise KeyProblem(cause, "sectors")
        for name, own in self.asked.items():
            with blaming("observables", name):
                own.require_potential(potential)
        sectors = [n for own in self.problems.values() for p in own for n in p.dimensions]
        with blaming("couplings"):
            potential.strengths(max(self.couplings or [0.0]), 2 * max(sectors, default=0))

    def _check_observable(self, name: str, options: Options) -> None:
        cutoffs = [problem.cutoff for problems in self.problems.values() for problem in problems]
        for key, held in (("couplings", set(self.points)), ("cutoffs", set(cutoffs))):
            for value in (
                value for value in getattr(options, key, None) or () if value not in held
            ):
                raise KeyProblem(
                    f"{value:g} is not among the study's {key}", "observables", name, key
                )
        if (getattr(options, "levels", None) or 0) > self.levels:
            raise KeyProblem(f"the study has {self.levels} levels", "observables", name, "levels")
        if not any(self.subjects(name, method) for method in self.methods):
            cause = f"exists for none of the study's methods; it needs {self.asked[name].needs}"
            raise KeyProblem(cause, "observables", name)

"""A study: the problems, conditions and observations that follow from its keys."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import groupby
from typing import NamedTuple, Self

from pydantic import (
    model_validator,
)

from lfpipe.errors import InputError
from lfpipe.methods.interface import Cost, Demand, Method, Problem, blaming, by_parity
from lfpipe.methods.polynomial.counterterm_keys import CountertermKeys
from lfpipe.methods.registry import METHODS
from lfpipe.observables.interface import AtCouplings, Observable, Options
from lfpipe.observables.registry import CRITICAL, observable
from lfpipe.settings import (
    KeyProblem,
)
from lfpipe.studies.conditions import Condition, CriticalCoupling, GivenCoupling
from lfpipe.studies.counterterm import with_counterterm
from lfpipe.studies.keys import StudyKeys
from lfpipe.studies.potentials import Scan
from lfpipe.studies.requests import Requests
from lfpipe.theory.potentials.phi4 import PHI4
from lfpipe.theory.potentials.point import Point
from lfpipe.theory.sectors import PARITIES
from lfpipe.theory.theory import Theory

MAX_ROWS = 10_000_000


@cache
def _observables(*names: str) -> dict[str, Observable]:
    return {name: observable(name) for name in names}


class Observation(NamedTuple):
    """One observable at one cutoff, and under one condition if it depends on the coupling."""

    name: str
    problems: list[Problem]
    condition: Condition | None

    @property
    def saved_name(self) -> str:
        problem, suffix = self.problems[0], f"-{self.condition.name}" if self.condition else ""
        return f"{problem.folder}/observables-{problem.tag}/{self.name}{suffix}"


class Study(StudyKeys):
    """One theory, solved by one or more methods at each of its couplings."""

    observables: Requests = {}  # noqa: RUF012 (Pydantic copies it)
    """Names, each alone or with options that narrow it."""

    @property
    def scan(self) -> Scan | None:
        """Its potentials, if a weight is scanned. Only its `points` then have a `theory`."""
        return self.potential if isinstance(self.potential, Scan) else None

    @property
    def point(self) -> Point | None:
        """Which point of a scan it is, if it is one."""
        return self.potential if isinstance(self.potential, Point) else None

    @property
    def points(self) -> list[Self]:
        """A plain study for each scanned potential, or else itself. They can share an archive."""
        return list(self._points.values()) or [self]

    @cached_property
    def _points(self) -> dict[str, Self]:
        keys = {name: getattr(self, name) for name in type(self).model_fields}
        return {
            str(point): self.model_construct(None, **keys | {"potential": point})
            for point in (self.scan.points if self.scan else ())
        }

    def by_point(self, problems: Sequence[Problem]) -> list[tuple[Self, list[Problem]]]:
        """These problems, under the plain study that each belongs to."""
        parts = groupby(problems, lambda problem: str(problem.point))
        return [(self._points.get(point, self), list(own)) for point, own in parts]

    @cached_property
    def theory(self) -> Theory:
        given = self.potential
        assert not isinstance(given, Scan), "ask each of the points"
        potential = given.potential if isinstance(given, Point) else given or PHI4
        return Theory(self.sectors, self.no_scattering, potential)

    @cached_property
    def methods(self) -> dict[str, Method]:
        given = {name: value for name in METHODS if (value := getattr(self, name))}
        return {name: METHODS[name]() if keys is True else keys for name, keys in given.items()}

    @property
    def asked(self) -> dict[str, Observable]:
        """Not kept in the study, which can then be pickled: an observable holds functions."""
        return _observables(*self.observables)

    @cached_property
    def problems(self) -> dict[str, list[Problem]]:
        """For each method, by parity and then by rising cutoff."""
        return {
            name: [replace(problem, point=self.point) for problem in method.problems(self.theory)]
            for name, method in self.methods.items()
        }

    def ladders(self, method: str) -> list[list[Problem]]:
        """One method's problems, by rising cutoff, for each parity. The odd one comes first."""
        return by_parity(self.problems[method])

    @cached_property
    def conditions(self) -> tuple[Condition, ...]:
        """One for each of its couplings or targets."""
        if self.tune:
            return self.tune.conditions(self.problems, may_miss=bool(self.point))
        return tuple(map(GivenCoupling, self.couplings or ()))

    @cached_property
    def conditions_of(self) -> dict[str, tuple[Condition, ...]]:
        """Those under which each method solves for levels. A counterterm changes them."""
        return {
            name: tuple(with_counterterm(self.conditions, keys, self.problems[name]))
            if (keys := self.counterterms.get(name))
            else self.conditions
            for name in self.methods
        }

    @cached_property
    def counterterms(self) -> dict[str, CountertermKeys]:
        """For the methods that have one."""
        given = {name: getattr(keys, "counterterm", None) for name, keys in self.methods.items()}
        return {name: keys for name, keys in given.items() if keys}

    def shown_conditions(self, method: str) -> list[Condition]:
        """Those of its tables: one for each coupling or target."""
        return [condition for condition in self.conditions_of[method] if condition.is_shown]

    def searches(self, method: str) -> tuple[Condition, ...]:
        """A method's conditions, and after them the critical coupling if it is asked for."""
        return *self.conditions_of[method], *[CriticalCoupling()] * (CRITICAL in self.observables)

    def solves(self, problem: Problem, condition: Condition) -> bool:
        """Whether this rung is needed. A coupling alone is found only where it is asked for."""
        if condition.has_levels:
            return condition.applies_at(problem.cutoff or 0)
        return problem in self.observed(condition.name, problem.method)

    def climbing_order(self, method: str) -> list[list[Problem]]:
        """The ladders, with a tuned parity first: the other takes its parameters."""
        tuned = self.conditions_of[method][0].parity
        return sorted(self.ladders(method), key=lambda ladder: ladder[0].parity != tuned)

    @cached_property
    def demand(self) -> Demand:
        reads_vectors = any(asked.reads_vectors for asked in self.asked.values())
        return Demand(self.levels, self.tolerance or (1e-9 if reads_vectors else 1e-6))

    def cost(self, problem: Problem, conditions: Sequence[Condition]) -> Cost:
        """The peak memory of solving a problem under these conditions, and one solve's time."""
        has_levels = [condition.has_levels for condition in conditions]
        levels = self.levels if any(has_levels) else 1
        memory, seconds = self.methods[problem.method].cost(problem, levels, not all(has_levels))
        return Cost(int(memory * max(one.memory_factor for one in conditions)), seconds)

    def with_engines(self, at_hand: Callable[[Method], float] = lambda method: 0) -> Self:
        """A copy in which each method has chosen at which cutoffs it stores matrices.

        `at_hand` gives the cutoff up to which a method's matrices are stored already. The
        points of a scan share theirs, so the one that needs the most memory chooses for all.
        """
        strongest, chosen = max(self.couplings or (), default=None), dict[str, Method]()
        for name, method in self.methods.items():
            theory = self.dearest(name).theory
            choice = method.with_engines(theory, self.demand, strongest, partial(at_hand, method))
            chosen |= {} if choice is method else {name: choice}
        keys = self.model_dump(mode="json", exclude_none=True)
        return self.model_validate(keys | chosen) if chosen else self

    def dearest(self, method: str) -> Self:
        """The point whose solves with this method need the most memory."""

        def memory(plain: Self) -> int:
            tops = (ladder[-1] for ladder in plain.ladders(method))
            return max((self.methods[method].cost(top, 1).memory for top in tops), default=0)

        return max(self.points, key=memory) if self.scan else self

    def keeps_vectors(self, problem: Problem, condition: Condition) -> bool:
        """An extension starts from the highest cutoff's, and observables read theirs."""
        return self.vectors == "all" or (problem, condition) in self._needed_vectors

    @cached_property
    def _needed_vectors(self) -> set[tuple[Problem, Condition | None]]:
        tops = [ladder[-1] for method in self.methods for ladder in self.ladders(method)]
        return {
            (top, condition) for top in tops for condition in self.conditions_of[top.method]
        } | {
            (problem, condition)
            for method in self.methods
            for name, problems, condition in self.observations(method)
            for problem in problems * self.asked[name].reads_vectors
        }

    def subjects(self, name: str, method: str) -> list[list[Problem]]:
        """For each cutoff at which an observable exists and is asked for, its problems."""
        options, by_cutoff = self.observables[name], dict[float | None, list[Problem]]()
        for problem in self.problems[method]:
            if problem.dimensions and problem.cutoff in (options.cutoffs or [problem.cutoff]):
                by_cutoff.setdefault(problem.cutoff, []).append(problem)
        exists = partial(self.asked[name].exists, self.methods[method])
        return [problems for problems in by_cutoff.values() if exists(problems, options)]

    def observed(self, name: str, method: str) -> set[Problem]:
        subjects = self.subjects(name, method) if name in self.observables else []
        return {problem for subject in subjects for problem in subject}

    def observed_levels(self, name: str) -> int:
        """In how many of the lowest levels an observable is measured."""
        return getattr(self.observables[name], "levels", None) or self.levels

    def observed_under(self, name: str, method: str) -> Sequence[Condition | None]:
        """The conditions of an observable: None alone, if it does not depend on the coupling."""
        if not isinstance(options := self.observables[name], AtCouplings):
            return [None]
        couplings, kind = set(options.couplings or ()), self.asked[name]
        has_limits = kind.tuned_limits or kind.curve
        needed = (one for one in self.conditions_of[method] if one.is_shown or has_limits)
        return [one for one in needed if not couplings or one.coupling in couplings]

    def observations(self, method: str) -> list[Observation]:
        """All that is measured after the solves, by cutoff."""
        observations = [
            Observation(name, problems, condition)
            for name, asked in self.asked.items()
            if not asked.is_condition
            for problems in self.subjects(name, method)
            for condition in self.observed_under(name, method)
            if condition is None or self.solves(problems[0], condition)
        ]
        return sorted(observations, key=lambda observation: observation.problems[0].cutoff or 0)

    def count_rows(self, name: str, problems: list[Problem]) -> int:
        """How many rows an observable gives at one cutoff and coupling."""
        return self.asked[name].count_rows(problems, self.observables[name], self.levels)

    def _count_shown(self, name: str, method: str) -> int:
        return sum(one is None or one.is_shown for one in self.observed_under(name, method))

    @property
    def fitted_tables(self) -> list[str]:
        """The observables whose rows are extrapolated."""
        return [name for name, kind in self.asked.items() if kind.limits]

    @cached_property
    def curve_tables(self) -> dict[str, str]:
        """For each observable that has a limit at each point, the name of the limit's table."""
        return {name: f"{name}_limit" for name, kind in self.asked.items() if kind.curve}

    def _count_points(self, name: str, method: str) -> int:
        """How many rows a curve's limit has at one coupling."""
        kind, tops = self.asked[name], self.subjects(name, method)
        count = (kind.curve and kind.curve.count_points) or kind.count_rows
        return max((count(top, self.observables[name], self.levels) for top in tops), default=0)

    @cached_property
    def table_rows(self) -> dict[str, int]:
        """The length of the spectrum's table and of the observables', by counting alone."""
        if self.scan:
            counts = [plain.table_rows for plain in self.points]
            return {name: sum(count[name] for count in counts) for name in counts[0]}
        problems = (problem for ladder in self.problems.values() for problem in ladder)
        levels = sum(min(self.levels, sum(p.dimensions.values()) or 1) for p in problems)
        rows = {"spectrum": levels * len(self.conditions)}
        for name in self.observables:
            rows[name] = sum(
                self.count_rows(name, subject) * self._count_shown(name, method)
                for method in self.methods
                for subject in self.subjects(name, method)
            )
        for name, table in self.curve_tables.items():
            rows[table] = sum(
                self._count_points(name, method) * self._count_shown(name, method)
                for method in self.methods
            )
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
        for plain in self.points:
            try:
                plain._check_theory()
            except InputError as error:
                if not plain.point:
                    raise
                keys = getattr(error, "keys", ())
                raise KeyProblem(f"at the potential {plain.point}: {error}", *keys) from None
        self._check_rows()
        return self

    def _check_theory(self) -> None:
        for bosons in (n for n in self.no_scattering if not self.theory.admits(n)):
            raise KeyProblem(f"sector {bosons} is not among the sectors", "no_scattering")
        self._check_potential()
        if not (any(self.problems.values()) and self.conditions_of):
            raise KeyProblem("no cutoff of the study holds any of these sectors", "sectors")
        for name, options in self.observables.items():
            self._check_observable(name, options)

    def _check_rows(self) -> None:
        for name, rows in self.table_rows.items():
            if rows > MAX_ROWS:
                cause = f"{name}.csv would have {rows:,} rows, past the limit of {MAX_ROWS:,}"
                if (name := name.removesuffix("_limit")) in self.observables:
                    cure = "narrow it with its options, such as cutoffs and couplings"
                    raise KeyProblem(f"{cause}; {cure}", "observables", name)
                factors = "potentials times " * bool(self.scan) + "couplings times cutoffs"
                raise KeyProblem(f"{factors} times levels: {cause}", "couplings")

    def _check_potential(self) -> None:
        potential = self.theory.potential
        if potential.mixes_parities and self.sectors in PARITIES:
            cause = f"{potential.label} mixes odd and even sectors; ask for all, or boson numbers"
            raise KeyProblem(cause, "sectors")
        for name, asked in self.asked.items():
            with blaming("observables", name):
                asked.require_potential(potential)
        sectors = [n for listed in self.problems.values() for p in listed for n in p.dimensions]
        with blaming("couplings"):
            potential.strengths(max(self.couplings or [0.0]), 2 * max(sectors, default=0))

    def _check_observable(self, name: str, options: Options) -> None:
        cutoffs = [problem.cutoff for problems in self.problems.values() for problem in problems]
        for key, held in (("couplings", set(self.couplings or ())), ("cutoffs", set(cutoffs))):
            for value in (
                value for value in getattr(options, key, None) or () if value not in held
            ):
                raise KeyProblem(
                    f"{value:g} is not among the study's {key}", "observables", name, key
                )
        if self.counterterms and not isinstance(options, AtCouplings):
            cause = "is not defined with a counterterm; ask for it in another study"
            raise KeyProblem(cause, "observables", name)
        if (getattr(options, "levels", None) or 0) > self.levels:
            raise KeyProblem(f"the study has {self.levels} levels", "observables", name, "levels")
        if not any(self.subjects(name, method) for method in self.methods):
            cause = f"exists for none of the study's methods; it needs {self.asked[name].needs}"
            raise KeyProblem(cause, "observables", name)

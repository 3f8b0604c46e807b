"""Solve one method's ladder at one parity, each rung from the nearest one that is known."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from lfpipe.errors import ConvergenceError, InputError
from lfpipe.methods.interface import Demand, Level, Problem, Solution, Start
from lfpipe.studies.archive import Archive, Rung
from lfpipe.studies.conditions import Condition, Fixed, Outcome, Search
from lfpipe.studies.study import Study

# Takes a line that says how far the work has come.
Tell = Callable[[str], None]


class Climb:
    """`problems` rise in cutoff. What the archive holds already is not solved again."""

    def __init__(
        self,
        study: Study,
        problems: list[Problem],
        conditions: Sequence[Condition],
        archive: Archive,
        tell: Tell,
    ) -> None:
        self._study, self._problems, self._archive, self._tell = study, problems, archive, tell
        self._method = study.methods[problems[0].method]
        self.conditions = {p: [c for c in conditions if study.solves(p, c)] for p in problems}
        self._todo = {
            problem: [c for c in asked if not self._is_done(problem, c)]
            for problem, asked in self.conditions.items()
        }
        self._openers: dict[bool, Callable[[Problem], Any]] = {}
        self._hints: dict[Condition, Any] = {}

    def _leader(self, problem: Problem, condition: Condition) -> Rung | None:
        """The rung of the other parity, if that one fixes the parameters."""
        if condition.parity in (None, problem.parity):
            return None
        return self._archive.rung(replace(problem, parity=str(condition.parity)), condition)

    def _saved(self, problem: Problem, condition: Condition) -> Rung | None:
        """The archive's rung, unless it falls short of what the study asks now."""
        rung, demand = self._archive.find(problem, condition), self._study.demand
        if rung and rung.fixed != (self._leader(problem, condition) or rung).fixed:
            return None
        if not (rung and rung.parameters and rung.levels and problem.dimensions):
            return rung
        falls_short = (
            rung.demand.levels < min(demand.levels, problem.dimension or 0)
            or rung.demand.tolerance > demand.tolerance
            or (not rung.has_vectors and self._study.keeps_vectors(problem, condition))
        )
        return None if falls_short else rung

    def _is_done(self, problem: Problem, condition: Condition) -> bool:
        return (rung := self._saved(problem, condition)) is not None and rung.current

    def _open(self, problem: Problem) -> Any:
        """Stored blocks are let go once the ladder has left them behind."""
        if (engine := problem.matrix_free) not in self._openers:
            pending = [p for p, todo in self._todo.items() if todo and p.matrix_free == engine]
            self._openers = {engine: self._method.open(self._archive.read, pending)}
        return self._openers[engine](problem)

    def _below(self, problem: Problem) -> list[Problem]:
        return self._problems[: self._problems.index(problem)][-1:]

    def _start(self, system: Any, problem: Problem, condition: Condition) -> Start | None:
        """The nearest saved vectors: this rung's, the last condition's, or the lower cutoff's."""
        before = self.conditions[problem][: self.conditions[problem].index(condition)][-1:]
        nearby = [(problem, near) for near in (condition, *before)]
        if self._method.storage.nested:
            alike = (p for p in self._below(problem) if p.matrix_free == problem.matrix_free)
            nearby += [(below, condition) for below in alike]
        for near, its_condition in nearby:
            if (rung := self._archive.find(near, its_condition)) and rung.has_vectors:
                basis = system if near is problem else self._open(near)
                return Start(basis, self._archive.vectors(rung))
        return None

    def _fix(self, system: Any, problem: Problem, condition: Condition, demand: Demand) -> Outcome:
        if leader := self._leader(problem, condition):
            return Outcome(leader.fixed)

        def known() -> dict[float, Fixed]:
            nearest = self._problems[: self._problems.index(problem) + 1][:-4:-1]
            rungs = filter(None, (self._archive.find(near, condition) for near in nearest))
            return {rung.problem.cutoff or 0: rung.fixed for rung in rungs}

        outcome = condition.fix(Search(system, problem, demand, known, self._hints.get(condition)))
        self._hints[condition] = outcome.hint
        return outcome

    def _solve(self, system: Any, problem: Problem, condition: Condition, demand: Demand) -> None:
        saved = self._saved(problem, condition)
        trusted = saved if saved and self._archive.trusts(saved) else None
        # Without levels nothing confirms it, and sectors that do not scatter can hide a lower one.
        if trusted and not (condition.has_levels or self._study.no_scattering):
            self._archive.save(replace(trusted, current=True), None, saved)
            return
        fixed, _, solution = self._fix(system, problem, condition, demand)
        if not ((parameters := condition.parameters(fixed)) and condition.has_levels):
            solution = Solution([Level(None, None)] * condition.has_levels)
        elif solution is None:
            start = self._start(system, problem, condition)
            if start and trusted and trusted.has_vectors:
                start = start._replace(is_answer=True)
            solution = self._method.solve(system, parameters, demand, start)
        levels = [level._replace(flags=fixed.flags + level.flags) for level in solution.levels]
        has_vectors = solution.vectors is not None
        rung = Rung(problem, condition, fixed, levels, self._study.demand, has_vectors)
        self._archive.save(rung, solution.vectors, saved)

    def _step(self, system: Any, problem: Problem, condition: Condition) -> None:
        """One rung, which its progress and its errors name."""
        self._tell(name := f"{problem}, {condition}")

        def progress(step: int, residual: float) -> None:
            self._tell(f"{name}: residual {residual:.0e} at step {step}")

        try:
            self._solve(system, problem, condition, self._study.demand._replace(progress=progress))
        except ConvergenceError as error:
            raise ConvergenceError(f"{name} did not converge: {error}") from error
        except InputError as error:
            raise InputError(f"{name}: {error}") from error

    def _drop_vectors(self, problem: Problem) -> None:
        unneeded = (
            c for c in self.conditions[problem] if not self._study.keeps_vectors(problem, c)
        )
        for condition in unneeded:
            if (rung := self._archive.rung(problem, condition)).has_vectors:
                self._archive.save(replace(rung, has_vectors=False), None, rung)

    def run(self) -> None:
        for problem in self._problems:
            system = self._open(problem) if self._todo[problem] else None
            for condition in self._todo[problem]:
                self._step(system, problem, condition)
            for below in self._below(problem):
                self._drop_vectors(below)
        self._drop_vectors(self._problems[-1])

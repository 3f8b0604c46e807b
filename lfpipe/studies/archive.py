"""Where a study keeps what it has computed: in memory here, and on disk in the pipeline."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from lfpipe.methods.bundle import Bundle
from lfpipe.methods.interface import Demand, Level, Problem
from lfpipe.rows import Row
from lfpipe.studies.conditions import Condition, Fixed
from lfpipe.studies.study import Observation
from lfpipe.theory.parameters import Parameters


@dataclass(frozen=True)
class Rung:
    """One problem solved under one condition: one step of a ladder.

    `demand` is what the solve was asked for. A rung that another version of the code has saved is
    not `current`.
    """

    problem: Problem
    condition: Condition
    fixed: Fixed
    levels: Sequence[Level]
    demand: Demand
    has_vectors: bool
    current: bool = True

    @property
    def coupling(self) -> float | None:
        """The one that was found, or else the one that was given."""
        return self.condition.coupling if self.fixed.coupling is None else self.fixed.coupling

    @property
    def parameters(self) -> Parameters | None:
        """None if the condition could not be met."""
        return self.condition.parameters(self.fixed)

    def __str__(self) -> str:
        return f"{self.problem}, {self.condition}"


class Archive(ABC):
    """The matrices, rungs and observables of one study."""

    @abstractmethod
    def read(self, bundle: Bundle) -> Any:
        """The numbers of one bundle of matrices."""

    @abstractmethod
    def find(self, problem: Problem, condition: Condition) -> Rung | None:
        """The saved rung, if there is one in today's basis."""

    @abstractmethod
    def rung(self, problem: Problem, condition: Condition) -> Rung:
        """A rung that must have been saved."""

    @abstractmethod
    def vectors(self, rung: Rung) -> Any:
        """Its eigenvectors as rows, or None if it has none."""

    @abstractmethod
    def save(self, rung: Rung, vectors: Any, replaces: Rung | None = None) -> None:
        """Keep a rung. `replaces` is the saved one that answered the same question, if any."""

    @abstractmethod
    def has_rows(self, observation: Observation) -> bool:
        """Whether this code has measured it, in the states that are saved now."""

    @abstractmethod
    def rows(self, observation: Observation) -> Iterable[Row]:
        """What was measured."""

    @abstractmethod
    def save_rows(self, observation: Observation, rows: Iterable[Row]) -> None:
        """Keep what was measured."""

    def trusts(self, rung: Rung) -> bool:
        """Whether a rung that is not current need only be confirmed, and not solved again."""
        return False


class MemoryArchive(Archive):
    """It touches no file. Of the matrices it keeps the bases; a Hamiltonian holds the rest."""

    def __init__(self) -> None:
        self._matrices: dict[Bundle, Any] = {}
        self._keeps_all = False
        self._rungs: dict[tuple[str, Condition], tuple[Rung, Any]] = {}
        self._rows: dict[str, list[Row]] = {}

    def read(self, bundle: Bundle) -> Any:
        if not (bundle.is_basis or self._keeps_all):
            return bundle.compute(self.read)
        if bundle not in self._matrices:
            self._matrices[bundle] = bundle.compute(self.read)
        return self._matrices[bundle]

    @contextmanager
    def sharing_matrices(self, wanted: bool) -> Iterator[None]:
        """If `wanted`, each matrix is computed once within it, and all but the bases go after."""
        self._keeps_all = wanted
        try:
            yield
        finally:
            self._keeps_all = False
            self._matrices = {key: array for key, array in self._matrices.items() if key.is_basis}

    def find(self, problem: Problem, condition: Condition) -> Rung | None:
        return self.rung(problem, condition) if (problem.group, condition) in self._rungs else None

    def rung(self, problem: Problem, condition: Condition) -> Rung:
        return self._rungs[problem.group, condition][0]

    def vectors(self, rung: Rung) -> Any:
        return self._rungs[rung.problem.group, rung.condition][1]

    def save(self, rung: Rung, vectors: Any, replaces: Rung | None = None) -> None:
        self._rungs[rung.problem.group, rung.condition] = rung, vectors

    def has_rows(self, observation: Observation) -> bool:
        return observation.saved_name in self._rows

    def rows(self, observation: Observation) -> Iterable[Row]:
        return self._rows[observation.saved_name]

    def save_rows(self, observation: Observation, rows: Iterable[Row]) -> None:
        self._rows[observation.saved_name] = list(rows)

"""What the pipeline asks of a method.

Methods import their numerical code late: checking and planning must not pay for it.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, is_dataclass
from math import isfinite
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from lfpipe.errors import InputError
from lfpipe.flags import Flags
from lfpipe.methods.bundle import Bundle, Read
from lfpipe.rows import Row, join_notes
from lfpipe.settings import KeyProblem, Settings
from lfpipe.theory.theory import Theory

if TYPE_CHECKING:
    import numpy as np

    from lfpipe.limits.law import Law
    from lfpipe.solvers.spectrum import State


@dataclass(frozen=True, eq=False)
class Problem:
    """One method at one parity and cutoff. Without a Fock basis it has no `dimensions`."""

    method: str
    parity: str
    cutoff: float | None
    truncation: Any
    dimension: int | None
    dimensions: Mapping[int, int] = field(default_factory=dict)
    matrix_free: bool = False

    @property
    def tag(self) -> str:
        return "infinity" if self.cutoff is None else f"{self.cutoff:g}"

    @property
    def group(self) -> str:
        """Where its saved states lie."""
        return f"{self.method}/{self.parity}-{self.tag}"

    @property
    def identity(self) -> dict[str, Any]:
        """The truncation's fields by name. Defaults are left out, so a new one changes nothing."""
        if not is_dataclass(own := self.truncation):
            return {"truncation": own}
        named = {f.name: value for f in fields(own) if (value := getattr(own, f.name)) != f.default}
        if "potential" in named:
            named["potential"] = named["potential"].name
        return {name: sorted(v) if isinstance(v, frozenset) else v for name, v in named.items()}

    def __str__(self) -> str:
        return f"{self.method}, {self.parity}, cutoff {self.tag}"


class Demand(NamedTuple):
    """What is asked of a problem at each coupling."""

    levels: int
    tolerance: float
    # Called with each iteration and its residual.
    progress: Callable[[int, float], None] | None = None


class Solution(NamedTuple):
    """`levels` has mass_squared, residual and note for each, and whatever the method adds."""

    levels: list[Row]
    vectors: "np.ndarray | None" = None

    @classmethod
    def of(cls, found: Any, *numbers: str) -> "Solution":
        """One level, from a result's note and these attributes. NaN gives an empty cell."""
        cells = {key: value if isfinite(value := getattr(found, key)) else None for key in numbers}
        return cls([cells | {"note": found.note}])


class Ladder(NamedTuple):
    """The law by which one parity's cutoffs converge; and why, if so, not to the theory's limit.

    At weak coupling the error falls as the cutoff to the power −`leading`. Only the `usual`
    basis or boundaries have been held against the exact masses of the integrable models.
    """

    law: "Law | str"
    objections: Flags = ()
    leading: int = 1
    usual: bool = False


@contextmanager
def blaming(*keys: str) -> Iterator[None]:
    """Trace a refusal from the numerical layers to a key of the study."""
    try:
        yield
    except KeyProblem:
        raise
    except InputError as error:
        raise KeyProblem(str(error), *keys) from None


class Method(Settings):
    """Its fields are its configuration keys. Without any, it is switched on by `true`."""

    name: ClassVar[str]
    label: ClassVar[str]
    # Whether the matrices of the highest cutoff hold those of the others.
    nested: ClassVar[bool] = True
    # Whether its wave functions exist at every x.
    smooth: ClassVar[bool] = True
    # Whether it binds the other methods when it finds a coupling past the critical one.
    leads: ClassVar[bool] = False
    # Whether its limit is an approximation to the theory, and so need not be the others'.
    approximates: ClassVar[bool] = False
    # Whether it solves at infinite cutoff, and so has no ladder.
    direct: ClassVar[bool] = False
    # Its bundles' group in the store, and how deep they lie. See docs/store.md.
    edition: ClassVar[str] = "1"
    depth: ClassVar[int] = 3

    @abstractmethod
    def problems(self, theory: Theory) -> list[Problem]:
        """By parity, then by rising cutoff; empty ones are left out."""

    @abstractmethod
    def memory(self, problem: Problem, levels: int, critical: bool) -> int:
        """The peak bytes of a solve's arrays."""

    @abstractmethod
    def open(self, read: Read, problems: list[Problem]) -> Callable[[Problem], Any]:
        """From each of these problems of one parity to what `solve` takes."""

    @abstractmethod
    def solve(self, system: Any, coupling: float, demand: Demand, start: Any) -> Solution:
        """`start` is the system and `Solution` of a nearby problem, or None."""

    @abstractmethod
    def ladder(self, theory: Theory, problems: list[Problem]) -> Ladder | None:
        """How one parity's problems are extrapolated; None if they are at the limit already."""

    def seconds(self, problem: Problem, levels: int) -> float | None:
        """Roughly, one core's time at one coupling; known only where no matrix is stored."""
        return None

    def would_drop_matrices(
        self, problems: list[Problem], demand: Demand, strongest: float
    ) -> bool:
        """Whether it is left to choose, and had better do without stored matrices at the top."""
        return False

    def storing_up_to(self, cutoff: float) -> Self:
        """That choice, made."""
        return self

    def bundles(self, problem: Problem) -> list[Bundle]:
        """All that it needs from the store, bases included."""
        return []

    @staticmethod
    def basis_group(place: str) -> tuple[str, str] | None:
        """The family and the group of the bases in which its bundle at this place is written."""
        return None

    def confirm(self, system: Any, coupling: float, demand: Demand, saved: Solution) -> Solution:
        """A solution that other code has saved, as this code gives it."""
        return self.solve(system, coupling, demand, (system, saved))

    def doubts(self, lowest: Mapping[float, float]) -> dict[float, str]:
        """The cutoffs at which the ladder of the lowest level is not to be trusted, and why."""
        return {}

    def mixes_fields(self) -> bool:
        """Whether its `Content` has `field_element`."""
        return False

    def transition_bytes(self, problem: Problem) -> int | None:
        """The peak of its `Content`'s `transition`, or None if that has none."""
        return None

    def edge(self, problem: Problem, bosons: int) -> int | None:
        """Where the functions nearest to the cutoff begin in a sector, if they come last."""
        return None

    def axis(self) -> str:
        """What its cutoff is called in a figure."""
        return "K"

    def sectors_of(self, theory: Theory) -> str | tuple[int, ...]:
        if theory.sectors is None:
            cause = f"is missing; {self.name} needs boson numbers, odd, even or all"
            raise KeyProblem(cause, "sectors")
        return theory.sectors


class FockMethod(Method):
    """A method whose systems are `Hamiltonian`s."""

    def nature(self, state: "State") -> str:
        """A note on a lowest state that is of another kind than usual. Ladders do not cross it."""
        return ""

    def _solution(self, spectrum: Any) -> Solution:
        levels = [
            {"mass_squared": state.mass_squared, "residual": state.residual, "note": state.note}
            for state in spectrum
        ]
        for level, state in zip(levels, spectrum, strict=True):
            level |= {"accuracy": state.accuracy} if state.accuracy > 0 else {}
        if nature := self.nature(spectrum[0]):
            levels[0] |= {"nature": nature, "note": join_notes(levels[0]["note"], nature)}
        if 1 in spectrum.hamiltonian.sectors:
            levels[0]["one_boson_probability"] = float(spectrum.vectors[0, 0] ** 2)
        return Solution(levels, spectrum.vectors)

    def solve(self, system: Any, coupling: float, demand: Demand, start: Any) -> Solution:
        from lfpipe.solvers.spectrum import solve_from

        guess = start and (start[0], start[1].vectors)
        levels, tolerance, progress = demand
        return self._solution(solve_from(system.at(coupling), levels, tolerance, guess, progress))

    def confirm(self, system: Any, coupling: float, demand: Demand, saved: Solution) -> Solution:
        from lfpipe.solvers.iteration import is_plainly_lowest
        from lfpipe.solvers.spectrum import measured

        assert saved.vectors is not None
        spectrum = measured(operator := system.at(coupling), saved.vectors, "saved")
        lowest = is_plainly_lowest(operator, spectrum.mass_squared[0], spectrum.vectors[0])
        if lowest and spectrum.residuals.max() <= demand.tolerance:
            return self._solution(spectrum)
        return super().confirm(system, coupling, demand, saved)

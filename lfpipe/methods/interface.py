"""What a study asks of a method.

Methods import their numerical code late: checking and planning must not pay for it.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, is_dataclass
from enum import Enum, auto
from itertools import groupby
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from lfpipe.errors import InputError
from lfpipe.flags import Flag, Flags
from lfpipe.methods.bundle import Bundle, Read
from lfpipe.settings import KeyProblem, Settings
from lfpipe.solvers.sizes import Demand
from lfpipe.theory.parameters import Parameters
from lfpipe.theory.potentials.point import Point
from lfpipe.theory.theory import Theory

if TYPE_CHECKING:
    import numpy as np

    from lfpipe.limits.law import Law
    from lfpipe.solvers.spectrum import Spectrum, State


@dataclass(frozen=True, eq=False)
class Problem:
    """One method at one parity and cutoff. Without a Fock basis it has no `dimensions`.

    In a study that scans a weight, it belongs to one `point`.
    """

    method: str
    parity: str
    cutoff: float | None
    truncation: Any
    dimension: int | None
    dimensions: Mapping[int, int] = field(default_factory=dict)
    matrix_free: bool = False
    point: Point | None = None

    @property
    def tag(self) -> str:
        return "infinity" if self.cutoff is None else f"{self.cutoff:g}"

    @property
    def folder(self) -> str:
        """Where all that is saved of its method and potential lies."""
        return f"{self.method}-{self.point.tag}" if self.point else self.method

    @property
    def group(self) -> str:
        """Where its saved states lie."""
        return f"{self.folder}/{self.parity}-{self.tag}"

    @property
    def identity(self) -> dict[str, Any]:
        """The truncation's fields by name. Defaults are left out, so a new one changes nothing."""
        if not is_dataclass(self.truncation):
            return {"truncation": self.truncation}
        values = ((f, getattr(self.truncation, f.name)) for f in fields(self.truncation))
        named = {f.name: value for f, value in values if value != f.default}
        if "potential" in named:
            named["potential"] = named["potential"].name
        return {name: sorted(v) if isinstance(v, frozenset) else v for name, v in named.items()}

    def __str__(self) -> str:
        place = f"{self.method}, {self.parity}, cutoff {self.tag}"
        return f"{self.point}, {place}" if self.point else place


def by_parity(problems: list[Problem]) -> list[list[Problem]]:
    """The problems of each parity, the odd ones first."""
    ordered = sorted(problems, key=lambda problem: problem.parity, reverse=True)
    return [list(ladder) for _, ladder in groupby(ordered, lambda problem: problem.parity)]


class Level(NamedTuple):
    """One level at one cutoff. A number that the method does not have is None.

    `accuracy` bounds the error of M² where the residual does not. The lowest level may come with
    its one-boson probability, or with the threshold above it.
    """

    mass_squared: float | None
    residual: float | None
    flags: Flags = ()
    accuracy: float | None = None
    one_boson_probability: float | None = None
    threshold: float | None = None


class Solution(NamedTuple):
    """The lowest levels, and their eigenvectors as rows if the method has a Fock basis."""

    levels: list[Level]
    vectors: "np.ndarray | None" = None


def solution_of(spectrum: "Spectrum", nature: Flags = ()) -> Solution:
    """A spectrum as plain levels and vectors. `nature` has further flags for its lowest level."""
    lowest, *higher = (
        Level(s.mass_squared, s.residual, s.flags, s.accuracy if s.accuracy > 0 else None)
        for s in spectrum
    )
    lowest = lowest._replace(flags=lowest.flags + nature)
    if 1 in spectrum.hamiltonian.sectors:
        lowest = lowest._replace(one_boson_probability=float(spectrum.vectors[0, 0] ** 2))
    return Solution([lowest, *higher], spectrum.vectors)


class Start(NamedTuple):
    """Eigenvectors of a nearby solve, with the system in whose basis they are.

    With `is_answer` they are of this very solve, and need only be confirmed.
    """

    system: Any
    vectors: Any
    is_answer: bool = False


class Cost(NamedTuple):
    """The peak bytes of a solve's arrays, and roughly one core's time, where that is known."""

    memory: int
    seconds: float = 0.0


class Role(Enum):
    """How a method's limits stand to those of the other methods."""

    # If it finds a coupling past the critical one, those that follow give no limit there either.
    LEADS = auto()
    FOLLOWS = auto()
    # Its limit is an approximation to the theory, and so need not agree with theirs.
    APPROXIMATES = auto()
    # It solves at infinite cutoff, and so has no ladder.
    DIRECT = auto()


class Storage(NamedTuple):
    """How a method's matrices lie in the store. See docs/store.md.

    `edition` names their group, and `depth` says how far below it they are. They are `nested` if
    those of the highest cutoff hold those of the others. `basis_group` takes a bundle's place, and
    gives the family and the group of the bases in which it is written.
    """

    edition: str = "1"
    depth: int = 3
    nested: bool = True
    basis_group: Callable[[str], tuple[str | None, str]] = lambda place: (None, "")


class BasisTraits(NamedTuple):
    """What the basis of one problem offers to observables, known before it is built.

    `mixes_fields` says that it has matrix elements of φ between the parities. `transition_bytes`
    is the memory of a form factor, or None if it has none. `edges` gives, for each sector, where
    the functions nearest to the cutoff begin, if they come last. `working_dimension` is the length
    of the vectors that a solver holds, if that is not the problem's dimension. With
    `has_standing_waves`, the phase shift can be read from its two-particle levels.
    """

    mixes_fields: bool = False
    transition_bytes: int | None = None
    edges: Mapping[int, int] = {}
    working_dimension: int | None = None
    has_standing_waves: bool = False


class Ladder(NamedTuple):
    """The law by which one parity's cutoffs converge; and why, if so, not to the theory's limit.

    At weak coupling the error falls as the cutoff to the power −`leading`. Only the `usual`
    basis or boundaries have been held against the exact masses of the integrable models.
    `holds_when_tuned` says that a coupling tuned to the lowest level's mass follows the same law.
    """

    law: "Law | str"
    objections: Flags = ()
    leading: int = 1
    usual: bool = False
    holds_when_tuned: bool = False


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
    role: ClassVar[Role] = Role.FOLLOWS
    storage: ClassVar[Storage] = Storage()
    # Whether its wave functions exist at every x.
    smooth: ClassVar[bool] = True

    @abstractmethod
    def problems(self, theory: Theory) -> list[Problem]:
        """By parity, then by rising cutoff; empty ones are left out."""

    @abstractmethod
    def cost(self, problem: Problem, levels: int, critical: bool = False) -> Cost:
        """Of one solve for this many levels; with `critical`, also for the critical coupling."""

    @abstractmethod
    def open(self, read: Read, problems: list[Problem]) -> Callable[[Problem], Any]:
        """A function from each of these problems of one parity to the system that `solve` takes."""

    @abstractmethod
    def solve(self, system: Any, at: Parameters, demand: Demand, start: Start | None) -> Solution:
        """The lowest levels of one system, at these parameters."""

    @abstractmethod
    def ladder(self, theory: Theory, problems: list[Problem]) -> Ladder | None:
        """How one parity's problems are extrapolated; None if they are at the limit already."""

    def bundles(self, problem: Problem) -> list[Bundle]:
        """All the matrices that a problem needs, bases included."""
        return []

    def with_engines(
        self, theory: Theory, demand: Demand, strongest: float | None, at_hand: Callable[[], float]
    ) -> Self:
        """A copy that has chosen at which cutoffs it stores matrices, if that was left to it.

        `strongest` is the highest coupling, or None if searches find them all. `at_hand()` is the
        cutoff up to which matrices cost nothing, because they are stored already.
        """
        return self

    def doubts(self, lowest: Mapping[float, float]) -> dict[float, Flag]:
        """The cutoffs at which the ladder of the lowest level is not to be trusted, and why."""
        return {}

    def basis(self, problem: Problem) -> BasisTraits:
        return BasisTraits()

    @property
    def axis(self) -> str:
        """What its cutoff is called in a figure."""
        return "K"


def covering(method: Method, problems: list[Problem]) -> list[Problem]:
    """The fewest of these problems whose matrices hold the matrices of them all."""
    tops = {(problem.folder, problem.parity, problem.matrix_free): problem for problem in problems}
    return list(tops.values()) if method.storage.nested else problems


class FockMethod(Method):
    """A method whose systems are `Hamiltonian`s."""

    def _sectors(self, theory: Theory) -> str | tuple[int, ...]:
        if theory.sectors is None:
            cause = f"is missing; {self.name} needs boson numbers, odd, even or all"
            raise KeyProblem(cause, "sectors")
        return theory.sectors

    def _nature(self, state: "State") -> Flags:
        """A flag on a lowest state that is of another kind than usual. Ladders do not cross it."""
        return ()

    def solve(self, system: Any, at: Parameters, demand: Demand, start: Start | None) -> Solution:
        from lfpipe.solvers.iteration import is_plainly_lowest
        from lfpipe.solvers.spectrum import measured, solve_from

        operator, (levels, tolerance, progress) = system.at(at), demand
        if start and start.is_answer:
            spectrum = measured(operator, start.vectors, "saved")
            lowest = is_plainly_lowest(operator, spectrum.mass_squared[0], spectrum.vectors[0])
            if lowest and spectrum.residuals.max() <= tolerance:
                return solution_of(spectrum, self._nature(spectrum[0]))
        guess = (start.system, start.vectors) if start else None
        spectrum = solve_from(operator, levels, tolerance, guess, progress)
        return solution_of(spectrum, self._nature(spectrum[0]))

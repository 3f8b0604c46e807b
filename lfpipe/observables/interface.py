"""What a study and its report ask of an observable."""

from collections.abc import Callable, Iterator
from enum import Enum, auto
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from lfpipe.flags import Flags
from lfpipe.methods.interface import Level, Method, Problem
from lfpipe.rows import Row
from lfpipe.settings import Reals, Settings, Whole, between
from lfpipe.solvers.sizes import resolvent_bytes

if TYPE_CHECKING:
    from lfpipe.limits.fitter import Fitter
    from lfpipe.limits.limit import Limit
    from lfpipe.limits.pointwise import PointwiseLaw
    from lfpipe.limits.tuned import TunedLadders
    from lfpipe.solvers.spectrum import State
    from lfpipe.theory.hamiltonian import Hamiltonian
    from lfpipe.theory.potentials.potential import Potential

STATE_COLUMNS = "method parity cutoff coupling level"
NamedLimits = Iterator[tuple[str, "Limit"]]
BASIS = "polynomial or dlcq"
TABLE, LIMIT = "table", "limit"
Points = Annotated[Whole, between(2, 100_000)]


class Options(Settings):
    """What narrows an observable. Each defaults to all that the study has."""

    cutoffs: Reals | None = None
    """At which of the study's cutoffs. By default all."""


class AtCouplings(Options):
    """For an observable that is measured at each coupling."""

    couplings: Reals | None = None
    """At which of the study's couplings. By default all."""


class OfLevels(AtCouplings):
    """For an observable that is measured in each level."""

    levels: Annotated[Whole, between(1, 1000)] | None = None
    """In how many of the lowest levels. By default all."""

    def count_levels(self, problem: Problem, solved: int) -> int:
        return min(self.levels or solved, problem.dimension or 0)


class Subject(NamedTuple):
    """One method at one cutoff and coupling, with a problem for each parity."""

    coupling: float
    options: Any
    hamiltonians: dict[Problem, "Hamiltonian"]
    # The saved levels of a problem: alone, and with their vectors.
    levels: dict[Problem, list[Level]]
    states: Callable[[Problem], list["State"]]

    @property
    def with_one_boson(self) -> Problem:
        """The problem that holds the one-boson sector."""
        return next(problem for problem in self.hamiltonians if 1 in problem.dimensions)


class Shape(Enum):
    """What a chart's rows stand for, which decides how they are drawn."""

    POINTS = auto()  # a few values of a smooth function
    LINE = auto()  # a smooth function on a fine grid, unless the method has a grid of its own
    STEPS = auto()  # a function that jumps at each row
    DISCRETE = auto()  # values with nothing between them


class Chart(NamedTuple):
    """`x` is a column, and `ys` has a label for each column drawn against it, in its own panel.

    There is also a panel for each value of `split`. `options` go to each panel's `set`.
    `known` gives the name and value of a closed form, from the potential, the coupling and x.
    """

    x: str
    xlabel: str
    ys: dict[str, str]
    split: tuple[str, ...] = ()
    options: dict[str, Any] = {}  # noqa: RUF012 (never changed)
    known: Callable[["Potential", float, float], tuple[str, float | None]] | None = None
    shape: Shape = Shape.POINTS


class Curve(NamedTuple):
    """Says that the column `value` has a limit at each value of the column `argument`.

    The columns before the argument tell one curve from another. A row serves both the observable's
    table and the limit, unless it has a further cell `serves`, which is `TABLE` or `LIMIT`.
    A cell `for_limit` is extrapolated in place of the value, or keeps it out if it is None.
    """

    argument: str
    value: str
    # A curve's law, from the one that suits most curves on its ladder, and the cells that name it.
    law: "Callable[[PointwiseLaw, Row], PointwiseLaw]" = lambda usual, cells: usual
    # Whether it has no limit in a level that belongs to a continuum.
    needs_bound_state: bool = False
    # How many points it has at one cutoff and coupling, if not one for each row of the table.
    count_points: Callable[[list[Problem], Any, int], int] | None = None
    # Why a point has no limit whatever the lower cutoffs give, from its row at the highest.
    objections: Callable[[Row], Flags] | None = None
    # For a law that cannot see the slow error: the relative error grows by so many times those of
    # the particle's M² and of a tuned coupling, at the highest cutoff.
    slow_share: float = 0.0


class Observable(NamedTuple):
    """`rows` fill the table's `columns`; the method, cutoff and coupling are added to each.

    `exists` is asked of one method's problems at one cutoff, and `needs` says the same in words.
    `limits` turns one method's rows, at one coupling if it has any, into named limits.
    """

    columns: str
    options: type[Options]
    rows: Callable[[Subject], Iterator[Row]]
    chart: Chart | None
    exists: Callable[[Method, list[Problem], Any], object] = lambda *_: True
    needs: str = BASIS
    # Whether the solves find it, as they do the critical coupling. It then has no `rows`.
    is_condition: bool = False
    # Whether it reads the eigenvectors, which are then saved and solved for more tightly.
    reads_vectors: bool = False
    # Whether it applies the Hamiltonian, and so takes the memory of a solve.
    applies_operator: bool = False
    # Raises an `InputError` for a potential that it does not hold for.
    require_potential: Callable[["Potential"], None] = lambda _: None
    limits: Callable[[list[Row], "Fitter"], Iterator[tuple[str, "Limit"]]] | None = None
    # The same for a tuned counterterm, from the rows of each of its shapes.
    tuned_limits: "Callable[[dict[Any, list[Row]], TunedLadders], NamedLimits] | None" = None
    # What gets a limit at each point, in the table <name>_limit.
    curve: Curve | None = None
    warning: str = ""
    # The bytes that it takes for a problem, beyond those.
    memory: Callable[[Method, Problem], int] = lambda *_: 0
    # The processor time of the solves that it adds for a problem with these options, where
    # `Method.cost` knows that.
    seconds: Callable[[Method, Problem, Any], float] = lambda *_: 0.0
    # What its figure shows, for the report. Which level and cutoff is added there.
    caption: str = ""
    # How many rows it gives at one cutoff and coupling, from the problems, options and levels.
    count_rows: Callable[[list[Problem], Any, int], int] = lambda problems, *_: len(problems)

    @property
    def curve_columns(self) -> list[str]:
        """The columns of its curve's limit, up to the argument."""
        assert self.curve
        columns = [column for column in self.columns.split() if column != "cutoff"]
        return columns[: columns.index(self.curve.argument) + 1]


def has_one_boson(method: Method, problems: list[Problem], options: Options) -> bool:
    return any(1 in problem.dimensions for problem in problems)


def resolvent_memory(method: Method, problem: Problem) -> int:
    """The bytes of an observable that solves linear equations, beyond those of a solve."""
    return resolvent_bytes(method.basis(problem).working_dimension or problem.dimension or 0)


def resolves(hamiltonian: "Hamiltonian", scale: Any) -> Any:
    """Whether a basis reaches each M², q² or 1/x. Beyond, a value cannot enter a limit."""
    return abs(scale) * hamiltonian.content.softest <= 1


def count_points(problem: Problem, points: int, stride: int = 1) -> int:
    """How many x a function is tabulated at: `points`, or one in `stride` of a method's grid."""
    modes = getattr(problem.truncation, "modes", None)
    return points if modes is None else max(1, (modes - 1) // stride)

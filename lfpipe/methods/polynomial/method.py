"""The basis of symmetric polynomials as a method of a study."""

from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from lfpipe.errors import InputError
from lfpipe.fock.counting import count_partitions
from lfpipe.limits.reasons import LimitReason
from lfpipe.methods.bundle import Bundle, Read
from lfpipe.methods.interface import (
    BasisTraits,
    Cost,
    Demand,
    FockMethod,
    Ladder,
    Problem,
    Role,
    Storage,
    blaming,
)
from lfpipe.methods.polynomial.bundles import Stored, truncation_bundles
from lfpipe.methods.polynomial.counterterm_keys import CountertermKey
from lfpipe.methods.polynomial.matrix_free.choice import (
    ENGINES,
    blocks_fit,
    choose_engine,
    is_easy,
    objection,
    require_tables,
)
from lfpipe.methods.polynomial.matrix_free.costs import count_costs
from lfpipe.methods.polynomial.matrix_free.terms import tower_sizes
from lfpipe.methods.polynomial.truncation import (
    MAX_ORDER,
    check_exponent,
    polynomial_truncation,
    transition_bytes,
)
from lfpipe.settings import KeyProblem, Real, Whole, Wholes, between, one_of, quoted, whole
from lfpipe.solvers.sizes import solve_bytes
from lfpipe.theory.counterterm import LOWEST_CUTOFF
from lfpipe.theory.sectors import MAX_BOSONS
from lfpipe.theory.theory import Theory


def open_hamiltonians(read: Read, problems: list[Problem]) -> Callable[[Problem], Any]:
    """Those with stored blocks share the memory of their highest cutoff."""
    from lfpipe.methods.polynomial.matrix_free.operator import MatrixFreeHamiltonian
    from lfpipe.methods.polynomial.operator import PolynomialHamiltonian, StripBuffer

    tops = [problem.truncation for problem in problems if not problem.matrix_free][-1:]
    stored = Stored(read, problems[-1].truncation.exponent)
    buffers = [StripBuffer(top, stored.strip) for top in tops]

    def opened(problem: Problem) -> Any:
        if problem.matrix_free:
            return MatrixFreeHamiltonian(problem.truncation)
        return PolynomialHamiltonian(problem.truncation, buffers[0], stored)

    return opened


def _caps(value: object) -> dict[int, object]:
    if not isinstance(value, dict):
        raise InputError(f"expected sectors with their caps, such as {{9: 6}}, not {quoted(value)}")
    caps = {whole(bosons): cap for bosons, cap in value.items()}
    if len(caps) < len(value):
        raise InputError("a sector is given twice; keep one")
    return dict(sorted(caps.items()))


class Polynomial(FockMethod):
    """The basis (x₁⋯x_N)^(α/2) O(x), with O symmetric. Give either order or delta_max."""

    name, label = "polynomial", "polynomials"
    role = Role.LEADS
    storage = Storage(
        "9f1c5c843cc7", 4, True, lambda place: ("polynomial", place.partition("/")[0])
    )
    order: Annotated[Wholes, between(0, MAX_ORDER)] | None = None
    """The highest order, the same in every sector."""
    delta_max: Annotated[Wholes, between(1, MAX_ORDER)] | None = None
    """Sector N has the highest order delta_max − N."""
    max_order: Annotated[
        dict[int, Annotated[Whole, between(0, MAX_ORDER)]], BeforeValidator(_caps)
    ] = {}  # noqa: RUF012 (Pydantic copies it)
    """A cap on the order, by sector."""
    endpoint_exponent: Annotated[Real, AfterValidator(check_exponent)] = 1.0
    """α of the weight (x₁⋯x_N)^α."""
    engine: Annotated[str, one_of(*ENGINES)] = "auto"
    """stored, matrix_free, or auto for the cheaper one."""
    stored_up_to: Annotated[Whole, between(0, MAX_ORDER)] | None = None
    """With engine auto: the highest delta_max that uses stored blocks. By default the run
    chooses it, by what is stored already, and records it."""
    counterterm: CountertermKey = None
    """none by default; tuned, to remove the slow cutoff error of φ⁴; or a shape, whose strength
    is tuned unless it is given."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.order is None) == (self.delta_max is None):
            raise InputError("give either order or delta_max")
        if self.stored_up_to is not None and self.engine != "auto":
            raise KeyProblem(f"goes with engine auto, not {self.engine}", "stored_up_to")
        if self.order and self._is_matrix_free(MAX_ORDER):
            raise KeyProblem("matrix_free needs delta_max, not order; use stored", "engine")
        return self

    def _is_matrix_free(self, cutoff: int) -> bool:
        highest = MAX_ORDER if self.stored_up_to is None else self.stored_up_to
        return self.engine == "matrix_free" or cutoff > highest

    def with_engines(
        self, theory: Theory, demand: Demand, strongest: float | None, at_hand: Callable[[], float]
    ) -> Self:
        if self.order or self.engine != "auto" or self.stored_up_to is not None:
            return self
        if self.counterterm and self.counterterm.strength is None:
            # Tuning with stored blocks costs ten times as much.
            return self.model_copy(update={"stored_up_to": 0})
        tops = {problem.parity: problem.truncation for problem in self.problems(theory)}.values()
        easy = all(is_easy(top, strongest, demand.levels, demand.tolerance) for top in tops)
        if not easy and all(map(blocks_fit, tops)):
            return self
        if any(map(objection, tops)) or "matrix_free" not in map(choose_engine, tops):
            return self
        return self.model_copy(update={"stored_up_to": int(at_hand())})

    def _truncation(self, theory: Theory, parity: str, cutoff: Any, caps: dict[int, int]) -> Any:
        return polynomial_truncation(
            self._sectors(theory),
            parity,
            order=cutoff if self.order else None,
            delta_max=None if self.order else cutoff,
            max_order=caps,
            no_scattering=theory.no_scattering,
            exponent=self.endpoint_exponent,
            potential=theory.potential,
        )

    def _check_counterterm(self, theory: Theory, truncation: Any, cutoff: int) -> None:
        if not (keys := self.counterterm):
            return
        if not isinstance(theory.sectors, str):
            raise InputError("the counterterm needs sectors: odd, even or all, and not a list")
        truncation.require_counterterm()
        if cutoff < (lowest := LOWEST_CUTOFF if keys.strength is None else 4):
            raise InputError(f"this counterterm needs delta_max {lowest} or more, not {cutoff}")

    def problems(self, theory: Theory) -> list[Problem]:
        self._sectors(theory)
        for bosons in self.max_order:
            if not (1 <= bosons <= MAX_BOSONS and theory.admits(bosons)):
                raise KeyProblem(
                    f"sector {bosons} is not among the sectors", self.name, "max_order"
                )
        problems = []
        for parity in theory.parities:
            for cutoff in self.order or self.delta_max or ():
                with blaming(self.name, "order" if self.order else "delta_max"):
                    truncation = self._truncation(theory, parity, cutoff, self.max_order)
                if sizes := truncation.dimensions:
                    with blaming(self.name, "counterterm"):
                        self._check_counterterm(theory, truncation, cutoff)
                    if (free := self._is_matrix_free(cutoff)) and (cause := objection(truncation)):
                        raise KeyProblem(f"{cause}; use stored", self.name, "engine")
                    with blaming(self.name, "delta_max"):
                        require_tables(truncation, "matrix_free" if free else self.engine)
                    size = sum(sizes.values())
                    problems.append(
                        Problem(self.name, parity, cutoff, truncation, size, sizes, free)
                    )
        return problems

    def bundles(self, problem: Problem) -> list[Bundle]:
        return [] if problem.matrix_free else truncation_bundles(problem.truncation)

    def cost(self, problem: Problem, levels: int, critical: bool = False) -> Cost:
        if not problem.matrix_free:
            return Cost(solve_bytes(problem.truncation.footprint, levels, critical))
        costs = count_costs(problem.truncation)
        return Cost(solve_bytes(costs.footprint, levels, critical), costs.seconds(levels))

    def open(self, read: Read, problems: list[Problem]) -> Callable[[Problem], Any]:
        return open_hamiltonians(read, problems)

    def ladder(self, theory: Theory, problems: list[Problem]) -> Ladder:
        from lfpipe.limits.laws import DELTA_MAX, LONG_LIST, ORDER

        top = problems[-1]
        uncapped = dict(self._truncation(theory, top.parity, top.cutoff, {}).orders)
        capped = [str(n) for n, order in top.truncation.orders if order < uncapped[n]]
        objections = (LimitReason.CAPPED(sectors=", ".join(capped)),) if capped else ()
        listed = theory.listed(top.parity)
        law = DELTA_MAX if not listed else ORDER if max(listed) <= 6 else LONG_LIST
        usual = self.endpoint_exponent == 1
        tunable = law is ORDER or (law is DELTA_MAX and usual and top.parity != "even")
        return Ladder(law, objections, leading=2, usual=usual, holds_when_tuned=tunable)

    def basis(self, problem: Problem) -> BasisTraits:
        orders = problem.truncation.orders
        edges = {n: count_partitions(top - 2, n) for n, top in orders if not problem.matrix_free}
        if self.endpoint_exponent != 1:
            return BasisTraits(edges=edges)
        tower = sum(tower_sizes(problem.truncation).values()) if problem.matrix_free else None
        has_waves = not problem.truncation.standing_wave_objection
        return BasisTraits(True, transition_bytes(orders), edges, tower, has_waves)

    @property
    def axis(self) -> str:
        return "K" if self.order else "Δmax"


METHOD = Polynomial

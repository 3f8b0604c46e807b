"""Light-front coupled cluster as a method of a study."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any

from lfpipe.flags import Flag
from lfpipe.fock.counting import count_partitions, occupied_orders
from lfpipe.methods.bundle import Bundle, Read
from lfpipe.methods.interface import (
    Cost,
    Demand,
    Ladder,
    Level,
    Method,
    Problem,
    Role,
    Solution,
    Storage,
    blaming,
)
from lfpipe.methods.polynomial.bundles import BasisBundle, Stored, truncation_bundles
from lfpipe.methods.polynomial.method import open_hamiltonians
from lfpipe.methods.polynomial.truncation import MAX_LFCC_ORDER, lfcc_truncation
from lfpipe.methods.reasons import MethodReason
from lfpipe.settings import Wholes, between
from lfpipe.theory.parameters import Parameters
from lfpipe.theory.theory import Theory


def stalled_orders(values: Mapping[float, float]) -> set[float]:
    """The orders at which LFCC's step, per unit of 1/K, has grown, as near the branch's end."""
    # Odd orders add next to nothing, so each is compared with its own kind.
    stalled = set()
    for phase in (0, 1):
        orders = sorted(order for order in values if order % 2 == phase)
        slopes = {
            high: abs(values[high] - values[low]) / (1 / (low + 5) - 1 / (high + 5))
            for low, high in pairwise(orders)
        }
        stalled |= {high for low, high in pairwise(slopes) if slopes[high] > slopes[low] + 1e-6}
    return stalled


@dataclass(frozen=True)
class ShellBundle(Bundle):
    """The entries of LFCC's tensor W whose highest order is `order`."""

    family = "lfcc"
    job = "tensor/lfcc"
    order: int

    @property
    def place(self) -> str:
        return f"W/{self.order}"

    @property
    def bytes(self) -> int:
        return 8 * (count_partitions(self.order, 3) ** 3 - count_partitions(self.order - 1, 3) ** 3)

    @property
    def cost(self) -> int:
        return 30 * self.bytes

    @property
    def bases(self) -> list[BasisBundle]:
        return [BasisBundle(1.0, 3, order) for order in occupied_orders(3, self.order)]

    def compute(self, read: Read) -> Any:
        from lfpipe.methods.lfcc.equations import compute_shell

        return compute_shell(self.order, Stored(read, 1.0))


def _shells(problem: Problem) -> list[ShellBundle]:
    return [ShellBundle(n) for n in occupied_orders(3, dict(problem.truncation.orders)[3])]


class Lfcc(Method):
    """The lowest odd level of the full theory, from one boson that keeps splitting in three."""

    name, label = "lfcc", "LFCC"
    role = Role.APPROXIMATES
    storage = Storage("ee9b2f1189cf", basis_group=lambda place: ("polynomial", "alpha1.0"))
    order: Annotated[Wholes, between(0, MAX_LFCC_ORDER)]
    """The highest order of the splitting amplitude."""

    def problems(self, theory: Theory) -> list[Problem]:
        with blaming(self.name):
            theory.potential.require(theory.potential.has_integral_equations, "LFCC")
        return [
            Problem(self.name, "odd", order, lfcc_truncation(order), count_partitions(order, 3))
            for order in self.order
        ]

    def bundles(self, problem: Problem) -> list[Bundle]:
        return [*truncation_bundles(problem.truncation), *_shells(problem)]

    def cost(self, problem: Problem, levels: int, critical: bool = False) -> Cost:
        return Cost(4 * sum(shell.bytes for shell in _shells(problem)))

    def open(self, read: Read, problems: list[Problem]) -> Callable[[Problem], Any]:
        from lfpipe.methods.lfcc.equations import LfccEquations, assemble_tensor

        hamiltonian = open_hamiltonians(read, problems)
        tensor = assemble_tensor({s.order: read(s) for s in _shells(problems[-1])})
        return lambda problem: LfccEquations.build(hamiltonian(problem), tensor)

    def solve(self, system: Any, at: Parameters, demand: Demand, start: Any) -> Solution:
        from lfpipe.methods.lfcc.branch import follow_branch

        branch = follow_branch(system, at.coupling)
        if branch.lost_at is not None:
            return Solution([Level(None, None, branch.flags)])
        return Solution([Level(branch.mass_squared, branch.residual, branch.flags)])

    def doubts(self, lowest: Mapping[float, float]) -> dict[float, Flag]:
        return dict.fromkeys(stalled_orders(lowest), MethodReason.NOT_CONVERGING())

    def ladder(self, theory: Theory, problems: list[Problem]) -> Ladder:
        from lfpipe.limits.fixed import ORDER

        return Ladder(ORDER)


METHOD = Lfcc

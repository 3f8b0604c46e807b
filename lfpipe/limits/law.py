"""What every error law can be asked."""

from abc import ABC, abstractmethod

from lfpipe.errors import InputError
from lfpipe.limits.fitting import Ladder
from lfpipe.limits.limit import Limit
from lfpipe.limits.pointwise import PointwiseLaw


class Law(ABC):
    """How a quantity approaches its value at infinite cutoff. Laws are immutable values.

    Calling one on {cutoff: value} fits it. Do that through `extrapolate`, which checks the ladder.
    """

    # Whether it fits an exponent on the lowest level, which other quantities then hold.
    has_exponent = False
    # Whether a ladder that follows it can turn round, and then take growing steps for a while.
    can_turn_round = False

    @abstractmethod
    def __call__(self, ladder: Ladder) -> Limit:
        """The limit of this ladder, or the reason why the law gives none."""

    def holding(self, exponent: Limit) -> "Law":
        """The same law with its exponent held at this value, whose error enters the limit's."""
        raise InputError(
            "this law has no exponent; only delta_max and many_body_resolution do, and their "
            "cautious forms"
        )

    def for_critical_coupling(self) -> "Law":
        """The law of the critical coupling, where the levels follow this one."""
        return self

    def for_curves(self) -> PointwiseLaw | None:
        """The law of curves in the particle or the vacuum; None if each point takes this one."""
        return None

"""One method's law, ready to be applied to each quantity of a study."""

from typing import NamedTuple

from lfpipe.flags import Flags
from lfpipe.limits.fitting import Ladder
from lfpipe.limits.law import Law
from lfpipe.limits.laws import extrapolate, with_exponent
from lfpipe.limits.limit import Limit, refused
from lfpipe.limits.pointwise import EachPoint, PointwiseLaw


class Fitter(NamedTuple):
    """Extrapolates by `law`, unless there are `objections` to every limit from these cutoffs.

    `lead` is the limit of the lowest odd level, whose exponent the other quantities share. At weak
    coupling the error falls as the cutoff to the power −`leading`.
    """

    law: Law
    objections: Flags = ()
    leading: int = 1
    lead: Limit | None = None

    def admit(self, limit: Limit) -> Limit:
        """This limit, without its value if there are objections."""
        return refused(limit, *self.objections) if self.objections else limit

    @property
    def _exponent(self) -> Limit | None:
        return self.lead if self.law.has_exponent else None

    def __call__(self, values: Ladder) -> Limit:
        return self.admit(extrapolate(values, self.law, exponent=self._exponent))

    def for_curves(self) -> PointwiseLaw:
        """The law of curves in the particle or the vacuum. Objections are the caller's to heed."""
        return with_exponent(self.law, self._exponent).for_curves() or self.for_each_point()

    def for_each_point(self) -> PointwiseLaw:
        """The law of single numbers, at each point of a curve."""
        return EachPoint(self.__call__)

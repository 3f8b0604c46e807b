"""One method's law, ready to be applied to each quantity of a study."""

from typing import NamedTuple

from lfpipe.flags import Flags
from lfpipe.limits.fitting import Ladder
from lfpipe.limits.law import Law
from lfpipe.limits.laws import extrapolate
from lfpipe.limits.limit import Limit, refused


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

    def __call__(self, values: Ladder) -> Limit:
        exponent = self.lead if self.law.has_exponent else None
        return self.admit(extrapolate(values, self.law, exponent=exponent))

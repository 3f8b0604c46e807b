"""A long list of sectors follows the full theory's law at first, and that of a few in the end."""

from dataclasses import dataclass

from lfpipe.limits.fitting import Ladder
from lfpipe.limits.law import Law
from lfpipe.limits.limit import Limit, refused
from lfpipe.limits.reasons import LimitReason, LimitRemark


@dataclass(frozen=True)
class LongList(Law):
    """Two laws at once. Each must give a limit, and the error spans both of their ranges."""

    few_sectors: Law
    full_theory: Law

    def for_critical_coupling(self) -> Law:
        return LongList(self.few_sectors, self.full_theory.for_critical_coupling())

    def __call__(self, ladder: Ladder) -> Limit:
        few, full = self.few_sectors(ladder), self.full_theory(ladder)
        if not few.exists:
            return few
        if not full.exists:
            return refused(full, LimitReason.LONG_LIST()) if full.fits else full
        ends = [limit.value + side * limit.error for limit in (few, full) for side in (-1, 1)]
        value, model = (max(ends) + min(ends)) / 2, "middle of the range that two laws span"
        fits = ((model, value, True), *few.fits, *full.fits)
        flags = (LimitRemark.BETWEEN_LAWS(),)
        return Limit(value, value - min(ends), model, fits=fits, flags=flags)

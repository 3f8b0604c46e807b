"""A potential that is a sum of powers of φ and of named potentials, each with a weight."""

from dataclasses import dataclass
from functools import cached_property

from lfpipe.flags import Flags
from lfpipe.theory.potentials.classical import Fall, falls
from lfpipe.theory.potentials.potential import Potential, Series, VacuumReason

_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def power_label(power: int) -> str:
    return f"φ{str(power).translate(_RAISED)}"


def _label(terms: list[tuple[str, float]]) -> str:
    signed = (f"{weight:+g} ".replace("+1 ", "+").replace("-1 ", "-") for _, weight in terms)
    parts = (
        f"{weight[0].replace('-', '−')} {weight[1:]}{name}"
        for (name, _), weight in zip(terms, signed, strict=True)
    )
    return " ".join(parts).removeprefix("+ ") or "the free theory"


@dataclass(frozen=True)
class WeightedSum(Potential):
    """`terms` are (n, weight) by rising n, and `series` are (potential, weight). No weight is 0.

    The weights multiply the c_n for n ≥ 3, and the mass term stays φ²/2. So M² is (1 − w)T plus
    w times the M² of a series that stands alone with weight w.
    """

    terms: tuple[tuple[int, float], ...]
    series: tuple[tuple[Series, float], ...] = ()

    def __post_init__(self) -> None:
        powers, series = [n for n, _ in self.terms], dict(self.series)
        labels = [(one.label, weight) for one, weight in self.series]
        shares_positive = all(one.stays_positive and weight > 0 for one, weight in self.series)
        vars(self).update(
            name=str(self.weights),
            label=_label(labels + [(power_label(n), weight) for n, weight in self.terms]),
            mixes_parities=any(n % 2 for n in powers) or any(x.mixes_parities for x in series),
            is_free=not (powers or series),
            is_linear=powers == [4] and not series,
            stays_positive=not powers and shares_positive and sum(series.values()) <= 1,
        )
        if len(series) == 1:
            vars(self).update(coupling_label=self.series[0][0].coupling_label)

    @property
    def weights(self) -> dict[str | int, float]:
        """By name and by power, as a user gives them."""
        return dict([*((one.name, weight) for one, weight in self.series), *self.terms])

    def coefficient(self, power: int) -> float:
        of_series = sum(weight * one.coefficient(power) for one, weight in self.series)
        return dict(self.terms).get(power, 0.0) + of_series

    def instability(self, coupling: float) -> str:
        # What ails a series at short distances does so at any weight, and no power of φ cures it.
        for cause in filter(None, (one.instability(coupling) for one, _ in self.series)):
            return cause
        if not coupling or Fall.NEXT_TO_THE_WELL not in self._falls:
            return ""
        if self.series:
            return "no vacuum at φ = 0 in the classical potential, which falls lower elsewhere"
        power, coefficient = self.terms[-1]
        fault = "is odd" if power % 2 else "has a negative coefficient" if coefficient < 0 else ""
        if fault:
            return f"no vacuum: the highest power of the potential {fault}"
        return "no vacuum at φ = 0 in the classical potential, which has a lower minimum"

    def vacuum_flags(self, coupling: float) -> Flags:
        if flags := super().vacuum_flags(coupling):
            return flags
        return (VacuumReason.DISTANT_INSTABILITY(),) if coupling and self._falls else ()

    @cached_property
    def _falls(self) -> set[Fall]:
        return falls(dict(self.terms), dict(self.series))

"""The key `figures`. It changes how results are drawn, and never a number."""

from collections.abc import Sequence
from typing import Annotated, Self

from pydantic import BeforeValidator, model_validator

from lfpipe.errors import InputError
from lfpipe.observables.registry import NAMES
from lfpipe.settings import KeyProblem, Real, Settings, Switch, Wholes, between, known_keys, quoted

# All that a study may have.
FIGURE_NAMES = [
    *(
        "convergence",
        "limits",
        "spectrum",
        "exact_masses",
        "tuning",
        "mass_curve",
        "map",
        "weights",
    ),
    *NAMES,
]
POINTS_PER_INCH = 72
# In units of the font size. Below it, the labels of the axes leave no room for data.
_LEAST_WIDTH = 14


def _by_figure(value: object) -> dict[str, object]:
    if not isinstance(value, dict):
        raise InputError(
            f"expected figures with numbers, as {{convergence: 2}}, not {quoted(value)}"
        )
    return known_keys(value, FIGURE_NAMES)


_Panels = Annotated[dict[str, Annotated[Wholes, between(1, 1000)]], BeforeValidator(_by_figure)]


class FigureKeys(Settings):
    """How the figures are drawn. A study's own keys replace those at the top level, one by one."""

    width: Annotated[Real, between(2, 30)] | None = None
    """Of each figure, in inches. Panels that do not fit side by side are stacked."""
    font_size: Annotated[Real, between(4, 24)] | None = None
    """Of all text in a figure, in points. By default 10, and 8 in legends."""
    titles: Switch | None = None
    """With false, nothing stands above the panels, and a panel's legend says what it shows."""
    limit_lines: Switch | None = None
    """With true, a level or a coupling against the inverse cutoff has a line at each limit."""
    panels: _Panels | None = None
    """For a figure's name, the panels to keep, counted from 1 in reading order. By default all."""

    def panels_of(self, figure: str) -> tuple[int, ...]:
        """The numbers of the panels to keep; none, if all stay."""
        return (self.panels or {}).get(figure, ())

    @model_validator(mode="after")
    def _check(self) -> Self:
        return self._legible()

    def _legible(self) -> Self:
        if self.width and self.font_size:
            least = _LEAST_WIDTH * self.font_size / POINTS_PER_INCH
            if self.width < least:
                cause = f"text of {self.font_size:g} points leaves no room in {self.width:g} inches"
                raise KeyProblem(f"{cause}; it takes {least + 0.05:.1f}", "width")
        return self

    def overridden_by(self, studies: Sequence["FigureKeys | None"]) -> Self:
        """These keys, but for those to which all of these studies give one other value."""
        given = self.model_dump(exclude_none=True)
        first, *others = (
            given | (keys.model_dump(exclude_none=True) if keys else {}) for keys in studies
        )
        agreed = {k: v for k, v in first.items() if all(other.get(k) == v for other in others)}
        return self.model_copy(update=agreed)._legible()

"""Integrated spectral densities of local operators."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from lfpipe.arguments import require_array, require_coupling, require_real
from lfpipe.arrays import Floats
from lfpipe.errors import InputError
from lfpipe.flags import note_of
from lfpipe.methods.interface import Problem
from lfpipe.observables.interface import (
    BASIS,
    LIMIT,
    TABLE,
    AtCouplings,
    Chart,
    Curve,
    Observable,
    Shape,
    Subject,
    resolves,
)
from lfpipe.observables.operators import (
    SECTORS_NEEDED,
    Operators,
    acting_in,
    created_state,
    require_operator,
    weight_factor,
)
from lfpipe.observables.reasons import ObservableRemark
from lfpipe.rows import Row
from lfpipe.settings import Real, Reals, between
from lfpipe.solvers.lanczos import DENSITY_STEPS, spectral_measures
from lfpipe.solvers.sizes import WHOLE_SPECTRUM_DIMENSION
from lfpipe.theory.hamiltonian import Hamiltonian, require_hamiltonian

_DEFAULT = ("phi", "phi2", "stress")
_WIDTH, _LIMIT_POINTS = 0.5, tuple(round(2 ** (n / 4), 4) for n in range(-8, 25))


@dataclass(frozen=True, eq=False)
class SpectralDensity:
    """A running sum of squared overlaps: over the levels if `exact`, else over Lanczos nodes."""

    mass_squared: Floats
    cumulative: Floats
    exact: bool
    operator: str = "phi"

    @property
    def canonical(self) -> Floats:
        """Σ⟨0|:φⁿ:|a⟩² for a power of φ. The others are in their usual normalisation already."""
        return weight_factor(self.operator) * self.cumulative

    def smoothed(self, mass_squared: ArrayLike, width: float = _WIDTH) -> Floats:
        """`cumulative`, with each step spread over a Gaussian of this `width` in ln M².

        The steps move with the cutoff, and only such a mean over them has a limit.
        """
        from scipy.special import ndtr

        points, width = require_array("mass_squared", mass_squared), require_real("width", width)
        if not (np.all(points > 0) and width > 0):
            raise InputError("mass_squared and width must be positive")
        levels = np.log(np.maximum(self.mass_squared, np.finfo(float).tiny))
        shares = ndtr((np.log(points)[..., None] - levels) / width)
        return shares @ np.diff(self.cumulative, prepend=0)


def spectral_densities(
    hamiltonian: Hamiltonian, coupling: float, operators: list[str]
) -> list[SpectralDensity]:
    starts = np.array([created_state(hamiltonian, coupling, name) for name in operators])
    measures = zip(spectral_measures(hamiltonian.at(coupling), starts), operators, strict=True)
    return [SpectralDensity(m.nodes, np.cumsum(m.weights), m.exact, name) for m, name in measures]


def spectral_density(hamiltonian: Hamiltonian, coupling: float, operator: str) -> SpectralDensity:
    """The integrated spectral density of an operator.

    That is "phi", "phi2", "phi3", …, "stress" (T₋₋: the C-function) or "trace" (T₊₋).
    """
    hamiltonian, coupling = require_hamiltonian(hamiltonian), require_coupling(coupling)
    size = hamiltonian.dimension
    vectors = 4 * size if size <= WHOLE_SPECTRUM_DIMENSION else 8
    hamiltonian.require_room("a spectral density", 8 * size * vectors)
    return spectral_densities(hamiltonian, coupling, [require_operator(operator)])[0]


class DensityOptions(AtCouplings):
    operators: Operators | None = None
    """Of phi, phi2, phi3, …, stress and trace. By default phi, phi2 and stress."""
    mass_squared: Annotated[Reals, between(1e-6, 1e9)] | None = None
    """The M²/μ² at which the smoothed density has its limit. By default 33, from 0.25 to 64."""
    smoothing: Annotated[Real, between(0.01, 10)] | None = None
    """For the limit, each step is spread over a Gaussian this wide in ln M². By default 0.5."""

    def operators_of(self, problem: Problem) -> list[str]:
        return acting_in(problem, _DEFAULT if self.operators is None else self.operators)


def _rows(subject: Subject) -> Iterator[Row]:
    for problem, hamiltonian in subject.hamiltonians.items():
        if operators := subject.options.operators_of(problem):
            densities = spectral_densities(hamiltonian, subject.coupling, operators)
            for operator, density in zip(operators, densities, strict=True):
                flags = () if density.exact else (ObservableRemark.QUADRATURE(),)
                head = {"operator": operator, "note": note_of(flags), "serves": TABLE}
                steps = zip(
                    density.mass_squared, density.cumulative, density.canonical, strict=True
                )
                for mass, total, usual in steps:
                    yield head | {"mass_squared": mass, "cumulative": total, "canonical": usual}
                points = np.array(subject.options.mass_squared or _LIMIT_POINTS)
                smooth = density.smoothed(points, width := subject.options.smoothing or _WIDTH)
                # A Gaussian that falls between the levels would show a plateau that is not there.
                smooth[~resolves(hamiltonian, np.maximum(points, width**-2))] = np.nan
                head |= {"serves": LIMIT, "canonical": None}
                for mass, total in zip(points, smooth, strict=True):
                    yield head | {"mass_squared": mass, "cumulative": total}


def _count_rows(problems: list[Problem], options: DensityOptions, levels: int) -> int:
    """One for each level, or at most one for each Lanczos step."""
    sizes = ((problem.dimension or 0, len(options.operators_of(problem))) for problem in problems)
    return sum(
        operators * (size if size <= WHOLE_SPECTRUM_DIMENSION else DENSITY_STEPS)
        for size, operators in sizes
    )


def _count_points(problems: list[Problem], options: DensityOptions, levels: int) -> int:
    operators = sum(len(options.operators_of(problem)) for problem in problems)
    return operators * len(options.mass_squared or _LIMIT_POINTS)


OBSERVABLE = Observable(
    "method operator cutoff coupling mass_squared cumulative note canonical",
    DensityOptions,
    _rows,
    Chart(
        "mass_squared",
        "$M^2/\\mu^2$",
        {"cumulative": "integrated density"},
        ("operator",),
        {"xscale": "log"},
        shape=Shape.STEPS,
    ),
    lambda method, problems, options: any(map(options.operators_of, problems)),
    f"{BASIS}, and {SECTORS_NEEDED}",
    applies_operator=True,
    curve=Curve("mass_squared", "cumulative", count_points=_count_points),
    caption="Each operator's squared overlaps with the levels, summed up to M². That of the "
    "stress tensor is the C-function. For the limit, each step is spread over a Gaussian in ln M², "
    "whose width is the option smoothing.",
    count_rows=_count_rows,
)

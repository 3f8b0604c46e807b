"""What a discretisation knows about its wave functions. Observables are built on this."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Protocol

from lfpipe.arrays import Floats
from lfpipe.errors import InputError

# An operator as the coefficient of A†^c A^d, by (c, d). A is the part of φ that removes a boson.
Terms = Mapping[tuple[int, int], float]
_NO_TRANSITIONS = "form factors exist only in the polynomial basis with exponent 1"
_NO_WAVES = (
    "phase shifts exist only in the polynomial basis: those of DLCQ's levels keep an error that "
    "does not fall with the resolution"
)


class PartonDensity(Protocol):
    """f(x) of some states, without the one-boson δ function."""

    def __call__(self, x: Floats, smooth: bool = False) -> Floats:
        """As [state, x]. With `smooth`, a form of it that has the same limit and can be fitted.

        That form does not ripple from cutoff to cutoff, and takes any x. It is NaN out of reach.
        """


class Content(ABC):
    """Methods take state vectors as rows, and give a row for each."""

    @property
    @abstractmethod
    def softest(self) -> float:
        """About the smallest momentum fraction that it resolves. Two bosons reach M² = 1/that."""

    @abstractmethod
    def wave_function(self, vectors: Floats, points: Floats) -> Floats:
        """ψ_N at points of N fractions, one to a row."""

    @abstractmethod
    def parton_density(self, vectors: Floats) -> PartonDensity:
        """The density of bosons in x. Most of the work is done here, and not at each x."""

    @abstractmethod
    def parton_moments(self, vectors: Floats, powers: Floats) -> Floats:
        """∫x^p f(x) dx for each power p. It is infinite where the integral diverges."""

    @abstractmethod
    def two_boson_overlap(self, power: float) -> Floats:
        """∫(x₁x₂)^power ψ₂ for each two-boson basis function."""

    @abstractmethod
    def power_integrals(self, bosons: int) -> Floats:
        """∫ψ_N/√(x₁⋯x_N) for each basis function of one sector."""

    @abstractmethod
    def parton_grid(self, points: int | tuple[float, ...]) -> Floats:
        """The x at which f(x) is tabulated: so many, or these, unless it has a grid of its own."""

    @abstractmethod
    def line_grid(self, bosons: int, points: int) -> Floats:
        """The x₁ at which ψ_N is tabulated, with the other fractions equal."""

    def field_element(self, final: Floats, other: "Content", initial: Floats) -> float:
        """z = Σ_N √(N+1) ∫ψ_N^final lim ψ_(N+1)^initial(x, ε)/√ε, for one vector on each side."""
        raise InputError("field mixing exists only in the polynomial basis with exponent 1")

    def require_standing_waves(self) -> None:
        """Refuse a discretisation in whose two-particle levels the phase shift cannot be read."""
        raise InputError(_NO_WAVES)

    def two_boson_amplitudes(self, vectors: Floats) -> Floats:
        """ψ₂'s overlaps with the orthonormal √(x₁x₂) P_n^(1,1)(x₁ − x₂), for n = 0, 2, 4, …"""
        raise InputError(_NO_WAVES)

    def tadpole(self) -> float:
        """½∫dx over the fraction of one of two bosons."""
        return 0.5

    def scatters(self) -> bool:
        """Whether every sector has its 2→2 term. Asked only of those that have `transition`."""
        return True

    def transition(
        self, terms: Terms, bras: Floats, other: "Content", ket: Floats, derivative: bool = False
    ) -> Floats:
        """⟨bra, 1|terms|ket, x⟩ for x ≤ 1, as Chebyshev series in 2x − 1: [degree, bra].

        With `derivative`, each boson that is created or removed is weighted by its momentum.
        """
        raise InputError(_NO_TRANSITIONS)

    def transition_bytes(self) -> int:
        """The peak of `transition` with these states on one side, by counting."""
        raise InputError(_NO_TRANSITIONS)

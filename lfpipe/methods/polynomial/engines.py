"""The Hamiltonian of a polynomial truncation, with the engine that suits it."""

from collections.abc import Iterable, Mapping

from lfpipe.arguments import require_whole, shown
from lfpipe.errors import InputError
from lfpipe.machine import machine_memory
from lfpipe.methods.polynomial.matrix_free.assisted import AssistedHamiltonian
from lfpipe.methods.polynomial.matrix_free.choice import choose_engine, keeps_basis, stored_bytes
from lfpipe.methods.polynomial.matrix_free.operator import MatrixFreeHamiltonian
from lfpipe.methods.polynomial.one_body import OneBodyTerm
from lfpipe.methods.polynomial.operator import PolynomialHamiltonian
from lfpipe.methods.polynomial.truncation import PolynomialTruncation, polynomial_truncation
from lfpipe.theory.counterterm import require_counterterm
from lfpipe.theory.hamiltonian import Hamiltonian
from lfpipe.theory.one_body import OneBody, require_extra, require_moderate
from lfpipe.theory.parameters import WeightedTerms
from lfpipe.theory.potentials.registry import PotentialLike, require_potential
from lfpipe.theory.sectors import Sectors, check_sectors, require_among


def _caps(max_order: Mapping[int, int] | None) -> dict[int, int]:
    if max_order is None:
        return {}
    if not hasattr(max_order, "items"):
        raise InputError(
            f"max_order must give sectors their caps, such as {{9: 6}}, not {shown(max_order)}"
        )
    return {require_whole("a sector in max_order", n, 1): cap for n, cap in max_order.items()}


def _counterterm(
    keys: object, truncation: PolynomialTruncation, delta_max: int | None
) -> WeightedTerms:
    if keys is None:
        return ()
    extra = require_counterterm(keys)
    truncation.require_counterterm()
    if delta_max != truncation.height:
        raise InputError(
            "the counterterm scales with the highest Δ in the basis; ask for that one, "
            f"delta_max={truncation.height}"
        )
    return extra


def _own_terms(extra: object, truncation: PolynomialTruncation) -> WeightedTerms:
    """Each function is integrated now, so that it is refused where it was given."""
    terms = require_extra(extra)
    for term, weight in terms:
        for integrals in OneBodyTerm.of(term, truncation).leading_integrals(truncation):
            require_moderate(term, weight, integrals)
    return terms


def _with_engine(truncation: PolynomialTruncation, engine: str, own_terms: int) -> Hamiltonian:
    if choose_engine(truncation, engine) == "stored":
        return PolynomialHamiltonian.compute(truncation)
    if engine == "auto" and keeps_basis(truncation):
        # A user's term makes a matrix-free product ten times as dear, so its blocks pay.
        size = stored_bytes(truncation) + own_terms * sum(truncation.term_bytes)
        stores = own_terms and size < machine_memory()
        return (PolynomialHamiltonian if stores else AssistedHamiltonian).compute(truncation)
    return MatrixFreeHamiltonian(truncation)


def polynomial_hamiltonian(
    sectors: Sectors,
    *,
    order: int | None = None,
    delta_max: int | None = None,
    max_order: Mapping[int, int] | None = None,
    no_scattering: int | Iterable[int] = (),
    endpoint_exponent: float = 1.0,
    engine: str = "auto",
    potential: PotentialLike = "phi4",
    counterterm: Mapping[str, float] | None = None,
    extra: Iterable[tuple[float, OneBody]] | None = None,
) -> Hamiltonian:
    """M² in the basis (x₁⋯x_N)^(α/2) O(x), computed in memory on first use.

    `sectors` is "odd", "even" or boson numbers of one parity. Sector N keeps the polynomials O up
    to `order`, or up to `delta_max` − N, and never past `max_order[N]`. The sectors in
    `no_scattering` lose the 2→2 term. α is `endpoint_exponent`.
    `engine` is "stored" (blocks of the matrix), "matrix_free", or "auto" for the cheaper one.

    `potential` is a name, or weights by power and name, as in {"sine_gordon": 0.5, 4: 0.1}.
    One with odd powers takes both parities: "all".

    `counterterm`, such as {"strength": 0.2, "width": 20, "power": 1}, subtracts strength·U, which
    makes the softest bosons lighter (docs/counterterm.md). It needs φ⁴, "odd" or "even", and α = 1.

    `extra`, such as [(0.3, one_body(f))], adds your own terms to M², each with its weight
    (docs/own_terms.md). Their limits need the `cautious_` laws of `extrapolate`.
    """
    sectors = check_sectors(sectors)
    truncation = polynomial_truncation(
        sectors,
        order=order,
        delta_max=delta_max,
        max_order=_caps(max_order),
        no_scattering=require_among("no_scattering", no_scattering, sectors),
        exponent=endpoint_exponent,
        potential=require_potential(potential),
    )
    if not truncation.orders:
        raise InputError("this cutoff holds none of the sectors")
    soft, own = _counterterm(counterterm, truncation, delta_max), _own_terms(extra, truncation)
    return _with_engine(truncation, engine, len(own)).with_terms(soft + own)

"""M²/μ² = T + Σ g_n V_n on a truncated Fock space. For φ⁴ it is T + gV.

A `Hamiltonian` holds the terms. An `Operator` is their sum at given parameters.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, pairwise
from math import inf
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from lfpipe.arguments import require_fit, require_instance, require_real
from lfpipe.arrays import Corrector, Eigenpairs, Floats, LinearMap, Projection
from lfpipe.errors import InputError
from lfpipe.theory.content import Content
from lfpipe.theory.footprint import Footprint
from lfpipe.theory.parameters import Parameters, Term, WeightedTerms
from lfpipe.theory.potentials.phi4 import PHI4
from lfpipe.theory.potentials.potential import Potential
from lfpipe.theory.sectors import MIXED, parity_of

if TYPE_CHECKING:
    import pandas as pd

# How many vectors one product holds at its peak.
_PRODUCT_VECTORS = 4
# A row of `labels` at its peak, and what each boson adds to it.
_LABEL_BYTES, _BYTES_PER_BOSON = 120, 8


class Hamiltonian(ABC):
    """M² in an orthonormal basis that lists the sectors by rising boson number.

    `sectors` maps each boson number to its slice of a vector of length `dimension`.
    """

    # Whether no state of many bosons can lie below a positive level of the lowest sector.
    fewest_bosons_lie_lowest = False
    # How many steps an iteration may take without headway, and what to say when it ends so.
    patience, advice_on_stalling = inf, ""
    # One corrector serves negative levels in any order, while they differ by up to this factor.
    corrector_span = 300.0
    # The further terms that its M² has at every coupling.
    extra: WeightedTerms = ()
    # The sectors in which its V₄ lacks the 2→2 term.
    no_scattering: frozenset[int] = frozenset()

    def __init__(self, dimensions: Mapping[int, int], potential: Potential = PHI4) -> None:
        self.potential = potential
        edges = [0, *accumulate(dimensions.values())]
        self.sectors = {n: slice(*e) for n, e in zip(dimensions, pairwise(edges), strict=True)}
        self.dimension = edges[-1]

    def at(self, parameters: float | Parameters) -> "Operator":
        """M² at these parameters. A number is the coupling, and brings the terms `extra`."""
        if not isinstance(parameters, Parameters):
            parameters = Parameters(parameters, extra=self.extra)
        return Operator(self, parameters)

    def with_terms(self, extra: WeightedTerms) -> Self:
        """The same basis and memory, with these further terms in M² at every coupling."""
        changed = self if extra == self.extra else copy(self)
        changed.extra = extra
        return changed

    def require_plain(self, request: str) -> None:
        """Refuse what is defined only for the theory's own M²."""
        if self.extra:
            raise InputError(f"{request} is not defined with a counterterm or other further terms")

    def require_local(self, request: str) -> None:
        """Refuse what rests on a local Lagrangian, which M² with a user's term need not have."""
        for term, _ in self.at(0.0).parameters.own_terms:
            raise InputError(f"{request} needs a local theory, which the term {term!r} may spoil")

    @property
    @abstractmethod
    def footprint(self) -> Footprint:
        """The memory that it takes."""

    @abstractmethod
    def apply(self, vectors: Floats, free: float, interaction: float) -> Floats:
        """(free·T + Σ g_n V_n) on each row of `vectors`, with g_n at the coupling `interaction`."""

    def apply_term(self, term: Term, vectors: Floats) -> Floats:
        """A further term on each row. By default it is taken from the space that suits it."""
        if (space := self.clean_space if term.changes_theory else self.working_space) is self:
            raise InputError(f"{self!r} cannot apply the term {term}")
        return space.to_coordinates(space.apply_term(term, space.from_coordinates(vectors)))

    def apply_sum(self, parameters: Parameters, vectors: Floats) -> Floats:
        """All terms with their weights. An engine may have a quicker way than one by one."""
        image = self.apply(vectors, parameters.free, parameters.coupling)
        for term, weight in parameters.extra:
            image += weight * self.at(parameters).apply_term(term, vectors)
        return image

    def term_element(self, term: Term, bra: Floats, ket: Floats) -> float:
        """⟨bra|term|ket⟩. An engine may have a quicker way than to apply the term."""
        return float(bra @ self.apply_term(term, ket[None])[0])

    def potential_element(self, potential: Potential, bra: Floats, ket: Floats) -> float:
        """⟨bra|Σ c_n V_n|ket⟩, for any potential."""
        other = self if potential == self.potential else self._with_potential(potential)
        other.require_room("a product")
        return float(bra @ other.apply(ket[None], 0.0, 1.0)[0])

    def _with_potential(self, potential: Potential) -> "Hamiltonian":
        """Another theory's M² in the same basis."""
        raise InputError(f"{self!r} cannot take the potential {potential.label}")

    def basis_difference(self, other: "Hamiltonian") -> str:
        """How the other's basis differs from this one; empty if their vectors can be compared."""
        return "" if other is self else "they come from different methods"

    def labels(self) -> "pd.DataFrame":
        """What each entry of a vector stands for: a table with a row for each, in their order.

        | basis | columns beside `bosons` |
        |---|---|
        | polynomials | `order`, and `index`, which counts the polynomials of that order from 0 |
        | DLCQ | `momenta`: the k of each boson, which sum to K |
        | the matrix-free engine's | `modes`: the mode of each boson, from 1, which sum to Δmax |

        An entry of the matrix-free engine mixes all orders, so it has no `order`. Within an order,
        the choice of polynomials is arbitrary: only a sum over `index` has a meaning.

        >>> import lfpipe
        >>> lfpipe.dlcq_hamiltonian("odd", resolution=5).labels()["momenta"].tolist()
        [(5,), (1, 1, 3), (1, 2, 2), (1, 1, 1, 1, 1)]
        """
        import pandas as pd

        sizes = {n: part.stop - part.start for n, part in self.sectors.items()}
        size = sum((_LABEL_BYTES + _BYTES_PER_BOSON * n) * count for n, count in sizes.items())
        require_fit(f"listing the labels of {self!r}", size)
        tables = (pd.DataFrame({"bosons": n} | self._sector_labels(n)) for n in self.sectors)
        return pd.concat(tables, ignore_index=True)

    def _sector_labels(self, bosons: int) -> dict[str, Any]:
        """The columns of `labels` for one sector."""
        raise InputError(f"{self!r} has no labels")

    @abstractmethod
    def preconditioner(self, coupling: float) -> LinearMap:
        """A cheap, positive approximation to the inverse of M²."""

    def corrector(self, coupling: float) -> Corrector:
        """The same for M² less the level of each row, where it can follow the levels."""
        precondition = self.preconditioner(coupling)
        return lambda residuals, _: precondition(residuals)

    def corrector_with(self, terms: WeightedTerms, coupling: float) -> Corrector:
        """The same for M² with a user's terms, which may be large and of either sign."""
        return self.corrector(coupling)

    def embed(self, smaller: "Hamiltonian", vectors: Floats) -> Floats | None:
        """States of a smaller truncation in this basis, or None if the bases are not nested."""
        return None

    @property
    def content(self) -> Content:
        """How its vectors are read as wave functions."""
        raise InputError(f"{self!r} has no wave functions")

    def reduced_levels(self, coupling: float, levels: int) -> Eigenpairs | None:
        """The lowest levels, if it can find them by eliminating a sector."""
        return None

    def suited_to(self, coupling: float, levels: int, tolerance: float) -> "Hamiltonian":
        """The same operator in the same basis, in the form that serves this solve best."""
        return self

    @property
    def working_space(self) -> "Hamiltonian":
        """The same M² in the space where products are cheapest. By default, that is this one.

        A larger space has further eigenvalues. We call them spurious. A small residual does not
        rule them out.
        """
        return self

    @property
    def clean_space(self) -> "Hamiltonian":
        """The same among the spaces without spurious levels. By default, that is this one.

        A user's term works there, since it could lift the true levels above the spurious ones.
        """
        return self

    def from_coordinates(self, coordinates: Floats) -> Floats:
        """As a working space: its vectors, from those of the Hamiltonian that works in it."""
        return coordinates

    def to_coordinates(self, vectors: Floats) -> Floats:
        """The way back, which drops their spurious parts."""
        return vectors

    def spurious_lengths(self, vectors: Floats) -> Floats:
        """For each row, a bound on the length of its spurious part."""
        return np.zeros(len(vectors))

    def projections(self, levels: int) -> list[Projection]:
        """Ways to keep spurious parts out of a solve, the cheapest first. The last removes all."""
        return [lambda vectors: None]

    def orientation(self, vector: Floats) -> float:
        """The sign that makes an eigenvector the same from every solver."""
        return float(np.sign(vector[np.argmax(np.abs(vector) > 0.1 * np.abs(vector).max())]))

    def strengths(self, coupling: float) -> dict[int, float]:
        """g_n for the powers that can act between these sectors."""
        return self.potential.strengths(coupling, 2 * max(self.sectors))

    def _scales(self, free: float, coupling: float) -> Floats:
        """g_n at the place n, with T as V₂."""
        scales, strengths = np.zeros(2 * max(self.sectors) + 1), self.strengths(coupling)
        scales[[2, *strengths]] = [free, *strengths.values()]
        return scales

    def require_sector(self, bosons: int) -> slice:
        if bosons not in self.sectors:
            raise InputError(f"{self!r} has no sector of {bosons} bosons")
        return self.sectors[bosons]

    def require_room(self, request: str, size: int = 0) -> None:
        """Refuse a request unless `size` bytes, or at least a product, fit beside the operator."""
        product = 8 * _PRODUCT_VECTORS * self.footprint.working_dimension
        require_fit(f"{request} of {self!r}", self.footprint.held + max(size, product))

    def dense_matrix(self, coupling: float) -> Floats:
        """T + Σ g_n V_n, for callers that have checked the coupling and the size."""
        matrix = np.eye(self.dimension)
        for part in self.sectors.values():  # the others are then empty, and cost little
            matrix[part] = self.apply(matrix[part], 1.0, coupling)
        matrix += matrix.T
        matrix /= 2
        return matrix

    def _sparse_matrix(self, coupling: float) -> csr_array:
        return csr_array(self.at(coupling).dense_matrix())

    def to_numpy(self, coupling: float) -> Floats:
        """M² as a dense array, of 8·dimension² bytes."""
        coupling = require_real("the coupling", coupling)
        self.require_room("the dense matrix", self.footprint.dense)
        return self.at(coupling).dense_matrix()

    def to_sparse(self, coupling: float) -> csr_array:
        """M² as an explicit SciPy sparse array."""
        coupling = require_real("the coupling", coupling)
        self.require_room("the sparse matrix", self.footprint.sparse)
        return self._sparse_matrix(coupling)

    def to_scipy(self, coupling: float) -> LinearOperator:
        """M² as a SciPy operator that never forms the matrix."""
        product = partial(self._times_columns, require_real("the coupling", coupling))
        self.require_room("a product")
        shape = (self.dimension, self.dimension)
        return LinearOperator(shape, product, product, product, dtype=np.float64)

    def _times_columns(self, coupling: float, columns: Floats) -> Floats:
        if np.iscomplexobj(columns):
            real = self._times_columns(coupling, columns.real)
            return real + 1j * self._times_columns(coupling, columns.imag)
        return self.at(coupling).apply(columns.reshape(self.dimension, -1).T).T

    @property
    def parity(self) -> str:
        return MIXED if self.potential.mixes_parities else parity_of(min(self.sectors))

    def __repr__(self) -> str:
        numbers = list(map(str, self.sectors))
        listed = ", ".join(numbers if len(numbers) < 6 else [*numbers[:2], "…", numbers[-1]])
        theory = "" if self.potential == PHI4 else f"{self.potential.label}; "
        theory += "".join(f"{weight:+g} × {term!r}; " for term, weight in self.extra)
        return f"<{type(self).__name__}: {theory}sectors {listed}; dimension {self.dimension}>"

    def _rows(self, vectors: Floats) -> Floats:
        """`vectors` in the layout of the kernels, which do not check their bounds."""
        rows = np.ascontiguousarray(vectors, dtype=np.float64)
        if rows.ndim != 2 or rows.shape[1] != self.dimension:
            raise InputError(f"expected rows of length {self.dimension}, not shape {rows.shape}")
        return rows


@dataclass(frozen=True, eq=False)
class Operator:
    """M² at given parameters. It acts on the rows of an array."""

    hamiltonian: Hamiltonian
    parameters: Parameters

    def apply(self, vectors: Floats) -> Floats:
        """The sum of all terms, with their weights."""
        return self.hamiltonian.apply_sum(self.parameters, vectors)

    def apply_free(self, vectors: Floats) -> Floats:
        """T, without its weight."""
        return self.hamiltonian.apply(vectors, 1.0, 0.0)

    def apply_interaction(self, vectors: Floats) -> Floats:
        """Σ g_n V_n at the coupling."""
        return self.hamiltonian.apply(vectors, 0.0, self.parameters.coupling)

    def apply_term(self, term: Term, vectors: Floats) -> Floats:
        """A further term, without its weight. Its image has no spurious part."""
        image = self.hamiltonian.apply_term(term, vectors)
        if term.mixes_cutoffs:
            self.hamiltonian.projections(1)[-1](image)
        return image

    def corrector(self) -> Corrector:
        """A positive approximation to the inverse of M² less each row's level, up to a factor."""
        scale = self.parameters.free if self.parameters.free > 0 else 1.0
        hamiltonian, coupling = self.hamiltonian, self.parameters.coupling / scale
        if terms := tuple((term, weight / scale) for term, weight in self.parameters.own_terms):
            correct = hamiltonian.corrector_with(terms, coupling)
        else:
            correct = hamiltonian.corrector(coupling)
        return lambda residuals, levels: correct(residuals, levels / scale)

    def dense_matrix(self) -> Floats:
        """For callers that have checked its size."""
        matrix = self.hamiltonian.dense_matrix(self.parameters.coupling)
        if self.parameters.free != 1:
            matrix += (self.parameters.free - 1) * self.hamiltonian.dense_matrix(0.0)
        for term, weight in self.parameters.extra:
            for part in self.hamiltonian.sectors.values():  # a sector at a time, to spare memory
                units = np.eye(part.stop - part.start, len(matrix), part.start)
                matrix[part] += weight * self.apply_term(term, units)
        return matrix

    def in_working_space(self) -> "Operator":
        """The same M², where products are cheapest."""
        if self.parameters.own_terms:
            return self.hamiltonian.clean_space.at(self.parameters)
        return self.hamiltonian.working_space.at(self.parameters)


def require_hamiltonian(value: object) -> Hamiltonian:
    cure = "take one from polynomial_hamiltonian, dlcq_hamiltonian or a spectrum's .hamiltonian"
    return require_instance("hamiltonian", value, Hamiltonian, cure)  # type: ignore[type-abstract]

"""M² is a sum of terms. Its parameters are their weights."""

from dataclasses import dataclass
from typing import ClassVar


@dataclass(frozen=True)
class Term:
    """A one-body term of M², beside the free term and the potential.

    A subclass is an immutable value whose fields give the term's shape. An engine that knows the
    term applies it in `Hamiltonian.apply_term`.
    """

    # Whether its image in a working space has a spurious part, which must be projected out.
    mixes_cutoffs: ClassVar[bool] = False
    # Whether too much of it lets a state of many soft bosons fall below the true levels.
    may_destabilise: ClassVar[bool] = False
    # Whether it makes another theory, as a user's term does. It may then outweigh T, and none of
    # our error laws, nor anything that rests on a local Lagrangian, is known to hold.
    changes_theory: ClassVar[bool] = False


# Further terms, each with its weight.
WeightedTerms = tuple[tuple[Term, float], ...]


@dataclass(frozen=True)
class Parameters:
    """M²/μ² = `free`·T + Σ g_n V_n + Σ weight·term, with the potential's g_n at `coupling`."""

    coupling: float
    free: float = 1.0
    extra: WeightedTerms = ()

    @property
    def own_terms(self) -> WeightedTerms:
        """The user's terms among `extra`."""
        return tuple((term, weight) for term, weight in self.extra if term.changes_theory)

    @property
    def is_plain(self) -> bool:
        """True if M² is the theory's own, at the bare mass and with nothing added."""
        return self.free == 1 and not any(weight for _, weight in self.extra)

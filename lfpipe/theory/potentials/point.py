"""One potential among those of a study that scans a weight."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256

from lfpipe.theory.potentials.potential import Potential
from lfpipe.theory.potentials.registry import TermKey, sum_of


@dataclass(frozen=True)
class Point:
    """It has a weight for each term, those that are 0 or are not scanned included."""

    weights: Mapping[TermKey, float]

    @cached_property
    def potential(self) -> Potential:
        return sum_of(self.weights)

    @cached_property
    def tag(self) -> str:
        """For the names of files. It depends on the potential alone, and not on the scan."""
        return sha256(self.potential.name.encode()).hexdigest()[:12]

    def __str__(self) -> str:
        """As the key `potential` takes it. No spreadsheet reads that as a formula or a date."""
        terms = (f"{term}: {weight!r}".removesuffix(".0") for term, weight in self.weights.items())
        return f"{{{', '.join(terms)}}}"

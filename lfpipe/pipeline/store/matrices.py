"""The store of matrices: what it holds, what it lacks, and reads that never mix two bases."""

import re
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from lfpipe.errors import DamageError
from lfpipe.pipeline.store.bundles import BasisBundle, Bundle, StripBundle
from lfpipe.pipeline.store.folder import Folder, Label, digest_of

if TYPE_CHECKING:
    import numpy as np

    from lfpipe.pipeline.store.bundles import BasisSource


class Inventory(NamedTuple):
    stored: list[Label]
    missing: list[Bundle]


class Matrices:
    """A view of the store. It holds on to each basis's label, so it sees one version of each."""

    def __init__(self, root: Path, editions: Mapping[str, str], writer: str = "") -> None:
        self.folder, self.editions = Folder(root, "matrices", writer), editions
        self._labels: dict[Bundle, Label | None] = {}
        self._digests: dict[tuple[float, int, int], str | None] = {}
        self._spans: dict[str, dict[int, list[tuple[int, int]]]] = {}
        self._sources: dict[float, BasisSource] = {}
        # By digest, so that they may outlive this view.
        self.loaded_bases: dict[str, np.ndarray] = {}

    def name(self, bundle: Bundle) -> str:
        return f"{bundle.family}-{self.editions[bundle.family]}/{bundle.place}"

    def _basis_digest(self, exponent: float, bosons: int, order: int) -> str | None:
        if (key := (exponent, bosons, order)) not in self._digests:
            label = self.find(BasisBundle(*key))
            self._digests[key] = label and label.digest[:16]
        return self._digests[key]

    def _facts(self, bundle: Bundle) -> dict[str, dict[str, str | None]]:
        """The digest of each basis that the bundle must have been made from."""
        keys = ((basis.exponent, basis.bosons, basis.order) for basis in bundle.bases)
        return {"bases": {f"{key[1]}/{key[2]}": self._basis_digest(*key) for key in keys}}

    def find(self, bundle: Bundle) -> Label | None:
        """Its label, if it looks whole and was made from the bases that are stored now."""
        if bundle not in self._labels:
            label = self.folder.find(self.name(bundle))
            self._labels[bundle] = label if label and label.facts == self._facts(bundle) else None
        return self._labels[bundle]

    def _stored_spans(self, bundle: StripBundle) -> list[tuple[int, int]]:
        group = self.name(bundle).rpartition("/")[0]
        if group not in self._spans:
            self._spans[group] = {}
            for child in self.folder.children(group):
                if re.fullmatch(r"\d+_\d+_\d+", child):
                    order, first, last = map(int, child.split("_"))
                    self._spans[group].setdefault(order, []).append((first, last))
        return self._spans[group].get(bundle.strip.order, [])

    def pieces(self, bundle: Bundle) -> list[Bundle]:
        """The bundles, stored or not, that make it up.

        A strip is served by stored ones that are wider or narrower; only its gaps are new.
        """
        if not isinstance(bundle, StripBundle):
            return [bundle]
        spans = [span for span in self._stored_spans(bundle) if self.find(bundle.piece(*span))]
        pieces, orders = list[Bundle](), bundle.strip.partner_orders
        while orders:
            if covering := [(last, first) for first, last in spans if first <= orders[0] <= last]:
                last, first = max(covering)
            else:
                stop = min(
                    (first for first, _ in spans if first > orders[0]), default=orders[-1] + 1
                )
                first, last = orders[0], max(n for n in orders if n < stop)
            pieces.append(bundle.piece(first, last))
            orders = [n for n in orders if n > last]
        return pieces

    def inventory(self, bundles: Iterable[Bundle]) -> Inventory:
        pieces = dict.fromkeys(piece for bundle in bundles for piece in self.pieces(bundle))
        stored = [label for piece in pieces if (label := self.find(piece))]
        return Inventory(stored, [piece for piece in pieces if not self.find(piece)])

    def tie(self, bundles: Iterable[Bundle]) -> str:
        """Changes with anything that would change the meaning of a vector in these matrices."""
        bundles = list(bundles)
        bases = [b for b in bundles if isinstance(b, BasisBundle)]
        digests = [self._basis_digest(b.exponent, b.bosons, b.order) for b in bases]
        return digest_of([sorted({self.editions[b.family] for b in bundles}), digests])

    def _label(self, bundle: Bundle) -> Label:
        if label := self.find(bundle):
            return label
        self.folder.label(name := self.name(bundle))  # raises, if that is the trouble
        raise DamageError(
            f"{self.folder.root / name} was made from another basis than the stored one"
        )

    def read(self, bundle: Bundle) -> "np.ndarray":
        import numpy as np

        if not isinstance(bundle, StripBundle):
            return self.folder.read(self._label(bundle))
        parts, start = [], bundle.strip.first
        for piece in self.pieces(bundle):
            assert isinstance(piece, StripBundle)
            ends = (start - 1, min(piece.strip.last, bundle.strip.last))
            left, right = (piece.piece(piece.strip.first, end).strip.shape[1] for end in ends)
            parts.append(self.folder.read(self._label(piece))[:, left:right])
            start = piece.strip.last + 1
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def _read_basis(self, exponent: float, bosons: int, order: int) -> "np.ndarray":
        label = self._label(BasisBundle(exponent, bosons, order))
        if label.digest not in self.loaded_bases:
            self.loaded_bases[label.digest] = self.folder.read(label)
        return self.loaded_bases[label.digest]

    def basis(self, exponent: float) -> "BasisSource":
        """One object for each exponent, by which Hamiltonians know that they share their bases."""
        return self._sources.setdefault(exponent, partial(self._read_basis, exponent))

    def compute(self, bundle: Bundle) -> bool:
        """Compute and store the bundle; False if it is there already. Its bases have to be."""
        if self.find(bundle):
            return False
        exponent = bundle.bases[0].exponent if bundle.bases else 1.0
        array, facts = bundle.compute(self.basis(exponent)), self._facts(bundle)
        self.folder.write(self.name(bundle), array, facts, keep=lambda label: label.facts == facts)
        del self._labels[bundle]
        return True

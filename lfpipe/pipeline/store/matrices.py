"""The store of matrices: what it holds, what it lacks, and reads that never mix two bases."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import starmap
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from lfpipe.errors import LfpipeError
from lfpipe.methods.bundle import Bundle, Extensible
from lfpipe.methods.registry import METHODS
from lfpipe.pipeline.store.faults import FileDamageError
from lfpipe.pipeline.store.folder import Folder, Label, digest_of
from lfpipe.pipeline.store.source import source_digest

if TYPE_CHECKING:
    import numpy as np

OTHER_BASIS = "was made from another basis than the stored one"


class Inventory(NamedTuple):
    stored: dict[Bundle, Label]
    missing: list[Bundle]


class Matrices:
    """A view of the store. It keeps each label, so it sees one version of each basis.

    A family that `editions` leaves out has the edition that its method states.
    """

    def __init__(self, root: Path, editions: Mapping[str, str], writer: str = "") -> None:
        self.folder = Folder(root, "matrices", writer)
        stated = {name: method.storage.edition for name, method in METHODS.items()}
        self.editions = stated | dict(editions)
        self._labels: dict[str, Label | None] = {}
        self._spans: dict[str, dict[str, list[tuple[int, int]]]] = {}
        # By digest, so that they may outlive this view.
        self.loaded_bases: dict[str, np.ndarray] = {}

    def name(self, bundle: Bundle) -> str:
        return f"{bundle.family}-{self.editions[bundle.family]}/{bundle.place}"

    def _find(self, name: str) -> Label | None:
        if name not in self._labels:
            label = self.folder.find(name)
            self._labels[name] = label if label and not self.changed_bases(label) else None
        return self._labels[name]

    def _basis_digest(self, name: str) -> str | None:
        label = self._find(name)
        return label.digest[:16] if label else None

    def changed_bases(self, label: Label) -> list[str]:
        """The names of the bases of a bundle that were lost or replaced after it was made."""
        top, _, place = label.name.partition("/")
        family, _, edition = top.partition("-")
        lender, group = METHODS[family].storage.basis_group(place)
        if not lender or (lender != family and edition != self.editions.get(family)):
            return []  # it has none, or is of other code, whose bases this view cannot place
        top = top if lender == family else f"{lender}-{self.editions[lender]}"
        recorded = {f"{top}/{group}/basis-{key}": old for key, old in label.facts["bases"].items()}
        return [name for name, old in recorded.items() if self._basis_digest(name) != old]

    def find(self, bundle: Bundle) -> Label | None:
        """The bundle's label, if it looks whole and was made from the bases that are stored now."""
        return self._find(self.name(bundle))

    def _stored_spans(self, bundle: Extensible) -> list[tuple[int, int]]:
        group, _, leaf = self.name(bundle).rpartition("/")
        if group not in self._spans:
            self._spans[group] = defaultdict(list)
            for child in self.folder.children(group):
                if parts := re.fullmatch(r"(.+)_(\d+)_(\d+)", child):
                    self._spans[group][parts[1]].append((int(parts[2]), int(parts[3])))
        return self._spans[group][leaf.rsplit("_", 2)[0]]

    def _cover(self, bundle: Extensible) -> list[tuple[int, int]]:
        """The first and last order of each piece of a bundle: stored ones, and the gaps between."""
        spans = [span for span in self._stored_spans(bundle) if self.find(bundle.piece(*span))]
        cover, steps = [], bundle.steps
        while steps:
            if covering := [(last, first) for first, last in spans if first <= steps[0] <= last]:
                last, first = max(covering)
            else:
                stop = min((first for first, _ in spans if first > steps[0]), default=steps[-1] + 1)
                first, last = steps[0], max(n for n in steps if n < stop)
            cover.append((first, last))
            steps = [n for n in steps if n > last]
        return cover

    def inventory(self, bundles: Iterable[Bundle]) -> Inventory:
        """The stored and the missing pieces of these bundles."""
        pieces: dict[Bundle, None] = {}
        for one in bundles:
            parts = starmap(one.piece, self._cover(one)) if isinstance(one, Extensible) else [one]
            pieces |= dict.fromkeys(parts)
        stored = {piece: label for piece in pieces if (label := self.find(piece))}
        return Inventory(stored, [piece for piece in pieces if not self.find(piece)])

    def tie(self, bundles: list[Bundle]) -> str:
        """A hash of all that gives a vector its meaning in these matrices: editions and bases."""
        digests = [self._basis_digest(self.name(one)) for one in bundles if one.is_basis]
        return digest_of([sorted({self.editions[b.family] for b in bundles}), digests])

    def label(self, bundle: Bundle) -> Label:
        """The label of a bundle that must be there. It looks twice, then names what is wrong."""
        if label := self.find(bundle):
            return label
        for basis in bundle.bases:
            self.label(basis)
        label = self.folder.label(self.name(bundle))
        if self.changed_bases(label):
            raise FileDamageError(self.folder.root / label.name, OTHER_BASIS)
        self._labels[label.name] = label
        return label

    def _read_piece(self, bundle: Extensible, first: int, last: int) -> "np.ndarray":
        if not self.find(piece := bundle.piece(first, last)):
            # What looks like a gap may be a damaged piece of another width, which is to be named.
            for span in self._stored_spans(bundle):
                if span[0] <= first <= span[1]:
                    self.label(bundle.piece(*span))
        return self.folder.read(self.label(piece))

    def read(self, bundle: Bundle) -> "np.ndarray":
        import numpy as np

        if bundle.is_basis:
            if (label := self.label(bundle)).digest not in self.loaded_bases:
                self.loaded_bases[label.digest] = self.folder.read(label)
            return self.loaded_bases[label.digest]
        if not isinstance(bundle, Extensible):
            return self.folder.read(self.label(bundle))
        parts, (start, *_), end = [], bundle.steps, bundle.steps[-1]
        for first, last in self._cover(bundle):
            left, right = (bundle.columns(first, stop) for stop in (start - 1, min(last, end)))
            parts.append(self._read_piece(bundle, first, last)[:, left:right])
            start = last + 1
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def reproduces(self, bundle: Bundle) -> bool:
        """Whether the stored bundle is what this code computes."""
        return bundle.agrees(self.folder.read(self.label(bundle)), bundle.compute(self.read))

    def compute(self, bundle: Bundle, again: bool = False) -> bool:
        """Compute and store the bundle; False if it is there already. Its bases have to be.

        With `again`, a stored one is compared with the new numbers. It stays, since other runs'
        states may rest on it.
        """
        if label := self.find(bundle):
            if again and not self.reproduces(bundle):
                raise LfpipeError(
                    f"{self.folder.root / label.name} is not what this code computes, and was left "
                    "for the runs that made it; repeat the command with a new `store`"
                )
            return again
        array, names = bundle.compute(self.read), map(self.name, bundle.bases)
        bases = {name.rpartition("/basis-")[2]: self._basis_digest(name) for name in names}
        facts = {"bases": bases, "source": source_digest()}
        self.folder.write(self.name(bundle), array, facts, lambda old: old.facts["bases"] == bases)
        del self._labels[self.name(bundle)]
        return True

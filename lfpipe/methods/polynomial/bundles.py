"""The bases, and the strips of T and V, as the store holds them."""

from dataclasses import dataclass
from math import prod
from typing import TYPE_CHECKING

from lfpipe.fock.counting import count_partitions, count_polynomials, occupied_orders
from lfpipe.methods.bundle import Bundle, Extensible, Read
from lfpipe.methods.polynomial.truncation import PolynomialTruncation, Strip

if TYPE_CHECKING:
    import numpy as np


def _block_job(exponent: float, *sectors: int) -> str:
    return f"block/alpha{exponent!r}-{min(sectors)}-{max(sectors)}"


@dataclass(frozen=True)
class BasisBundle(Bundle):
    family = "polynomial"
    is_basis = True
    exponent: float
    bosons: int
    order: int

    @property
    def place(self) -> str:
        return f"alpha{self.exponent!r}/basis-{self.bosons}/{self.order}"

    @property
    def job(self) -> str:
        return _block_job(self.exponent, self.bosons)

    @property
    def bytes(self) -> int:
        states = count_partitions(self.order, self.bosons)
        return 8 * states * count_polynomials(self.bosons, self.order)

    def compute(self, read: Read) -> "np.ndarray":
        from lfpipe.methods.polynomial.basis import compute_basis

        return compute_basis(self.bosons, self.order, self.exponent)

    def agrees(self, stored: "np.ndarray", fresh: "np.ndarray") -> bool:
        """Whether two bases differ only by a rotation and by rounding."""
        same_lengths = super().agrees(stored.T @ stored, fresh.T @ fresh)
        same_shape = same_lengths and stored.shape == fresh.shape
        return same_shape and super().agrees(stored, fresh @ (fresh.T @ stored))


@dataclass(frozen=True)
class StripBundle(Extensible):
    family = "polynomial"
    exponent: float
    strip: Strip

    @property
    def place(self) -> str:
        operator, bosons, order, partner, first, last = self.strip
        return f"alpha{self.exponent!r}/{operator}-{bosons}-{partner}/{order}_{first}_{last}"

    @property
    def job(self) -> str:
        return _block_job(self.exponent, self.strip.bosons, self.strip.partner)

    @property
    def bytes(self) -> int:
        return 8 * prod(self.strip.shape)

    @property
    def bases(self) -> list[BasisBundle]:
        return [BasisBundle(self.exponent, *key) for key in self.strip.bases]

    @property
    def steps(self) -> list[int]:
        return self.strip.partner_orders

    def columns(self, first: int, last: int) -> int:
        return self.piece(first, last).strip.shape[1]

    def piece(self, first: int, last: int) -> "StripBundle":
        return StripBundle(self.exponent, self.strip._replace(first=first, last=last))

    def compute(self, read: Read) -> "np.ndarray":
        from lfpipe.methods.polynomial.tiles import compute_strip

        return compute_strip(self.strip, self.exponent, Stored(read, self.exponent))


@dataclass(frozen=True)
class Stored:
    """The store's bases at one exponent, by bosons and order; and its strips."""

    read: Read
    exponent: float

    def __call__(self, bosons: int, order: int) -> "np.ndarray":
        return self.read(BasisBundle(self.exponent, bosons, order))

    def strip(self, strip: Strip) -> "np.ndarray":
        return self.read(StripBundle(self.exponent, strip))


def truncation_bundles(truncation: PolynomialTruncation) -> list[Bundle]:
    exponent = truncation.exponent
    bases = [(n, order) for n, top in truncation.orders for order in occupied_orders(n, top)]
    return [
        *(BasisBundle(exponent, *basis) for basis in bases),
        *(StripBundle(exponent, strip) for strip in truncation.strips()),
    ]

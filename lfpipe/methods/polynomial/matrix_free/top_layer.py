"""Our truncation within one sector of the tower: the kernel of B = L − L₀ + Λ.

Its states are ψ(x) R_{L,0}(P). Everything orthogonal to it is *spurious*. A state's *parts* are its
components of each Δ, in the kernel of Λ at height Δ. Its *coordinates* are the sum of the parts,
each raised to height L, kept at its length, and given the sign (−1)^order. That layer has just as
many occupation states as there are basis functions.

All rows here are reduced amplitudes.
"""

from collections.abc import Mapping
from decimal import Decimal, localcontext
from functools import cache, lru_cache
from math import comb, perm, sqrt

import numpy as np

from lfpipe.arrays import Floats
from lfpipe.fock.one_body import Sector
from lfpipe.methods.polynomial.basis import leja_order

# Up to here, which is Δmax = 66 at least, three quick projections leave nothing but rounding.
_MOST_CANCELLATION, _ROUNDING = 1e10, 1e-15


@lru_cache(maxsize=8192)
def _roots(top: int, width: int) -> list[float]:
    """m(width − m) for m = 1 … top, in Leja's order, which keeps partial products small."""
    return leja_order([float(m * (width - m)) for m in range(1, top + 1)])


@lru_cache(maxsize=8192)
def _inverse_root_series(top: int, width: int) -> list[float]:
    """The c_i for which Σ c_i Π_{j<i} (1 − x/root_j) is 1/√x at every root."""
    # Rounding errors in the c_i would make the polynomial steep at its roots, by up to 4^top.
    with localcontext(prec=30 + top):
        roots = np.array([Decimal(root) for root in _roots(top, width)])
        series = 1 / np.sqrt(roots)
        for i in range(top - 1):
            series[i + 1 :] = (series[i + 1 :] - series[i]) / (1 - roots[i + 1 :] / roots[i])
    return [float(c) for c in series]


@cache
def _horner_series(cutoff: int) -> list[float]:
    """The b_k for which ±Σ b_k (−Λ†)^k c_(L−k) are the coordinates of a state with the layers c.

    For Δ = L − m that asks for Σ_k b_k C(m, k) (2L − m − 1)!/(2L − m − 1 − k)! = √C(2L − 1, m).
    """
    series: list[Decimal] = []
    with localcontext(prec=40 + 2 * cutoff):  # each term is a difference of large numbers
        for m in range(cutoff):
            terms = [comb(m, k) * perm(2 * cutoff - m - 1, k) for k in range(m + 1)]
            known = sum(b * term for b, term in zip(series, terms, strict=False))
            series.append((Decimal(comb(2 * cutoff - 1, m)).sqrt() - known) / terms[m])
        return [float(b) for b in series]


@cache
def spurious_gain(cutoff: int) -> float:
    """The most that `gather` can lengthen a spurious part: 10³ at L = 60, and 10⁴ at 80."""
    series = [Decimal(b) for b in _horner_series(cutoff)]
    return sqrt(sum(b**2 * perm(cutoff - 1, k) * perm(cutoff, k) for k, b in enumerate(series)))


def spurious_lengths(sector: Sector, rows: Floats) -> Floats:
    """‖Bv‖/√(2L − 1) for each row. Its spurious part is no longer."""
    image = sector.climb(rows, -1, (sector.cutoff, -1, 1))
    return np.sqrt(sector.squares(image) / (2 * sector.cutoff - 1))


@cache
def _cancellation(top: int, cutoff: int) -> float:
    """The largest term in the sum of `Sector.keep_kernel`, on a spurious part of length 1."""
    steps = np.arange(top + 1.0)
    roots = steps * (2 * cutoff - steps)
    return float(np.cumprod((roots[-1] - roots[:-1]) / roots[1:]).max(initial=1))


def project(sector: Sector, rows: Floats) -> None:
    """Remove the spurious parts in place, whatever their length."""
    cutoff = sector.cutoff
    if _cancellation(sector.top, cutoff) < _MOST_CANCELLATION:
        allowed = _ROUNDING * np.sqrt(sector.squares(rows))
        for _ in range(3):
            sector.keep_kernel(rows)
            if (spurious_lengths(sector, rows) <= allowed).all():
                break
        return
    # Divide out each eigenvalue L² − j² of B†B. That is stable at any cutoff, and far slower.
    for root in _roots(sector.top, 2 * cutoff):
        image = sector.climb(rows, -1, (cutoff, -1, 1))
        sector.climb(image, 1, (-cutoff / root, 1 / root, -1 / root), add_to=rows)


def clean(sector: Sector, rows: Floats, allowed: Floats) -> None:
    """Project all rows; and again those whose spurious parts are still longer than `allowed`.

    No part is too short for the first pass: M² is large in high sectors, and magnifies it in the
    residual. The second removes what rounding has left of a long one; a third would gain nothing.
    """
    project(sector, rows)
    if len(unclean := np.flatnonzero(spurious_lengths(sector, rows) > allowed)):
        chosen = rows[unclean]
        project(sector, chosen)
        rows[unclean] = chosen


def gather(sector: Sector, rows: Floats) -> Floats:
    """The coordinates of states without a spurious part, by Horner's rule."""
    series = _horner_series(sector.cutoff)
    total = series[sector.top] * rows[:, :1]
    for excess in range(1, sector.top + 1):
        layer = (-1) ** excess * series[sector.top - excess] * rows[:, sector.span(excess)]
        total = sector.step(total, excess - 1, 1, add_to=layer)
    return total


def spread(sector: Sector, layer: Floats) -> Floats:
    """The adjoint of `gather`: the state with these coordinates, and a spurious part."""
    series, rows = _horner_series(sector.cutoff), np.empty((len(layer), sector.size))
    for excess in range(sector.top, -1, -1):
        rows[:, sector.span(excess)] = (-1) ** excess * series[sector.top - excess] * layer
        if excess:
            layer = sector.step(layer, excess, -1)
    return rows


def _normalise(sector: Sector, rows: Floats, excess: int) -> Floats:
    """(Λ†Λ)^(−½) on the descendants among rows of one excess. `rows` is left with the rest."""
    shape, result = (excess, 2 * (sector.bosons + excess) - 1), np.zeros(rows.shape)
    for root, factor in zip(_roots(*shape), _inverse_root_series(*shape), strict=True):
        result += factor * rows
        sector.step(sector.step(rows, excess, -1), excess - 1, 1, -1 / root, add_to=rows)
    return result


def lift(sector: Sector, layer: Floats, excess: int) -> Floats:
    """Rows of one excess, raised by one and kept at their length."""
    return _normalise(sector, sector.step(layer, excess, 1), excess + 1)


def raise_coordinates(sector: Sector, layer: Floats, excess: int) -> Floats:
    """The coordinates of the same functions ψ, from those at the cutoff N + `excess`."""
    for lower in range(excess, sector.top):
        layer = lift(sector, layer, lower)
    return layer


def peel(sector: Sector, layer: Floats, excess: int) -> tuple[Floats, Floats]:
    """The signed part of order `excess`, in the place of `layer`, and the rest's coordinates."""
    if excess == 0:
        return layer, layer[:, :0]
    return layer, sector.step(_normalise(sector, layer, excess), excess, -1)


def split(sector: Sector, layer: Floats) -> dict[int, Floats]:
    """The part of each order, as orthonormal amplitudes. `layer` is used up."""
    parts = {}
    for order in range(sector.top, -1, -1):
        part, layer = peel(sector, layer, order)
        parts[order] = (-1) ** order * part * sector.roots[sector.span(order)]
    return parts


def join(sector: Sector, parts: Mapping[int, Floats]) -> Floats:
    """The inverse of `split`. An order that holds no polynomial may be left out."""
    layer = sector.reduce_layer(parts[0], 0)
    for order in range(1, sector.top + 1):
        layer = lift(sector, layer, order - 1)
        if order in parts:
            layer += (-1) ** order * sector.reduce_layer(parts[order], order)
    return layer

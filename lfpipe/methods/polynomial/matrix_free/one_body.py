"""One boson apart from the rest, in the engine's coordinates and with no basis of polynomials.

The boson is taken out of each mode in turn, and the rest is split into parts. For each order of the
rest, Clebsch–Gordan coefficients turn the mode into the degree of a function of x. Partons are read
from that form. A one-body term acts on the degree, and the steps are then retraced.
"""

from collections.abc import Iterator
from functools import lru_cache
from math import comb, lcm, sqrt
from typing import Any

import numpy as np

from lfpipe.arrays import Floats
from lfpipe.fock.one_body import Sector
from lfpipe.methods.polynomial.matrix_free import top_layer
from lfpipe.methods.polynomial.one_body import Integrals, OneBodyTerm
from lfpipe.methods.polynomial.partons import OneBosonFunctions
from lfpipe.methods.polynomial.truncation import PolynomialTruncation
from lfpipe.theory.one_body import OneBody
from lfpipe.theory.parameters import WeightedTerms

# A preconditioner needs some of T to be left.
_LEAST_SLOPE = -0.95


@lru_cache(maxsize=256)
def _clebsch_gordan(excess: int, right: int) -> Floats:
    """[degree, mode], where a boson and a rest with 2Δ − 1 = `right` share `excess`.

    Each degree has its sign in the coordinates. The sums alternate, so they are in whole numbers.
    """
    modes, table = range(excess + 1), np.empty((excess + 1, excess + 1))
    norms = np.array([comb(excess + 1 + right, k + 1) * comb(excess, k) for k in modes], object)
    for degree in modes:
        primary = [
            (-1) ** k * comb(degree + 1, degree - k) * comb(degree + right, k)
            for k in range(degree + 1)
        ]
        raising = [comb(excess - degree, k) for k in range(excess - degree + 1)]
        terms = np.convolve(np.array(primary, object), np.array(raising, object))
        squares = terms * abs(terms) * (lcm(*norms) // norms)
        shares = (squares / abs(squares).sum()).astype(float)
        table[degree] = np.sign(shares) * np.sqrt(np.abs(shares))
    return table


def _coupling(functions: OneBosonFunctions) -> Floats:
    return _clebsch_gordan(max(functions.degrees), round(functions.right))


def single_out(
    sector: Sector, rest: Sector, coordinates: Floats
) -> Iterator[tuple[OneBosonFunctions, Floats]]:
    """By falling order of the other bosons: the functions of x, and what multiplies them.

    That is [row of `coordinates`, degree, occupation state of the others], in reduced amplitudes.
    `rest` is the sector with one boson less.
    """
    states, count = sector.reduce_layer(coordinates, sector.top), len(coordinates)
    layer: Floats = np.empty((0, rest.width(sector.top)))  # its rows run through modes, then states
    for mode, order in enumerate(range(sector.top, -1, -1)):
        removed = sqrt(mode + 1) * sector.remove(states, sector.top, mode)
        parts, layer = top_layer.peel(rest, np.vstack([layer, removed]), order)
        functions = OneBosonFunctions(sector.bosons, order, range(mode + 1), 1.0)
        yield functions, _coupling(functions) @ parts.reshape(mode + 1, count, -1).swapaxes(0, 1)


def apply_one_body(
    sector: Sector, rest: Sector, integrals: Integrals, coordinates: Floats
) -> Floats:
    """Σ f(x_i) on rows of one sector's coordinates, for the f of these `integrals`."""
    images = [
        (_coupling(functions).T @ integrals(functions) @ amplitudes).swapaxes(0, 1)
        for functions, amplitudes in single_out(sector, rest, coordinates)
    ]
    result, count = np.zeros(coordinates.shape), len(coordinates)
    places: Any = np.arange(coordinates.shape[1])[None]  # a removal from these shows where it reads
    layer = np.empty((0, 0))
    for order, mode in enumerate(range(sector.top, -1, -1)):
        parts = images.pop().reshape(-1, rest.width(order))
        layer = parts + top_layer.lift(rest, layer, order - 1) if order else parts
        layer, restored = layer[:-count], layer[-count:] * rest.roots[rest.span(order)] ** 2
        result[:, sector.remove(places, sector.top, mode)[0]] += sqrt(mode + 1) * restored
    return result / sector.roots[sector.span(sector.top)]


def nearest_free_term(
    terms: WeightedTerms, truncation: PolynomialTruncation
) -> tuple[float, Floats]:
    """The user's terms, roughly, as slope·T and a constant for each sector.

    The slope compares the highest function of x with the lowest, in the fewest bosons that have
    any. The constants then match each sector's lowest function.
    """
    bosons, tops = np.array(truncation.orders).T
    lowest, highest = np.zeros((2, len(bosons)))
    for term, weight in terms:
        if isinstance(term, OneBody):
            leading = list(OneBodyTerm.of(term, truncation).leading_integrals(truncation))
            lowest += weight * np.array([matrix[0, 0] for matrix in leading])
            highest += weight * np.array([matrix[-1, -1] for matrix in leading])
    # With N bosons, the function of degree d has ⟨1/x⟩ = 2N − 1 + 2d.
    at = np.argmax(tops > 0)
    slope = max((highest - lowest)[at] / max(2 * tops[at], 1), _LEAST_SLOPE)
    return slope, bosons * (lowest - slope * (2 * bosons - 1))

"""A one-body term Σ f(x_i) in the polynomial basis, from integrals over the x of one boson.

A basis function is a sum of products: a function of one boson's x, times a polynomial of the
others. The term leaves that polynomial as it is.
"""

from collections.abc import Iterator, Mapping
from functools import partial
from math import ceil

import numpy as np

from lfpipe.arrays import Floats
from lfpipe.errors import InputError
from lfpipe.methods.polynomial.basis import scaling_dimension
from lfpipe.methods.polynomial.modes import ModeVectors
from lfpipe.methods.polynomial.partons import (
    OneBosonFunctions,
    jacobi_function,
    one_boson_amplitudes,
)
from lfpipe.methods.polynomial.sampling import Samples, sample
from lfpipe.methods.polynomial.truncation import PolynomialTruncation
from lfpipe.theory.one_body import OneBody

# The error that an integral may have, as a share of the same integral of |f|.
_TOLERANCE = 1e-10
# Cutoffs are rounded up to a multiple of this, so that a ladder samples its function few times.
_FREQUENCY_STEP = 32


def _values(left: float, right: float, degree: int, x: Floats, rest: Floats) -> Floats:
    """Jacobi's functions up to this degree, as [degree, x]. Each x is taken from its nearer end."""
    degrees, low = np.arange(degree + 1)[:, None], x < rest
    values = np.empty((degree + 1, len(x)))
    values[:, low] = jacobi_function(degrees, left, right, x[low])
    values[:, ~low] = (-1) ** degrees * jacobi_function(degrees, right, left, rest[~low])
    return values


class Integrals:
    """∫φ_i(x) f(x) φ_j(x) dx between the functions of one boson. `name` stands for f in errors."""

    def __init__(self, name: str, samples: Samples) -> None:
        self._name, self._samples = name, samples
        self._known: dict[tuple[float, float, int], Floats] = {}

    def __call__(self, functions: OneBosonFunctions) -> Floats:
        key = functions.exponent, functions.right, max(functions.degrees)
        if key not in self._known:
            self._known[key] = self._integrate(*key)
        return self._known[key][np.ix_(functions.degrees, functions.degrees)]

    def _nodes(self, left: float, right: float) -> list[Floats]:
        """x, 1 − x, weights and errors, with a node for each end where the products vanish so."""
        *columns, ends = self._samples
        for side, (end, exponent) in enumerate(zip(ends, (left, right), strict=False)):
            if end.diverges(exponent):
                distance = "(1 − x)" if side else "x"
                raise InputError(
                    f"{self._name} cannot be integrated: near x = {side} it grows as "
                    f"{distance}^{end.power:.3g}, and this basis takes only powers above "
                    f"{-1 - exponent:g}; a larger endpoint_exponent takes more"
                )
            place = (1 - end.distance, end.distance)[:: 1 if side else -1]
            columns = list(map(np.append, columns, (*place, *end.weight(exponent))))
        return columns

    def _integrate(self, left: float, right: float, degree: int) -> Floats:
        x, rest, weights, errors = self._nodes(left, right)
        values = _values(left, right, degree, x, rest)
        # Where a function all but misses f, its integral need not be good to all its own digits.
        sizes = values**2 @ np.abs(weights) + np.abs(weights[x * rest > 0.01]).sum()
        if not (bounded := values**2 @ errors <= _TOLERANCE * sizes).all():
            shares = values[(worst := np.argmin(bounded))] ** 2 * errors
            raise InputError(
                f"{self._name} cannot be integrated: the quadrature does not converge near "
                f"x = {x[np.argmax(shares)]:.1g}, and leaves an error of "
                f"{shares.sum() / sizes[worst]:.0e} of the integral, where {_TOLERANCE:g} is "
                "needed; it is too singular there, too rapid, or noisy"
            )
        return (values * weights) @ values.T


class OneBodyTerm:
    """What the engines need of Σ f(x_i): the `integrals`, and f(1) for the one-boson sector."""

    def __init__(self, integrals: Integrals, alone: float) -> None:
        self.integrals, self.alone = integrals, alone

    @classmethod
    def of(cls, term: OneBody, truncation: PolynomialTruncation) -> "OneBodyTerm":
        """A user's term in this basis. Only what the basis needs of the function is asked of it."""
        highest = max(scaling_dimension(*top, truncation.exponent) for top in truncation.orders)
        frequency = _FREQUENCY_STEP * ceil(highest / _FREQUENCY_STEP)
        integrals = term.derived(
            ("integrals", frequency), lambda: Integrals(repr(term), sample(term.values, frequency))
        )
        if 1 not in truncation.dimensions:
            return cls(integrals, 0.0)
        return cls(integrals, term.derived("alone", partial(term.values, np.ones(1))).item())

    def leading_integrals(self, truncation: PolynomialTruncation) -> Iterator[Floats]:
        """For each sector, those where the other bosons have order 0, which weigh the ends most."""
        for bosons, top in truncation.orders:
            functions = OneBosonFunctions(bosons, 0, range(top + 1), truncation.exponent)
            yield np.array([[self.alone]]) if bosons == 1 else self.integrals(functions)

    def block(self, parts: Mapping[int, ModeVectors], exponent: float) -> Floats:
        """Between the functions of one sector, which are given by their part of each order."""
        if parts[0].bosons == 1:
            return np.array([[self.alone]])
        size = sum(part.columns.shape[1] for part in parts.values())
        block = np.zeros((size, size))
        for overlaps, functions in one_boson_amplitudes(parts, exponent):
            # Each function has one order, and with it one degree in x. The lowest orders have none.
            degrees = np.repeat(np.arange(len(overlaps)), [len(rows) for rows in overlaps])
            integrals, rests = self.integrals(functions), np.vstack(overlaps)
            reached = slice(size - len(degrees), size)
            block[reached, reached] += integrals[np.ix_(degrees, degrees)] * (rests @ rests.T)
        return block

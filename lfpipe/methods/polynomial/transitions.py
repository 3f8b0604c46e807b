"""Local operators between states of different momenta, for α = 1.

The bra has momentum 1 and the ket x ≤ 1, with ⟨P′|P⟩ = 4πP δ(P′−P). The operator is a sum of
terms A†^c A^d, where A = ∫dp a(p)/√(4πp) is the part of φ that removes a boson. The spectators
keep their polynomial and their total momentum, so an element is a sum over those polynomials and
one integral, over their share z of the ket's momentum. Gauss's rule does that exactly.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from math import pi

import numpy as np

from lfpipe.arrays import Floats
from lfpipe.fock.counting import occupied_orders
from lfpipe.methods.polynomial import slices
from lfpipe.methods.polynomial.basis import ComputedBases
from lfpipe.methods.polynomial.modes import ModeVectors
from lfpipe.methods.polynomial.slices import Tower
from lfpipe.polynomials.simplex import jacobi_rule
from lfpipe.theory.content import Terms

# One sector of some states, by order.
Parts = Mapping[int, ModeVectors]


class Transition:
    """An operator on one ket, ready for bras whose sector N ends at the order `tops[N]`.

    Each term creates a boson; the others would need x > 1.
    """

    def __init__(
        self,
        terms: Terms,
        ket: Mapping[int, Parts],
        tops: Mapping[int, int],
        derivative: bool = False,
    ) -> None:
        self._terms, self._tops, self._derivative = terms, tops, derivative
        self._basis = ComputedBases(1.0)
        # The highest order of spectators that the ket's sector shares with any bra, by (S, d).
        shared: dict[tuple[int, int], int] = {}
        for created, removed in terms:
            for bosons in (n for n in ket if n >= removed and n - removed + created in tops):
                key = bosons - removed, removed
                top = min(max(ket[bosons]), tops[bosons - removed + created])
                shared[key] = max(top, shared.get(key, 0))

        degree = max(map(sum, tops.items())) + max(n + max(parts) for n, parts in ket.items())
        points, weights = jacobi_rule((degree + derivative * max(map(sum, terms))) // 2 + 1, 0, 0)
        # The last node serves the terms that remove nothing.
        self._nodes, self._weights = np.append(points[:, 0], 1.0), np.append(weights, 0.0)
        self._amplitudes: dict[tuple[int, int], dict[int, Floats]] = {}
        for bosons, parts in ket.items():
            self._split_ket(parts, {d: top for (s, d), top in shared.items() if s + d == bosons})

    def elements(self, bra: Parts, x: Floats) -> Floats:
        """One sector's share of ⟨bra, 1|operator|ket, x⟩: [column of the bra, x]."""
        bosons = bra[0].bosons
        top, tower = self._tops[bosons], None
        most = max((c for c, d in self._terms if (bosons - c, d) in self._amplitudes), default=0)
        for created in range(most, -1, -1):  # Horner's rule in A†
            previous, tower = tower, self._empty(bosons - created, top, len(x), created)
            if previous is not None:
                slices.give_boson(previous, tower, bosons - created - 1, self._derivative)
            if created:
                self._add_spectators(tower, bosons - created, created, x)
        assert tower is not None
        shares = [part.columns.T @ slices.from_slice(tower, bosons, n) for n, part in bra.items()]
        return np.sum(shares, axis=0)

    def _empty(self, spectators: int, top: int, columns: int, taken: int) -> Tower:
        return slices.empty_tower(spectators, top, columns, taken * (1 + self._derivative))

    def _shares(self, spectators: int) -> Floats:
        return self._nodes if spectators else np.zeros(1)

    def _scale(self, momentum: float, taken: int) -> float:
        """From the slice to the total momentum 1."""
        return momentum ** (1 - taken * self._derivative) * (4 * pi) ** ((1 - taken) / 2)

    def _spectator_states(
        self, spectators: int, order: int, top: int, momenta: Floats, total: float
    ) -> Iterator[tuple[int, Floats, Floats]]:
        """Each descendant's excess, its columns, and its values at `momenta`."""
        if spectators == 0:
            return iter([(0, np.ones((1, 1)), np.full(momenta.shape, total**-0.5))])
        primary = ModeVectors(spectators, order, self._basis(spectators, order))
        values = slices.momentum_functions(spectators + order, top - order + 1, momenta)
        return zip(range(order, top + 1), slices.descendants(primary, top), values, strict=True)

    def _split_ket(self, parts: Parts, shared: Mapping[int, int]) -> None:
        bosons, top, tower = parts[0].bosons, max(parts), slices.to_slice(parts)
        for removed in range(max(shared, default=-1) + 1):
            spectators = bosons - removed
            if removed:
                previous, tower = tower, self._empty(spectators, top, 1, removed)
                slices.take_boson(previous, tower, spectators, self._derivative)
            if removed in shared:
                self._amplitudes[spectators, removed] = {
                    order: self._amplitude(tower, spectators, removed, order)
                    for order in occupied_orders(spectators, shared[removed])
                }

    def _amplitude(self, tower: Tower, spectators: int, removed: int, order: int) -> Floats:
        """The ket's amplitudes times the nodes' weights: [polynomial of the spectators, node]."""
        top, z = len(tower) - 1, self._shares(spectators)
        total = slices.slice_momentum(spectators + removed, top)
        if removed:
            group = slices.group_functions(tower[0].shape[2], (1 - z) * total).T
            group = group * self._scale(total, removed) * (self._weights if spectators else 1)
        else:
            group = np.sqrt(4 * pi) * (z == 1)[None]
        states = self._spectator_states(spectators, order, top, z * total, total)
        shares = [
            columns.T @ tower[excess][:, 0] @ group[: tower[excess].shape[2]] * values
            for excess, columns, values in states
        ]
        return np.sum(shares, axis=0)

    def _sources(self, spectators: int, created: int, x: Floats) -> dict[int, Floats]:
        """What the terms that create so many bosons leave of the ket: [x, polynomial, node]."""
        sources: dict[int, Floats] = defaultdict(lambda: np.zeros(()))
        for (left, removed), amplitudes in self._amplitudes.items():
            if left == spectators and (created, removed) in self._terms:
                power = removed * self._derivative + (0.5 if spectators else 0)
                factors = self._terms[created, removed] * x[:, None, None] ** power
                for order, amplitude in amplitudes.items():
                    sources[order] = sources[order] + factors * amplitude
        return sources

    def _add_spectators(self, tower: Tower, spectators: int, created: int, x: Floats) -> None:
        top, z = len(tower) - 1, np.outer(x, self._shares(spectators))
        total = slices.slice_momentum(spectators + created, top)
        group = slices.group_functions(tower[0].shape[2], (1 - z) * total)
        group *= self._scale(total, created)
        for order, source in self._sources(spectators, created, x).items():
            if order > top:
                continue
            states = self._spectator_states(spectators, order, top, z * total, total)
            for excess, columns, values in states:
                rows = source @ (values[..., None] * group[..., : tower[excess].shape[2]])
                tower[excess] += np.tensordot(columns, rows, axes=(1, 1))

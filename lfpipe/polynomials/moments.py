"""Exact means of the products C₂^n₂ ⋯ C_N^n_N under the weight (x₁⋯x_N)^α."""

from collections.abc import Iterator

from flint import fmpq

from lfpipe.polynomials.symmetric import Powers, order_of


class DirichletMoments:
    """Means from a recurrence in the order, so that no product is ever expanded.

    Integrating by parts gives n(Nα + N + n − 1)⟨f⟩ = ⟨Σ xᵢ∂ᵢ²f + (α+1)∂ᵢf⟩ for f homogeneous of
    degree n, and that operator maps products of the C_k to products of one order less.
    """

    def __init__(self, bosons: int, exponent: fmpq) -> None:
        self.bosons, self.shifted = bosons, exponent + 1
        self._known: dict[Powers, fmpq] = {(0,) * (bosons - 1): fmpq(1)}

    def _exchange(self, powers: Powers, out: list[int], into: list[int]) -> Powers:
        counts = [0, 0, *powers]  # C₀ = C₁ = 1
        for degree in out:
            counts[degree] -= 1
        for degree in into:
            counts[degree] += 1
        return tuple(counts[2:])

    def _lowered(self, powers: Powers) -> Iterator[tuple[fmpq | int, Powers]]:
        present = [(k, power) for k, power in enumerate(powers, start=2) if power]
        for i, (k, power) in enumerate(present):
            yield self.shifted * power * (self.bosons - k + 1), self._exchange(powers, [k], [k - 1])
            for m, other in present[i:]:
                ways = power * (power - 1) if m == k else 2 * power * other
                # Σᵢ xᵢ ∂ᵢC_k ∂ᵢC_m = Σ_r (m − k + 1 + 2r) C_(k−1−r) C_(m+r)
                for r in range(min(k, self.bosons - m + 1) if ways else 0):
                    lower = self._exchange(powers, [k, m], [k - 1 - r, m + r])
                    yield ways * (m - k + 1 + 2 * r), lower

    def mean(self, powers: Powers) -> fmpq:
        if powers not in self._known:
            total, order = fmpq(0), order_of(powers)
            for factor, lower in self._lowered(powers):
                total += factor * self.mean(lower)
            self._known[powers] = total / (order * (self.bosons * self.shifted + order - 1))
        return self._known[powers]

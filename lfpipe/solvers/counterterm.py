"""Tune the counterterm at one cutoff L, so that the particle has the same mass at L and L − 2."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, isfinite, log, nan
from typing import NamedTuple

import numpy as np

from lfpipe.arrays import Eigenpairs
from lfpipe.errors import ConvergenceError, InputError
from lfpipe.flags import Flags
from lfpipe.fock.counting import count_partitions
from lfpipe.solvers.iteration import Eigenproblem, lowest_sector_share, reached_pairs, vector_below
from lfpipe.solvers.sizes import Demand, Progress
from lfpipe.solvers.spectrum import KnownVectors, Spectrum, oriented, solve_from
from lfpipe.theory.counterterm import (
    LOWEST_CUTOFF,
    Counterterm,
    CountertermReason,
    FixedRatio,
    Target,
)
from lfpipe.theory.hamiltonian import Hamiltonian
from lfpipe.theory.parameters import Parameters

# The particle must stay the lowest level at a strength that is larger by this share.
STABILITY_MARGIN = 0.12
# The tuning magnifies a level's error a hundredfold, but that is the square of this residual.
_RESIDUAL = 1e-5
# Far from the solution, this one is enough.
_ROUGH_RESIDUAL = 1e-3
# ⟨U⟩ errs by the residual itself, and the exponent is a small difference of two of them.
_FINAL_RESIDUAL = 5e-7
# Newton's steps in coupling and strength: the longest, and the one that ends them.
_LONGEST_STEP, _LAST_STEP = 0.2, 3e-5
# So many steps may lose the particle, or fail to come nearer to a solution.
_MOST_SETBACKS = 5


@dataclass(frozen=True)
class TunedRung:
    """The tuned counterterm at one cutoff, and the particle there. NaN where tuning failed.

    `mean_u` is ⟨U⟩, and `exponent` is p = −Δln⟨U⟩/Δln Δmax between this cutoff and two below.
    A rung with any flag must not enter a limit.
    """

    cutoff: int
    coupling: float = nan
    strength: float = nan
    mass_squared: float = nan
    mean_u: float = nan
    exponent: float = nan
    one_boson_probability: float = nan
    flags: Flags = ()

    @property
    def is_tuned(self) -> bool:
        return isfinite(self.strength)


class _Weights(NamedTuple):
    """Those of M² = T + coupling·V − strength·U."""

    coupling: float
    strength: float

    @classmethod
    def of(cls, rung: TunedRung) -> "_Weights":
        return cls(rung.coupling, rung.strength)

    def towards(self, other: "_Weights", share: float) -> "_Weights":
        """This share of the way to the other weights."""
        return _Weights(*(float(a + share * (b - a)) for a, b in zip(self, other, strict=True)))


class _Level(NamedTuple):
    """The particle's M², with ⟨V⟩ and ⟨U⟩, which give its derivatives."""

    mass_squared: float
    mean_v: float
    mean_u: float


class _Particle:
    """Follows the level that is mostly one boson through the weights, at one cutoff.

    It stays in the working space, and looks for no lower level: that is done once, at the end.
    """

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        shape: Counterterm,
        start: KnownVectors | None,
        progress: Progress | None,
    ) -> None:
        self.hamiltonian, self.space = hamiltonian, hamiltonian.working_space
        self._shape, self.progress = shape, progress
        guess = start and hamiltonian.embed(start[0], start[1][:1])
        if guess is None or not lowest_sector_share(hamiltonian, guess[0]) > 0.5:
            guess = np.eye(1, hamiltonian.dimension)
        self.vector = self.space.from_coordinates(guess)

    def known_vectors(self) -> KnownVectors:
        """Its latest vector, in the Hamiltonian's own basis."""
        return self.hamiltonian, self.space.to_coordinates(self.vector)

    def parameters(self, weights: _Weights) -> Parameters:
        return Parameters(weights.coupling, extra=self._shape.at_strength(weights.strength))

    def level(self, weights: _Weights, tolerance: float) -> _Level | None:
        """None if iteration falls into a state of many bosons."""
        operator = self.space.at(self.parameters(weights))
        problem, demand = Eigenproblem.of(operator), Demand(1, tolerance, self.progress)
        (mass,), vector = reached_pairs(problem, demand, lambda _: self.vector.copy())
        if not lowest_sector_share(self.space, vector[0]) > 0.5:
            return None
        self.vector = vector
        mean_v = np.vdot(vector, self.space.apply(vector, 0.0, 1.0))
        mean_u = np.vdot(vector, self.space.apply_term(self._shape, vector))
        return _Level(float(mass), float(mean_v), float(mean_u))

    def is_lowest(self, weights: _Weights, mass_squared: float) -> bool:
        """True if at these weights all that is orthogonal to it lies above `mass_squared`."""
        problem = Eigenproblem.of(self.space.at(self.parameters(weights)))
        size = 1, self.hamiltonian.dimension
        noise = self.space.from_coordinates(np.random.default_rng(0).standard_normal(size))
        try:
            return vector_below(problem, self.vector, noise, mass_squared, self.progress) is None
        except ConvergenceError:  # the search stalls when a level is close to its bound
            return False


def _first_weights(cutoff: int, target: Target, earlier: Sequence[TunedRung]) -> _Weights:
    """On the straight line in 1/L² through the two nearest rungs that are tuned."""
    tuned = {rung.cutoff: rung for rung in earlier if rung.is_tuned and not rung.flags}
    nearest = sorted(tuned, key=lambda known: abs(known - cutoff))[:2]
    if not nearest:
        return _Weights(target.rough_coupling, 0.0)
    first, second = tuned[nearest[0]], tuned[nearest[-1]]
    run = second.cutoff**-2.0 - first.cutoff**-2.0
    share = (cutoff**-2.0 - first.cutoff**-2.0) / run if run else 0.0
    weights = _Weights.of(first).towards(_Weights.of(second), share)
    if isinstance(target, FixedRatio):
        return weights
    return weights._replace(coupling=target.coupling)


def _newton(weights: _Weights, target: Target, lower: _Level, upper: _Level) -> _Weights | None:
    """Where the two levels meet the target, if they are linear in the weights.

    As the strength grows, the fall of the level with the cutoff first shrinks, and then grows
    again. The weaker root is wanted, so past that turn there is no step to take.
    """
    if isinstance(target, FixedRatio):
        ratio, levels = target.mass_ratio, (lower, upper)
        slopes = [[ratio - level.mean_v, level.mean_u] for level in levels]
        misses = [level.mass_squared - ratio * weights.coupling for level in levels]
        if not np.linalg.det(slopes) < 0:
            return None
        return _Weights(*(weights + np.linalg.solve(slopes, misses)))
    if not (slope := lower.mean_u - upper.mean_u) > 0:
        return None
    step = (lower.mass_squared - upper.mass_squared) / slope
    return _Weights(weights.coupling, weights.strength + step)


def _find_weights(
    lower: _Particle, upper: _Particle, target: Target, weights: _Weights
) -> _Weights | CountertermReason:
    """The tuned weights, or why none were found from this start."""
    safe, failure = weights._replace(strength=0.0), CountertermReason.NOT_TUNED
    last_step, setbacks = inf, 0
    while setbacks < _MOST_SETBACKS:
        is_far = last_step > _LONGEST_STEP / 4 and (isfinite(last_step) or not weights.strength)
        residual = _ROUGH_RESIDUAL if is_far else _RESIDUAL
        below = lower.level(weights, residual)
        above = below and upper.level(weights, residual)
        if not (below and above) and weights.strength:
            weights, failure = safe.towards(weights, 0.5), CountertermReason.UNSTABLE
            setbacks += 1
            continue
        if not (below and above and (goal := _newton(weights, target, below, above))):
            return failure if isinstance(target, FixedRatio) else CountertermReason.NO_STRENGTH
        step = np.ptp([weights, goal], axis=0).max()
        if step < _LAST_STEP and not is_far:
            return weights.towards(goal, 1)
        setbacks += not step < last_step - min(step, _LONGEST_STEP) / 4
        safe, weights = weights, weights.towards(goal, _LONGEST_STEP / max(step, _LONGEST_STEP))
        last_step = step
    return failure


def _checked_spectrum(
    particle: _Particle, weights: _Weights, level: _Level, levels: int, tolerance: float
) -> tuple[Spectrum, bool]:
    """The lowest levels at the tuned weights, and whether the strength keeps its margin.

    U is positive. So if nothing is below the particle at a larger strength, nothing is at this one.
    """
    hamiltonian, mass = particle.hamiltonian, level.mass_squared
    operator = hamiltonian.at(particle.parameters(weights))
    start = particle.known_vectors()
    stronger = weights._replace(
        strength=weights.strength + STABILITY_MARGIN * abs(weights.strength)
    )
    if (has_margin := particle.is_lowest(stronger, mass)) and levels == 1:
        return oriented(operator, Eigenpairs(np.array([mass]), start[1]), "davidson"), True
    return solve_from(operator, levels, tolerance, start, particle.progress), has_margin


def _measured_rung(
    below: _Particle,
    above: _Particle,
    cutoff: int,
    weights: _Weights,
    levels: int,
    tolerance: float,
) -> tuple[TunedRung, Spectrum | None]:
    """The rung at the tuned weights, unless a state of many bosons lies below the particle."""
    unstable = TunedRung(cutoff, flags=(CountertermReason.UNSTABLE(cutoff=cutoff),)), None
    lower = below.level(weights, _FINAL_RESIDUAL)
    if not (lower and (level := above.level(weights, min(tolerance / 2, _FINAL_RESIDUAL)))):
        return unstable
    spectrum, has_margin = _checked_spectrum(above, weights, level, levels, tolerance)
    if not spectrum.stable:
        return unstable
    exponent = log(lower.mean_u / level.mean_u) / log(cutoff / (cutoff - 2))
    share = lowest_sector_share(above.hamiltonian, spectrum.vectors[0])
    doubt = CountertermReason.NEAR_INSTABILITY(cutoff=cutoff, margin=STABILITY_MARGIN)
    numbers = *weights, level.mass_squared, level.mean_u, exponent, share
    return TunedRung(cutoff, *numbers, flags=() if has_margin else (doubt,)), spectrum


def _require_pair(hamiltonian: Hamiltonian, lower: Hamiltonian, cutoff: int) -> None:
    if cutoff < LOWEST_CUTOFF:
        raise InputError(f"tuning the counterterm needs delta_max {LOWEST_CUTOFF} or more")
    for given, height in ((hamiltonian, cutoff), (lower, cutoff - 2)):
        if given.dimension != sum(count_partitions(height - n, n) for n in range(1, height + 1, 2)):
            raise InputError(
                f"tuning the counterterm at delta_max {cutoff} takes all odd sectors at {cutoff} "
                f"and at {cutoff - 2}, not {given!r}"
            )


def tune_rung(
    hamiltonian: Hamiltonian,
    lower: Hamiltonian,
    cutoff: int,
    shape: Counterterm,
    target: Target,
    *,
    earlier: Sequence[TunedRung] = (),
    start: KnownVectors | None = None,
    levels: int = 1,
    tolerance: float = 1e-6,
    progress: Progress | None = None,
) -> tuple[TunedRung, Spectrum | None]:
    """The strength, and at a fixed ratio the coupling, that stop the particle's mass from moving.

    `hamiltonian` and `lower` are the odd ones at `cutoff` and two below. The `earlier` rungs of
    this shape and target, and the vectors `start`, only save time. The spectrum has the lowest
    `levels` at the tuned weights. Where tuning fails there is none, and the rung's flag says why.
    """
    _require_pair(hamiltonian, lower, cutoff)
    first = _first_weights(cutoff, target, earlier)
    below = _Particle(lower, shape, start, progress)
    below.level(first, _ROUGH_RESIDUAL)
    above = _Particle(hamiltonian, shape, below.known_vectors(), progress)
    tuned = _find_weights(below, above, target, first)
    if isinstance(tuned, CountertermReason) and first.strength:  # only a cold start may fail
        tuned = _find_weights(below, above, target, _first_weights(cutoff, target, ()))
    if isinstance(tuned, CountertermReason):
        return TunedRung(cutoff, flags=(tuned(cutoff=cutoff),)), None
    return _measured_rung(below, above, cutoff, tuned, levels, tolerance)

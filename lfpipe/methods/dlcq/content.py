"""The wave functions of DLCQ states."""

from math import factorial

import numpy as np

from lfpipe.arrays import Floats
from lfpipe.errors import InputError
from lfpipe.fock.occupations import occupation_states, symmetry_weights
from lfpipe.methods.dlcq.factors import momenta
from lfpipe.methods.dlcq.truncation import DlcqTruncation
from lfpipe.theory.content import Content, PartonDensity

_SPLINE_DEGREE = 5


class DlcqContent(Content):
    """Wave functions and parton densities in DLCQ. They exist on the grid x = k/K alone."""

    def __init__(self, sectors: dict[int, slice], truncation: DlcqTruncation) -> None:
        self.sectors, self.truncation = sectors, truncation
        self.grid = momenta(self.truncation.factor(1, 0)) / self.truncation.resolution

    @property
    def softest(self) -> float:
        return 1 / self.truncation.resolution

    def _states(self, bosons: int) -> tuple[np.ndarray, Floats]:
        """A sector's states, and how many grid points each stands for."""
        excess = self.truncation.factor(bosons, 0).excess
        orderings = float(factorial(bosons)) * symmetry_weights(bosons, excess)
        return occupation_states(bosons, excess), orderings

    def _modes(self, x: Floats) -> tuple[np.ndarray, np.ndarray]:
        """The nearest mode to each x, and whether x is that mode's fraction."""
        modes = (x - self.grid[0]) * self.truncation.resolution
        nearest = np.clip(np.round(modes), 0, len(self.grid) - 1)
        return nearest.astype(np.int16), np.abs(modes - nearest) < 1e-6

    def _grid_modes(self, x: Floats) -> np.ndarray:
        modes, on_grid = self._modes(x)
        if not on_grid.all():
            raise InputError(
                f"x = {x[~on_grid][0]:g} is not on the grid k/{self.truncation.resolution:g}"
            )
        return modes

    def wave_function(self, vectors: Floats, points: Floats) -> Floats:
        bosons = points.shape[1]
        states, orderings = self._states(bosons)
        record = np.dtype([("", np.int16)] * bosons)  # compares as the states are sorted
        wanted = np.ascontiguousarray(np.sort(self._grid_modes(points), axis=1))
        rows = np.searchsorted(states.view(record).ravel(), wanted.view(record).ravel())
        cell = self.truncation.resolution ** ((1 - bosons) / 2)
        return vectors[:, self.sectors[bosons]][:, rows] / (cell * np.sqrt(orderings[rows]))

    def parton_density(self, vectors: Floats) -> PartonDensity:
        occupation = np.zeros((len(vectors), len(self.grid)))
        for bosons in (n for n in self.sectors if n > 1):
            states = self._states(bosons)[0]
            for total, vector in zip(occupation, vectors[:, self.sectors[bosons]], strict=True):
                total += np.bincount(states.ravel(), np.repeat(vector**2, bosons), len(self.grid))
        on_grid = self.truncation.resolution * occupation
        return lambda x, smooth=False: (
            self._interpolated(on_grid, x) if smooth else on_grid[:, self._grid_modes(x)]
        )

    def _interpolated(self, on_grid: Floats, x: Floats) -> Floats:
        """By a spline. It is NaN within two steps of the ends, where the grid resolves nothing."""
        from scipy.interpolate import make_interp_spline

        inside = self.grid[self.grid < 1]
        if len(inside) <= _SPLINE_DEGREE:
            return np.full((len(on_grid), len(x)), np.nan)
        spline = make_interp_spline(inside, on_grid[:, : len(inside)], _SPLINE_DEGREE, axis=1)
        return np.where((x >= inside[1]) & (x <= inside[-2]), spline(x), np.nan)

    def parton_moments(self, vectors: Floats, powers: Floats) -> Floats:
        x = self.grid[self.grid < 1]
        return self.parton_density(vectors)(x) @ x[:, None] ** powers / self.truncation.resolution

    def two_boson_overlap(self, power: float) -> Floats:
        states, orderings = self._states(2)
        cells = orderings / self.truncation.resolution
        return self.grid[states].prod(axis=1) ** power * np.sqrt(cells)

    def power_integrals(self, bosons: int) -> Floats:
        (states, orderings), resolution = self._states(bosons), self.truncation.resolution
        # The momenta k, not the fractions, whose product would underflow.
        return np.sqrt(resolution * orderings / (resolution * self.grid)[states].prod(axis=1))

    def tadpole(self) -> float:
        """½∫dx on the grid. That is under ½ if it is periodic, and so lacks one of the K cells."""
        return float(np.count_nonzero(self.grid < 1) / self.truncation.resolution / 2)

    def parton_grid(self, points: int | tuple[float, ...]) -> Floats:
        return self.grid[self.grid < 1]

    def line_grid(self, bosons: int, points: int) -> Floats:
        return self.grid[self._modes((1 - self.grid) / (bosons - 1))[1]]

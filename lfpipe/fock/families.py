"""A tower, sorted into *families*: states that differ only in the bosons of a few chosen modes.

The other bosons are the family's *spectators*. Modes count from 1 here.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from lfpipe.arrays import Indices
from lfpipe.fock.tower import Tower
from lfpipe.kernels import kernel


class FewModes:
    """The states of up to `most` bosons in these `modes`, by rising height up to `cutoff`.

    Two states keep their order if both gain or lose the same bosons.
    """

    def __init__(self, modes: Sequence[int], cutoff: int, most: int) -> None:
        self.modes = np.array(modes)
        states = np.array(list(product(*(range(min(cutoff // k, most), -1, -1) for k in modes))))
        states = states[(states @ self.modes <= cutoff) & (states.sum(axis=1) <= most)]
        self.occupations = states = states[np.argsort(states @ self.modes, kind="stable")]
        self.heights, self.bosons = states @ self.modes, states.sum(axis=1)
        self._numbers = np.full(states.max(axis=0) + 2, -1)  # so the index −1 finds no state
        self._numbers[*states.T] = np.arange(len(states))
        # [m, i] is state i less a boson of the m-th mode, or −1 if it has none.
        self.fewer = np.array([self.numbers(states - one) for one in np.eye(len(modes), dtype=int)])

    def numbers(self, occupations: Indices) -> Indices:
        return self._numbers[*occupations.T]


class Families(NamedTuple):
    """Those with one number of spectators. Each holds the first of `members`, as many as fit."""

    # Numbers in a `FewModes`.
    members: Indices
    sizes: Indices
    # Where the states lie in a vector of the tower, one family after another.
    places: np.ndarray


def _spectators(tower: Tower, modes: Indices, height: int, most: int) -> Indices:
    """The states without these `modes`, as the rows: bosons, excess, number within that excess."""
    found = [np.zeros((3, 1), dtype=int)]
    for mode in np.setdiff1d(np.arange(2, height + 1), modes)[::-1]:
        found = [states := np.hstack(found)]
        while (room := (states[0] + states[1] + mode <= height) & (states[0] < most)).any():
            bosons, excess, number = states[:, room]
            number = tower.unions.targets[tower.unions.starts[excess + mode - 1, excess] + number]
            found.append(states := np.array([bosons + 1, excess + mode - 1, number]))
    return np.hstack(found)


@kernel()
def _find_places(
    starts: Indices, targets: Indices, origins: Indices, spectators: Indices, rooms: Indices,
    modes: Indices, fewer: Indices, heights: Indices, bosons: Indices, places: Indices,
) -> None:  # fmt: skip
    numbers, at = np.empty(len(heights), np.int64), 0
    for family in range(len(rooms)):
        numbers[0] = spectators[2, family]
        for state in range(np.searchsorted(heights, rooms[family], side="right")):
            total = spectators[0, family] + bosons[state]
            excess = spectators[1, family] + heights[state] - bosons[state]
            if total >= len(origins):
                continue
            if state:
                m = np.argmax(fewer[:, state])  # any mode that the state has
                numbers[state] = numbers[fewer[m, state]]
                if modes[m] > 1:  # a boson of the first mode leaves the number as it is
                    numbers[state] = targets[starts[excess, excess - modes[m] + 1] + numbers[state]]
            if origins[total, excess] >= 0:
                places[at], at = origins[total, excess] + numbers[state], at + 1


def find_families(
    tower: Tower, sectors: Mapping[int, slice], few: FewModes, least_room: int = 0
) -> Iterator[Families]:
    """The families whose spectators leave a height of `least_room` or more.

    The modes must include the first. `sectors` says where each sector lies in a vector.
    """
    most = max(sectors)
    origins = np.full((most + 1, tower.cutoff + 1), -1)
    for bosons, part in sectors.items():
        origins[bosons] = part.start + tower.edges[bosons, : tower.cutoff + 1]
    every = _spectators(tower, few.modes, tower.cutoff - least_room, most)
    for bosons in range(every[0].max() + 1):
        spectators = np.ascontiguousarray(every[:, every[0] == bosons])
        rooms = tower.cutoff - spectators[0] - spectators[1]
        fitting = np.isin(bosons + few.bosons, list(sectors)) & (few.heights <= rooms.max())
        if len(members := np.flatnonzero(fitting)):
            sizes = np.searchsorted(few.heights[members], rooms, side="right")
            places, lists = np.empty(sizes.sum(), np.uint32), (few.fewer, few.heights, few.bosons)
            _find_places(*tower.unions, origins, spectators, rooms, few.modes, *lists, places)
            yield Families(members, sizes, places)

"""All occupation states up to a height, and the tables that add or remove one boson.

A state's *height* is its bosons plus its excess. Its *shape* is its modes above 0. In the order of
`occupation_states`, a shape has the same number in every sector that holds it, so one table serves
all sectors, both parities and every lower cutoff.

Kernels take *reduced* amplitudes f = c/√w, with w = Π(mode + 1)/Πn!. On these, removing a boson
is a plain look-up: (b_k f)(s) = f(s ∪ k), where b_k = a_k/√k and k = mode + 1.
"""

from copy import copy
from typing import NamedTuple, Self

import numpy as np
from scipy.special import factorial

from lfpipe.arrays import Floats, Indices
from lfpipe.errors import InputError
from lfpipe.fock.counting import MAX_LINKS, count_links
from lfpipe.fock.occupations import partition_counts, removal_table
from lfpipe.kernels import kernel
from lfpipe.threads import thread_map


class Unions(NamedTuple):
    """`targets[starts[E, e] + i]` is state i of excess e, with a boson more and the excess E."""

    starts: Indices
    targets: np.ndarray


class Removals(NamedTuple):
    """Each distinct mode of a shape, how many bosons it holds, and the state with one fewer.

    Shape i of excess E is number j = `shapes[E]` + i, and has the entries `first[j]:first[j + 1]`.
    `excited[j]` counts its bosons.
    """

    shapes: Indices
    first: np.ndarray
    excited: np.ndarray
    modes: np.ndarray
    occupations: np.ndarray
    sources: np.ndarray


@kernel()
def _invert(unions: Unions, sizes: Indices, removals: Removals, weights: Floats) -> None:
    """Fill `removals` and each shape's weight. `sizes[E, e]` is the length of a run of `unions`."""
    shapes, first, excited, modes, occupations, sources = removals
    for excess in range(1, len(sizes)):
        low, high = shapes[excess], shapes[excess + 1]
        for at in range(unions.starts[excess, 0], unions.starts[excess, excess]):
            first[low + unions.targets[at] + 1] += 1
        end = first[low]
        for shape in range(low, high):  # for now, first[shape + 1] is the shape's next free entry
            first[shape + 1], end = end, end + first[shape + 1]
        for rest in range(excess):
            mode = excess - rest
            for i in range(sizes[excess, rest]):
                parent, held = shapes[rest] + i, 1
                for entry in range(first[parent], first[parent + 1]):
                    held += occupations[entry] * (modes[entry] == mode)
                shape = low + unions.targets[unions.starts[excess, rest] + i]
                entry = first[shape + 1]
                first[shape + 1] += 1
                modes[entry], occupations[entry], sources[entry] = mode, held, i
                excited[shape] = excited[parent] + 1
                weights[shape] = weights[parent] * (mode + 1) / held


class Tower:
    """The states of up to `most` bosons and height `cutoff`. A sector runs through its excesses.

    `edges[N, e]` is where the excess e starts in sector N.
    """

    def __init__(self, cutoff: int, most: int) -> None:
        self.cutoff = cutoff
        counts = partition_counts(most, cutoff)
        self.edges = np.pad(counts.cumsum(axis=1), ((0, 0), (1, 0)))
        widths = np.minimum(most, cutoff - np.arange(cutoff))
        entries = count_links(cutoff, most)
        if entries > MAX_LINKS:
            raise InputError(f"height {cutoff} would need a table of over 2³² entries")
        sizes = np.tril(counts[widths - 1, :cutoff])
        starts = sizes.cumsum().reshape(sizes.shape) - sizes
        self.unions = Unions(starts, np.empty(entries, np.uint32))
        thread_map(lambda e: self._tabulate(int(widths[e]), e), range(cutoff))

        shapes = np.cumsum([0, *counts[widths, np.arange(cutoff)]])
        links = entries - sizes.trace()
        self.removals = Removals(
            shapes,
            np.zeros(shapes[-1] + 1, np.uint32),
            np.zeros(shapes[-1], np.uint8),
            *(np.empty(links, kind) for kind in (np.uint8, np.uint8, np.uint32)),
        )
        self._shape_weights, self._weights = np.ones(shapes[-1]), dict[int, Floats]()
        _invert(self.unions, sizes, self.removals, self._shape_weights)

    def _tabulate(self, bosons: int, excess: int) -> None:
        table, start = removal_table(bosons, excess, 1), self.unions.starts[excess, 0]
        self.unions.targets[start : start + len(table)] = table

    def lowered(self, cutoff: int, most: int) -> Self:
        """A part of this tower, which shares its tables."""
        part = copy(self)
        part.cutoff, part.edges, part._weights = cutoff, self.edges[: most + 1], {}
        return part

    def weights(self, bosons: int) -> Floats:
        """The weight w = Π(mode + 1)/Πn! of each state of so many bosons."""
        if bosons not in self._weights:
            sizes = np.diff(self.edges[bosons, : self.cutoff - bosons + 2])
            runs = [slice(s, s + n) for s, n in zip(self.removals.shapes, sizes, strict=False)]
            excited = np.concatenate([self.removals.excited[run] for run in runs])
            weights = np.concatenate([self._shape_weights[run] for run in runs])
            self._weights[bosons] = weights / factorial(np.arange(bosons, -1, -1))[excited]
        return self._weights[bosons]

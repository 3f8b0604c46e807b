"""Rows of amplitudes with some bosons removed, and the steps that remove or restore one more.

Each state s of spectators has a row F(s, t), t = 1 … cutoff − height(s), padded with zeros to whole
lanes. With f the reduced amplitudes,

    F₁(s, t) = Σ_{k ≥ t} f(s ∪ k),    F_b(s, t) = Σ_k [F_{b−1}(s ∪ k, t) − F_{b−1}(s ∪ k, t − k)].

A state of N bosons has an excess of at most cutoff − N, and so have its spectators. Rows of a
higher excess would be empty, so they are neither made nor given room.

Every step gathers, so a result does not depend on how threads share the states.
"""

from bisect import bisect_left, insort
from collections.abc import Callable
from functools import partial
from threading import Lock

import numpy as np
from numpy import uint64

from lfpipe.arrays import Floats, Indices
from lfpipe.fock.lanes import LANES, add, load, prefetch, store, window, zeros
from lfpipe.fock.tower import Tower
from lfpipe.kernels import kernel
from lfpipe.threads import share_out, thread_count

# The columns of a layout, which has a line for each excess of the spectators.
_COUNT, _LENGTH, _STRIDE, _START = range(4)
_LEAST_SHARE = 60_000
# States whose sources are looked up, and sent for, before the first of them is summed.
_BATCH = 32
# With more rooms in use, a spare one is soon needed again. Replacing it would inflate them all.
_FEW_LENT = 12

Share = tuple[int, int]


@kernel()
def _remove_first(
    share: Share, starts: Indices, targets: Indices, layout: Indices, above: Indices,
    f: Floats, rows: Floats,
) -> None:  # fmt: skip
    for e in range(len(layout)):
        count, length, stride = layout[e, _COUNT], layout[e, _LENGTH], layout[e, _STRIDE]
        for i in range(count * share[0] // share[1], count * (share[0] + 1) // share[1]):
            row, total = layout[e, _START] + i * stride, 0.0
            store(rows, row + stride - LANES, zeros())
            for mode in range(length - 1, -1, -1):
                to = uint64(e + mode)
                total += f[uint64(above[to] + targets[uint64(starts[to, e] + i)])]
                rows[uint64(row + mode)] = total


@kernel()
def _remove(
    share: Share, starts: Indices, targets: Indices, layout: Indices, above: Indices,
    source: Floats, rows: Floats,
) -> None:  # fmt: skip
    places = np.empty((_BATCH, len(layout) + 1), np.int64)
    for e in range(len(layout)):
        count, length, stride = layout[e, _COUNT], layout[e, _LENGTH], layout[e, _STRIDE]
        stop, modes = count * (share[0] + 1) // share[1], len(layout) - e
        for low in range(count * share[0] // share[1], stop, _BATCH):
            size = uint64(min(_BATCH, stop - low))
            for k in range(1, modes + 1):
                to = uint64(e + k - 1)
                run = uint64(starts[to, e] + low)
                start, step = above[to, _START], above[to, _STRIDE]
                for i in range(size):
                    places[i, uint64(k)] = at = start + targets[run + i] * step
                    prefetch(source, at)
                    prefetch(source, at + step - 1)
            row = layout[e, _START] + low * stride
            for i in range(size):
                for t in range(0, length, LANES):
                    plain = shifted = zeros()
                    for k in range(1, min(length - t, modes + 1)):
                        plain = add(plain, 1.0, load(source, places[i, uint64(k)] + t))
                    for k in range(1, min(t, modes) + 1):
                        shifted = add(shifted, 1.0, load(source, places[i, uint64(k)] + t - k))
                    for lane in range(1, LANES):  # the rows that begin within these lanes
                        if t + lane <= modes:
                            values = load(source, places[i, uint64(t + lane)] - lane)
                            shifted = add(shifted, 1.0, window(values, lane, LANES))
                    store(rows, row + t, window(add(plain, -1.0, shifted), 0, length - t))
                row += stride


@kernel("contract")
def _restore(
    share: Share, shapes: Indices, first: Indices, excited: Indices, modes: Indices,
    occupations: Indices, sources: Indices, bosons: int, layout: Indices, below: Indices,
    scale: float, source: Floats, factor: float, base: Floats, base_top: int, rows: Floats,
    last: bool,
) -> None:  # fmt: skip
    places, factors = np.empty(_BATCH * len(layout), np.int64), np.empty(_BATCH * len(layout))
    inverse = np.empty(len(layout))
    for mode in range(len(layout)):
        inverse[mode] = scale / (mode + 1)
    for e in range(len(layout)):
        count, length, stride = layout[e, _COUNT], layout[e, _LENGTH], layout[e, _STRIDE]
        begin, stop = count * share[0] // share[1], count * (share[0] + 1) // share[1]
        origin, keep = uint64(0), factor if e <= base_top else 0.0
        for i in range(begin, stop):
            shape, row = uint64(shapes[e] + i), layout[e, _START] + i * stride
            if scale and (i - begin) % _BATCH == 0:
                origin = uint64(first[shape])
                for entry in range(origin, uint64(first[shape + uint64(min(_BATCH, stop - i))])):
                    mode, rest = modes[entry], uint64(e - modes[entry])
                    at = below[rest, _START] + sources[entry] * below[rest, _STRIDE]
                    places[entry - origin] = at
                    factors[entry - origin] = occupations[entry] * inverse[mode]
                    prefetch(source, at)
                    prefetch(source, at + mode + length)
            for t in range(0, length, LANES):
                total = add(zeros(), keep, load(base, row + t)) if keep else zeros()
                if scale:
                    if excited[shape] < bosons:
                        at = below[e, _START] + i * below[e, _STRIDE] + t
                        change = add(load(source, at), -1.0, load(source, at + 1))
                        total = add(total, scale * (bosons - excited[shape]), change)
                    for entry in range(uint64(first[shape]), uint64(first[shape + uint64(1)])):
                        at = places[entry - origin] + t
                        change = add(load(source, at), -1.0, load(source, at + modes[entry] + 1))
                        total = add(total, factors[entry - origin], change)
                store(rows, row + t, window(total, 0, length - t))
            running = 0.0
            for t in range(length if last else 0):
                running += rows[uint64(row + t)]
                rows[uint64(row + t)] = running


@kernel("contract")
def _restore_last(
    share: Share, shapes: Indices, first: Indices, excited: Indices, modes: Indices,
    occupations: Indices, sources: Indices, bosons: int, edges: Indices, below: Indices,
    rows: Floats, f: Floats,
) -> None:  # fmt: skip
    inverse = np.empty(len(below))
    for mode in range(len(below)):
        inverse[mode] = 1 / (mode + 1)
    for e in range(len(below)):
        count = edges[e + 1] - edges[e]
        for i in range(count * share[0] // share[1], count * (share[0] + 1) // share[1]):
            shape, total = uint64(shapes[e] + i), 0.0
            if excited[shape] < bosons:
                at = below[e, _START] + i * below[e, _STRIDE]
                total = (bosons - excited[shape]) * rows[uint64(at)]
            for entry in range(first[shape], first[shape + uint64(1)]):
                mode, rest = modes[entry], uint64(e - modes[entry])
                at = below[rest, _START] + sources[entry] * below[rest, _STRIDE] + mode
                total += occupations[entry] * inverse[mode] * rows[uint64(at)]
            f[uint64(edges[e] + i)] += total


@kernel("contract")
def _accumulate(size: int, factor: float, rows: Floats, total: Floats, fresh: bool) -> None:
    for i in range(size):
        total[i] = factor * rows[i] + (0.0 if fresh else total[i])


class Rows:
    """The steps on one tower.

    Each is named by the `spectators` of the rows that it writes, and their highest excess `top`.
    """

    def __init__(self, tower: Tower) -> None:
        self.tower = tower
        self._layouts = [self._layout(m) for m in range(len(tower.edges) - 1)]
        self._sizes = [np.cumsum(at[:, _COUNT] * at[:, _STRIDE]).tolist() for at in self._layouts]
        self.total = sum(sizes[-1] for sizes in self._sizes)
        self._spare, self._lent, self._lock = list[Floats](), 0, Lock()

    def _layout(self, spectators: int) -> Indices:
        lengths = np.arange(self.tower.cutoff - spectators, 0, -1)
        counts = np.diff(self.tower.edges[spectators])[: len(lengths)]
        strides = -(-lengths // LANES) * LANES
        starts = LANES + np.cumsum(counts * strides) - counts * strides
        return np.column_stack([counts, lengths, strides, starts])

    def size(self, spectators: int, top: int = -1) -> int:
        """How many numbers these rows have; by default, those of every excess."""
        return self._sizes[spectators][top]

    def borrow(self, spectators: int, top: int) -> Floats:
        """Room for these rows, aligned, with margins for loads that overshoot."""
        size = self.size(spectators, top) + 2 * LANES
        with self._lock:
            self._lent += 1
            if (tightest := bisect_left(self._spare, size, key=len)) < len(self._spare):
                return self._spare.pop(tightest)
            if self._spare and self._lent <= _FEW_LENT:
                self._spare.pop()  # the largest makes way
        room = np.zeros(size + LANES)
        return room[-room.ctypes.data // 8 % LANES :][:size]

    def release(self, rows: Floats) -> None:
        """Keep these rows' room for `borrow`: fresh pages would cost as much as filling them."""
        with self._lock:
            self._lent -= 1
            insort(self._spare, rows, key=len)

    def _run(self, size: int, threaded: bool, step: Callable[..., None], *rest: object) -> None:
        threads = thread_count() if threaded else 1
        count = max(1, min(threads, size // _LEAST_SHARE))
        share_out(lambda share: step((share, count), *rest), count)

    def remove_first(self, spectators: int, f: Floats, threaded: bool) -> Floats:
        """F₁ from a sector's amplitudes."""
        rows, size = self.borrow(spectators, -1), self.size(spectators)
        layouts = self._layouts[spectators], self.tower.edges[spectators + 1]
        self._run(size, threaded, _remove_first, *self.tower.unions, *layouts, f, rows)
        return rows

    def remove(
        self, spectators: int, top: int, source: Floats, rows: Floats, threaded: bool
    ) -> None:
        """`rows` = F_b, from F_(b−1)."""
        size, layouts = self.size(spectators, top), self._layouts[spectators : spectators + 2]
        layouts[0] = layouts[0][: top + 1]
        self._run(size, threaded, _remove, *self.tower.unions, *layouts, source, rows)

    def accumulate(
        self, spectators: int, top: int, factor: float, rows: Floats, total: Floats, fresh: bool
    ) -> None:
        """`total` += `factor`·`rows`, from zero if it is `fresh`."""
        _accumulate(LANES + self.size(spectators, top), factor, rows, total, fresh)

    def restore(
        self,
        spectators: int,
        top: int,
        source: tuple[float, Floats],
        base: tuple[float, Floats, int],
        rows: Floats,
        add_to: Floats | None,
        threaded: bool,
    ) -> None:
        """`rows` = `base` + the adjoint of `remove` on `source`; each comes with a factor.

        `base` also comes with a top of its own. With `add_to`, the adjoint of `remove_first`
        follows, and uses `rows` up.
        """
        run, removals = (
            partial(self._run, self.size(spectators, top), threaded),
            self.tower.removals,
        )
        layout, below = self._layouts[spectators][: top + 1], self._layouts[max(spectators - 1, 0)]
        last = add_to is not None
        run(_restore, *removals, spectators, layout, below, *source, *base, rows, last)
        if last:
            edges = self.tower.edges[spectators + 1]
            run(_restore_last, *removals, spectators + 1, edges, layout, rows, add_to)

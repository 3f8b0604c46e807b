"""The interactions in P⁻, streamed sector by sector."""

from collections.abc import Mapping

from lfpipe.arrays import Floats
from lfpipe.fock.removal import Rows
from lfpipe.methods.polynomial.matrix_free.terms import SMALL_ROWS, Key, Plan
from lfpipe.threads import thread_map


class Stream:
    """One product. Rows are made when they are first needed, and given up after their last use."""

    def __init__(self, rows: Rows, plan: Plan, ket: Mapping[int, Floats], threaded: bool) -> None:
        self.rows, self.plan, self.ket, self.threaded = rows, plan, ket, threaded
        self.last_use = {key: n for n in plan for terms in plan[n].values() for key in terms}
        self.held: dict[Key, Floats] = {}

    def _top(self, bosons: int) -> int:
        """The highest excess in the rows that come from this sector, or lead to it."""
        return self.rows.tower.cutoff - bosons

    def _remove_all(self, bosons: int) -> None:
        top = self._top(bosons)
        current = self.rows.remove_first(bosons - 1, self.ket[bosons], self.threaded)
        for removed in range(1, max(b for n, b in self.last_use if n == bosons)):
            # With room for what their last user writes over them.
            spectators, user = (
                bosons - removed - 1,
                self.last_use.get((bosons, removed + 1), bosons),
            )
            following = self.rows.borrow(spectators, max(top, self._top(user)))
            self.rows.remove(spectators, top, current, following, self.threaded)
            self.held[bosons, removed], current = current, following
            if (bosons, removed) not in self.last_use:
                self.rows.release(self.held.pop((bosons, removed)))
        self.held[max(key for key in self.last_use if key[0] == bosons)] = current

    def _fetch(self, key: Key, bosons: int) -> tuple[Floats, bool]:
        """The rows, and whether they are now ours to overwrite."""
        if key not in self.held:
            self._remove_all(key[0])
        spent = self.last_use[key] == bosons
        return (self.held.pop(key) if spent else self.held[key]), spent

    def _combine(self, bosons: int, created: int) -> tuple[float, Floats, int, bool]:
        """The sum over b, as a factor, rows, their top, and whether they are ours."""
        terms, spectators = sorted(self.plan[bosons].get(created, {}).items()), bosons - created
        tops = [self._top(max(bosons, source)) for (source, _), _ in terms]
        if len(terms) == 1:
            rows, spent = self._fetch(terms[0][0], bosons)
            return terms[0][1], rows, tops[0], spent
        total = self.rows.borrow(spectators, self._top(bosons))
        for position, ((key, factor), top) in enumerate(zip(terms, tops, strict=True)):
            rows, spent = self._fetch(key, bosons)
            self.rows.accumulate(spectators, top, factor, rows, total, fresh=position == 0)
            if spent:
                self.rows.release(rows)
        return float(bool(terms)), total, max(tops, default=-1), True

    def add_image(self, bosons: int, image: Floats) -> None:
        """Horner's rule over the bosons created. Sectors must come in the order of the plan."""
        scale, source, ours, top = 0.0, image, False, self._top(bosons)
        for created in range(max(self.plan[bosons]), 0, -1):
            factor, rows, reach, spent = self._combine(bosons, created)
            if scale or created == 1 or reach < top:
                spectators, terms = bosons - created, ((scale, source), (factor, rows, reach))
                rows = rows if spent else self.rows.borrow(spectators, top)
                add_to = image if created == 1 else None
                self.rows.restore(spectators, top, *terms, rows, add_to, self.threaded)
                factor, spent = 1.0, True
            if ours:
                self.rows.release(source)
            scale, source, ours = factor, rows, spent
        self.rows.release(source)


def add_interaction(
    rows: Rows, plan: Plan, kets: Mapping[int, Floats], images: Mapping[int, Floats]
) -> None:
    """Add the terms of `plan` on `kets` to `images`. Both are reduced amplitudes, by sector."""
    count = len(next(iter(kets.values())))
    whole = count > 1 and rows.total < SMALL_ROWS

    def interact(row: int) -> None:
        stream = Stream(rows, plan, {n: ket[row] for n, ket in kets.items()}, not whole)
        for bosons in plan:
            stream.add_image(bosons, images[bosons][row])

    list((thread_map if whole else map)(interact, range(count)))

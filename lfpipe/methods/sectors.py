"""Choices of Fock sectors: a list of boson numbers, or odd, even or all."""

from collections.abc import Iterable

from lfpipe.errors import InputError
from lfpipe.polynomials.counting import require_whole

Sectors = str | Iterable[int]
PARITIES = ("odd", "even")
# N! has to stay well inside the range of a float.
MAX_BOSONS = 150
# The sector that each operator creates from the vacuum.
OPERATOR_SECTORS = {"phi": 1, "phi2": 2, "stress": 2}


def parity_of(bosons: int) -> str:
    return "odd" if bosons % 2 else "even"


def select_sectors(sectors: Sectors, parity: str | None, most: int) -> list[int]:
    """The boson numbers of one parity, up to the `most` that a cutoff holds.

    Without `parity`, the choice itself has to fix it.
    """
    if isinstance(sectors, str):
        if sectors not in (*PARITIES, "all"):
            raise InputError(f"sectors must be boson numbers, odd, even or all, not {sectors!r}")
        chosen = [n for n in range(1, max(most, 2) + 1) if sectors in ("all", parity_of(n))]
    else:
        chosen = sorted({require_whole("a sector", n, 1) for n in sectors})
    if parity is None and len({n % 2 for n in chosen}) > 1:
        raise InputError("odd and even sectors never mix: ask for one parity at a time")
    held = [n for n in chosen if n <= most and parity in (None, parity_of(n))]
    if held and held[-1] > MAX_BOSONS:
        raise InputError(f"sector {held[-1]} is past the limit of {MAX_BOSONS} bosons")
    return held

"""Choices of Fock sectors: a list of boson numbers, or odd, even or all."""

from collections.abc import Collection, Iterable
from itertools import combinations_with_replacement

from lfpipe.arguments import require_wholes
from lfpipe.errors import InputError
from lfpipe.theory.potentials.potential import Potential

Sectors = str | int | Iterable[int]
PARITIES = ("odd", "even")
# The one "parity" of a potential with odd powers.
MIXED = "mixed"
# N! has to stay well inside the range of a float.
MAX_BOSONS = 150


def parity_of(bosons: int) -> str:
    return "odd" if bosons % 2 else "even"


def joining_powers(
    sectors: Collection[int], no_scattering: Collection[int], potential: Potential
) -> dict[tuple[int, int], list[int]]:
    """For each pair of sectors N ≤ N′, the n whose V_n joins them.

    That term creates (n + N − N′)/2 of the N bosons and removes (n + N′ − N)/2 of the N′, and
    neither number may be 0. `no_scattering` drops the 2→2 term.
    """
    powers = potential.powers(2 * max(sectors, default=0))
    return {
        (lower, upper): [
            n
            for n in powers
            if n in range(upper - lower + 2, lower + upper + 1, 2)
            and not (n == 4 and lower == upper and lower in no_scattering)
        ]
        for lower, upper in combinations_with_replacement(sorted(sectors), 2)
    }


def is_unbroken_phi4(
    sectors: Collection[int], no_scattering: Collection[int], potential: Potential
) -> bool:
    """True for φ⁴ in the sectors 1, 3, … or 2, 4, …, with no gap and with repulsion in each.

    There the 2→2 term holds the states of many bosons up until the lowest level is negative. The
    top of two sectors needs no repulsion: it has no sector above to push it down.
    """
    joined = sorted(sectors) == list(range(2 - min(sectors) % 2, max(sectors) + 1, 2))
    repelled = len(sectors) <= 2 or set(no_scattering) <= {1}
    return potential.is_linear and potential.coefficient(4) > 0 and joined and repelled


def check_sectors(sectors: Sectors) -> str | list[int]:
    if not isinstance(sectors, str):
        return require_wholes("the sectors", sectors, 1)
    if sectors not in (*PARITIES, "all"):
        raise InputError(
            f"sectors must be boson numbers such as [2, 4], odd, even or all, not {sectors!r}"
        )
    return sectors


def require_among(name: str, numbers: object, sectors: str | list[int]) -> list[int]:
    """The boson numbers of an option. One that no cutoff would ever reach is a mistake.

    A list that names both parities may be shared with the other parity's Hamiltonian.
    """
    listed = [] if numbers is None else require_wholes(f"the sectors in {name}", numbers, 1)
    if isinstance(sectors, str):
        held = [n for n in listed if sectors in ("all", parity_of(n))]
    else:
        held = [n for n in listed if n in sectors]
    for n in listed:
        if n not in held and (not held or n % 2 == held[0] % 2):
            raise InputError(f"{name} names sector {n}, which is not among the sectors {sectors!r}")
    return listed


def select_sectors(
    sectors: Sectors, parity: str | None, most: int, potential: Potential
) -> list[int]:
    """The boson numbers of one parity, up to the `most` that a cutoff holds.

    Without `parity`, the choice itself has to fix it. Odd powers take both parities together.
    """
    chosen = check_sectors(sectors)
    if potential.mixes_parities:
        if chosen in PARITIES:
            raise InputError(
                f"{potential.label} mixes odd and even sectors; ask for all, or for boson numbers"
            )
        parity = MIXED
    if isinstance(chosen, str):
        chosen = [n for n in range(1, max(most, 2) + 1) if sectors in ("all", parity_of(n))]
    if parity is None and len({n % 2 for n in chosen}) > 1:
        raise InputError("odd and even sectors never mix: ask for one parity at a time")
    held = [n for n in chosen if n <= most and parity in (None, MIXED, parity_of(n))]
    if held and held[-1] > MAX_BOSONS:
        raise InputError(f"sector {held[-1]} is past the limit of {MAX_BOSONS} bosons")
    return held

"""Which truncations the engine takes, and which it is chosen for. Without NumPy, for planning."""

from lfpipe.arguments import require_choice
from lfpipe.errors import InputError
from lfpipe.fock.counting import MAX_LINKS, count_links
from lfpipe.machine import machine_memory
from lfpipe.methods.polynomial.matrix_free.costs import count_costs
from lfpipe.methods.polynomial.truncation import PolynomialTruncation
from lfpipe.solvers.sizes import WHOLE_SPECTRUM_DIMENSION

ENGINES = ("auto", "stored", "matrix_free")
# Up to delta_max 42. Above, the bases of the orders would cost far more than a solve.
_CHEAP_BASES = 450_000_000
_HIGH_TOWER = 60
# Past these, stored blocks are quicker or rounding stops the engine first.
_MOST_LEVELS, _STRONGEST, _TIGHTEST = 12, 10.0, 1e-10


def objection(truncation: PolynomialTruncation) -> str:
    """Why the engine cannot take this truncation; empty if it can."""
    if truncation.exponent != 1:
        return f"engine matrix_free needs endpoint_exponent 1, not {truncation.exponent:g}"
    if short := truncation.short_sectors:
        return (
            "engine matrix_free needs one delta_max for all sectors, but order or max_order stops "
            f"sector {', '.join(map(str, short))} short of {truncation.height}"
        )
    return ""


def stored_bytes(truncation: PolynomialTruncation) -> int:
    """The blocks, their bases and their preconditioner."""
    footprint = truncation.footprint
    return footprint.held + truncation.basis_bytes() + footprint.preconditioner


def blocks_fit(truncation: PolynomialTruncation) -> bool:
    memory = machine_memory()
    # The first test spares a list of strips that cannot fit.
    return 12 * max(truncation.dimensions.values()) ** 2 < memory > stored_bytes(truncation)


def is_steep(truncation: PolynomialTruncation) -> bool:
    """Whether a power past φ⁴ acts. It outgrows T, on which the preconditioner rests."""
    return any(n > 4 for n in truncation.potential.powers(2 * truncation.orders[-1][0]))


def is_easy(coupling: float, levels: int, tolerance: float) -> bool:
    return levels <= _MOST_LEVELS and coupling <= _STRONGEST and tolerance >= _TIGHTEST


def keeps_basis(truncation: PolynomialTruncation) -> bool:
    """Whether "auto" gives the engine's vectors in the basis of stored blocks."""
    cheap = not truncation.potential.may_be_graded and truncation.basis_bytes() <= _CHEAP_BASES
    return cheap and blocks_fit(truncation)


def choose_engine(truncation: PolynomialTruncation, engine: str = "auto") -> str:
    """Either "stored" or "matrix_free"."""
    if require_choice("the engine", engine, ENGINES) == "matrix_free":
        if reason := objection(truncation):
            raise InputError(f"{reason}; use engine stored or auto")
        return engine
    small = sum(truncation.dimensions.values()) <= WHOLE_SPECTRUM_DIMENSION
    if engine == "stored" or small or objection(truncation):
        return "stored"
    if not blocks_fit(truncation):
        return "matrix_free"
    # Short lists have small blocks. The engine needs the tables of all sectors below theirs, and
    # at the cutoffs that only they reach, it spends its time on projections.
    dearer = count_costs(truncation).footprint.held > stored_bytes(truncation)
    dearer |= truncation.height > _HIGH_TOWER
    return "stored" if dearer or is_steep(truncation) else "matrix_free"


def require_tables(truncation: PolynomialTruncation, engine: str) -> None:
    """Refuse a cutoff that would go to the matrix-free engine, and is too high for its tables."""
    height, most = truncation.height, truncation.orders[-1][0]
    # No tower up to _HIGH_TOWER comes near the limit, and counting takes time.
    too_high = height > _HIGH_TOWER and count_links(height, most) > MAX_LINKS
    if too_high and choose_engine(truncation, engine) == "matrix_free":
        highest = next(n for n in range(height, 0, -1) if count_links(n, most) <= MAX_LINKS)
        raise InputError(
            f"delta_max {height} is past the limit of {highest} for these sectors: the matrix-free "
            "engine's tables would have over 2³² entries"
        )

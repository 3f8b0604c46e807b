"""Which truncations the engine takes, and which it is chosen for. Without NumPy, for planning."""

from lfpipe.arguments import require_choice
from lfpipe.errors import InputError
from lfpipe.fock.counting import MAX_LINKS, count_links
from lfpipe.machine import machine_memory
from lfpipe.methods.polynomial.matrix_free.costs import count_costs
from lfpipe.methods.polynomial.matrix_free.grading import growths, is_steep
from lfpipe.methods.polynomial.truncation import PolynomialTruncation
from lfpipe.solvers.sizes import WHOLE_SPECTRUM_DIMENSION

ENGINES = ("auto", "stored", "matrix_free")
# Up to delta_max 42. Above, the bases of the orders would cost far more than a solve.
_CHEAP_BASES = 450_000_000
_HIGH_TOWER = 60
# Past these, stored blocks are quicker or rounding stops the engine first.
_MOST_LEVELS, _STRONGEST, _TIGHTEST = 12, 10.0, 1e-10
# The same for a power past φ⁴. That growth is sinh-Gordon's at g = 1.7 and delta_max 40.
_MOST_GROWTH, _TIGHTEST_IF_STEEP = 1e8, 1e-9
# Up to delta_max 35. The engine's products are dearer with such a power, and it needs more.
_FEW_IF_STEEP = 8000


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


def is_easy(
    truncation: PolynomialTruncation, coupling: float | None, levels: int, tolerance: float
) -> bool:
    """Whether a solve suits the engine. The coupling is None if a search has yet to find it."""
    if levels > _MOST_LEVELS or (coupling or 0) > _STRONGEST or tolerance < _TIGHTEST:
        return False
    if not is_steep(truncation):
        return True
    known = coupling is not None and max(growths(truncation, coupling).values()) <= _MOST_GROWTH
    return known and tolerance >= _TIGHTEST_IF_STEEP


def _repels(truncation: PolynomialTruncation) -> bool:
    """Whether every power is even and positive. Otherwise the engine can take far longer."""
    potential = truncation.potential
    powers = potential.powers(2 * truncation.orders[-1][0])
    return all(n % 2 == 0 and potential.coefficient(n) > 0 for n in powers)


def keeps_basis(truncation: PolynomialTruncation) -> bool:
    """Whether "auto" gives the engine's vectors in the basis of stored blocks."""
    offered = is_steep(truncation) or not truncation.potential.may_be_graded
    return offered and truncation.basis_bytes() <= _CHEAP_BASES and blocks_fit(truncation)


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
    if is_steep(truncation):
        dearer |= sum(truncation.dimensions.values()) <= _FEW_IF_STEEP or not _repels(truncation)
    return "stored" if dearer else "matrix_free"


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

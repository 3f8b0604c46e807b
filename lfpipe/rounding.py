"""Numbers printed to the digits that their errors earn."""

from math import floor, isfinite, log10


def with_error(value: float, error: float) -> str:
    """Such as 2.4102 ± 0.0013: the error to two digits, and the value to the same place."""
    if not (isfinite(error) and error > 0):
        return f"{value:.10g}"
    places = 1 - floor(log10(float(f"{error:.1e}")))
    value, error, shown = round(value, places) + 0.0, round(error, places), max(places, 0)
    return f"{value:.{shown}f} ± {error:.{shown}f}"

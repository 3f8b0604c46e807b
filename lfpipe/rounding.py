"""Numbers printed to the digits that their errors earn."""

from math import floor, isfinite, log10

# Beyond these powers of ten, a concise number has an exponent.
_SMALLEST, _LARGEST = -4, 5


def _places(error: float) -> int:
    """The decimal places that give an error two digits."""
    return 1 - floor(log10(float(f"{error:.1e}")))


def with_error(value: float, error: float) -> str:
    """Such as 2.4102 ± 0.0013: the error to two digits, and the value to the same place."""
    if not (isfinite(error) and error > 0):
        return f"{value:.10g}"
    places = _places(error)
    value, error, shown = round(value, places) + 0.0, round(error, places), max(places, 0)
    return f"{value:.{shown}f} ± {error:.{shown}f}"


def concise(value: float, error: float) -> str:
    """The same with the error in brackets, in units of the value's last digit.

    >>> concise(0.70593, 0.00123), concise(1234.5, 230), concise(3.21e-7, 4e-9)
    ('0.7059(12)', '1230(230)', '3.210(40)e-7')
    """
    if not (isfinite(error) and error > 0):
        return f"{value:.10g}"
    error = max(error, 1e-15 * abs(value))  # a float has no more digits
    power = floor(log10(max(abs(value), error)))
    exponent = 0 if _SMALLEST <= power <= _LARGEST else power
    value_text, error_text = with_error(value / 10.0**exponent, error / 10.0**exponent).split(" ± ")
    return f"{value_text}({int(error_text.replace('.', ''))})" + f"e{exponent}" * bool(exponent)

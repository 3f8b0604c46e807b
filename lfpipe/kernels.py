"""How Numba compiles our kernels."""

from collections.abc import Callable
from typing import Any

from numba import njit


def kernel(*fastmath: str) -> Callable[[Callable[..., Any]], Any]:
    """Compile without the GIL and with these floating-point liberties, and keep the result."""

    def compile_function(function: Callable[..., Any]) -> Any:
        options = {"nogil": True, "fastmath": set(fastmath) or False}
        try:
            return njit(cache=True, **options)(function)
        except RuntimeError:  # neither the install nor the home folder can hold a cache
            return njit(**options)(function)

    return compile_function

"""How Numba compiles our kernels, and how the compiled code is kept for later processes."""

import inspect
import pickle
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.dispatcher import Dispatcher
from numba.extending import _Intrinsic
from xxhash import xxh3_128


@cache
def _source_digest(name: str) -> str:
    """A hash of a module's source, and of the numbers and compiled code that it imports."""
    if (module := sys.modules.get(name)) is None:
        return ""
    values = list(vars(module).values())
    numbers = [value for value in values if isinstance(value, int | float)]
    modules = {value.__module__ for value in values if isinstance(value, Dispatcher | _Intrinsic)}
    imported = [_source_digest(other) for other in sorted(modules - {name})]
    return xxh3_128(repr([inspect.getsource(module), numbers, imported]).encode()).hexdigest()


class _CheckedFiles(IndexDataCacheFile):
    """One file for each set of argument types, which says itself what it was compiled from.

    Numba keeps that in an index, which a kill or a second process can put out of step with the
    code. Nor does it notice damaged machine code, so each file here starts with a checksum.
    """

    def _path(self, key: Any) -> str:
        name = xxh3_128(repr([self._version, key[:2]]).encode()).hexdigest()[:12]
        return f"{self._index_path.removesuffix('nbi')}{name}.nbc"

    def save(self, key: Any, data: Any) -> None:
        content = self._dump((self._source_stamp, key, data))
        with self._open_for_write(self._path(key)) as file:
            file.write(xxh3_128(content).digest() + content)

    def load(self, key: Any) -> Any:
        with open(self._path(key), "rb") as file:  # noqa: PTH123 (no pathlib in this layer)
            checksum, content = file.read(xxh3_128().digest_size), file.read()
        if checksum != xxh3_128(content).digest():
            return None
        stamp, saved_key, data = pickle.loads(content)
        return data if (stamp, saved_key) == (self._source_stamp, key) else None


class _DispensableCache(FunctionCache):
    """A cache that only saves time: if it cannot be read or written, the kernel is compiled."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Numba watches the kernel's file alone, though it compiles in all that the kernel calls.
        # The others are read now, since they may be edited between the import and the first call.
        stamp = self._impl.locator.get_source_stamp()
        sources = [_source_digest(name) for name in (function.__module__, __name__)]
        self._cache_file = _CheckedFiles(
            self.cache_path, self._impl.filename_base, [stamp, sources]
        )

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # a pickle by an older source may name what is gone
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:
            cause = getattr(error, "strerror", None) or error
            warnings.warn(
                f"cannot keep compiled code in {self.cache_path} ({cause}), so each process "
                "compiles it again; set NUMBA_CACHE_DIR to another folder",
                RuntimeWarning,
                stacklevel=1,
            )


def kernel(*fastmath: str) -> Callable[[Callable[..., Any]], Any]:
    """Compile without the GIL and with these `fastmath` flags of LLVM, and keep the result."""

    def compile_function(function: Callable[..., Any]) -> Any:
        compiled = njit(nogil=True, fastmath=set(fastmath) or False)(function)
        with suppress(RuntimeError, OSError):  # no folder can hold a cache, or there is no source
            compiled._cache = _DispensableCache(function)
        return compiled

    return compile_function

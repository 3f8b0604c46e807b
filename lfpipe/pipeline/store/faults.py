"""What can be wrong with a stored file, and what cures it."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lfpipe.errors import DamageError, InputError

RUN_AGAIN = "`lfpipe run` with the same configuration and --out restores it"
REPAIR = "Run `lfpipe verify --repair` with the same --out, then run again"
_MOVE = "it was left untouched: move it, or name another --out or store"


class FileDamageError(DamageError):
    """The cure is part of the message, since a notebook shows nothing else."""

    def __init__(self, path: Path, fault: str, cure: str = RUN_AGAIN) -> None:
        super().__init__(path, fault, cure)
        self.finding, self.cure = f"{path} {fault}", cure

    def __str__(self) -> str:
        return f"{self.finding}. {self.cure}."


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Report a failure to open this file, or to make sense of it, as its damage."""
    try:
        yield
    except (FileNotFoundError, NotADirectoryError):
        raise FileDamageError(path, "is missing") from None
    except (ValueError, LookupError, TypeError):
        raise FileDamageError(path, "is unreadable") from None


def _blockage(folder: Path) -> str | None:
    path = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    what = "a file" if path.exists() else "a broken link"
    return None if path.is_dir() else f"{path} is {what}, where lfpipe needs a folder; {_MOVE}"


def check_folder(folder: Path) -> None:
    """Refuse a file or a broken link that keeps this folder from being made."""
    if message := _blockage(folder):
        raise InputError(message)


def obstacle(error: BaseException) -> str | None:
    """What is in the way, if the error comes from a file in place of a folder or the reverse."""
    if not (isinstance(error, OSError) and (name := error.filename2 or error.filename)):
        return None
    if error.errno == errno.EISDIR:
        return f"{name} is a folder, where lfpipe needs a file; {_MOVE}"
    return _blockage(Path(name)) if error.errno in (errno.ENOTDIR, errno.EEXIST) else None


def is_read_only(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.EROFS, errno.EACCES, errno.EPERM)

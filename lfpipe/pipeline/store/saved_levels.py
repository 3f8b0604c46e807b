"""Levels with their flags, as plain values that JSON holds."""

from typing import Any

from lfpipe.flags import Flag, note_of
from lfpipe.methods.interface import Level
from lfpipe.methods.reasons import LEVEL_REASONS


def level_as_json(level: Level) -> dict[str, Any]:
    """The note is for those who read the folder with plain zarr."""
    assert all(LEVEL_REASONS[flag.reason.word] is flag.reason for flag in level.flags)
    flags = [[flag.reason.word, dict(flag.details)] for flag in level.flags]
    return level._asdict() | {"flags": flags, "note": note_of(level.flags)}


def level_from_json(saved: dict[str, Any]) -> Level:
    """Another version of the code may know other reasons, which are left unread."""
    numbers: dict[str, Any] = {name: saved.get(name) for name in Level._fields if name != "flags"}
    known = (flag for flag in saved.get("flags", ()) if flag[0] in LEVEL_REASONS)
    return Level(
        flags=tuple(Flag(LEVEL_REASONS[word], details) for word, details in known), **numbers
    )

"""Levels with their flags, as plain values that JSON holds."""

from typing import Any

from lfpipe.flags import Flag, Flags, note_of
from lfpipe.methods.interface import Level
from lfpipe.methods.reasons import LEVEL_REASONS


def flags_as_json(flags: Flags) -> list[list[Any]]:
    assert all(LEVEL_REASONS[flag.reason.word] is flag.reason for flag in flags)
    return [[flag.reason.word, dict(flag.details)] for flag in flags]


def flags_from_json(saved: dict[str, Any]) -> Flags:
    """The saved flags. Reasons that only another version of the code knows are left unread."""
    known = (flag for flag in saved.get("flags", ()) if flag[0] in LEVEL_REASONS)
    return tuple(Flag(LEVEL_REASONS[word], details) for word, details in known)


def level_as_json(level: Level) -> dict[str, Any]:
    """A level as plain values. The note is for those who read the folder with plain zarr."""
    return level._asdict() | {"flags": flags_as_json(level.flags), "note": note_of(level.flags)}


def level_from_json(saved: dict[str, Any]) -> Level:
    numbers: dict[str, Any] = {name: saved.get(name) for name in Level._fields if name != "flags"}
    return Level(flags=flags_from_json(saved), **numbers)

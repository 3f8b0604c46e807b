"""Flags: what a reader must know about a number, beside its value.

Code decides by a flag's `reason`. The sentence for people is made from the flag, last, and nothing
reads it again.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any


class Reason(Enum):
    """The base of each layer's enumeration of reasons.

    A member's value is its sentence, with a place in braces for each detail. Calling the member
    with those details gives a `Flag`.
    """

    @property
    def word(self) -> str:
        """The fixed word that stands for this reason in a table."""
        return self.name.lower()

    def __call__(self, **details: Any) -> "Flag":
        return Flag(self, details)


class Information(Reason):
    """The base of the reasons that only inform: they put no value in doubt."""


@dataclass(frozen=True)
class Flag:
    """A reason, with the numbers or names that its sentence quotes."""

    reason: Reason
    details: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def __str__(self) -> str:
        return self.reason.value.format_map(self.details)


Flags = tuple[Flag, ...]


def has_reason(flags: Iterable[Flag], *reasons: Reason) -> bool:
    """True if one of the flags was raised for one of these reasons."""
    return any(flag.reason in reasons for flag in flags)


def doubts(flags: Iterable[Flag]) -> Flags:
    """The flags that say why a value is missing or in doubt."""
    return tuple(flag for flag in flags if not isinstance(flag.reason, Information))


def reason_of(flags: Iterable[Flag]) -> str:
    """The fixed word of the first doubt among the flags; empty if there is none."""
    return next((flag.reason.word for flag in doubts(flags)), "")


def note_of(flags: Iterable[Flag]) -> str:
    """The flags' sentences, as one cell of a table."""
    return " | ".join(map(str, flags))

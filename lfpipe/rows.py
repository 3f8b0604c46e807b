"""Rows of results, as dictionaries by column."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

Row = dict[str, Any]
Item = TypeVar("Item")


def grouped(rows: Iterable[Row], *columns: str) -> dict[tuple, list[Row]]:
    """In order of first appearance."""
    groups: dict[tuple, list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[column] for column in columns), []).append(row)
    return groups


def grouped_by(items: Iterable[Item], *attributes: str) -> dict[tuple, list[Item]]:
    """As `grouped`, for values with attributes."""
    groups: dict[tuple, list[Item]] = {}
    for item in items:
        groups.setdefault(tuple(getattr(item, name) for name in attributes), []).append(item)
    return groups


def where(rows: Iterable[Row], **cells: Any) -> list[Row]:
    return [row for row in rows if all(row[column] == value for column, value in cells.items())]


def at_top_cutoff(rows: Iterable[Row], *columns: str) -> list[Row]:
    """The rows at the highest cutoff of each method, or of each method and these columns."""
    found = []
    for own in grouped(rows, "method", *columns).values():
        found += where(own, cutoff=max(row["cutoff"] for row in own))
    return found


def by_cutoff(rows: Iterable[Row], column: str) -> dict[float, float]:
    """One column as a ladder, without its empty cells."""
    return {row["cutoff"]: row[column] for row in rows if row.get(column) is not None}


def some(items: Sequence[Item], most: int) -> list[Item]:
    """At most this many, evenly spread, with the first and the last."""
    if len(items) <= most:
        return list(items)
    return [items[round(i * (len(items) - 1) / (most - 1))] for i in range(most)]

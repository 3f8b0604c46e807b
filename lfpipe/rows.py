"""Rows of results, as dictionaries by column."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

Row = dict[str, Any]
Item = TypeVar("Item")


def grouped(rows: Iterable[Row], *columns: str) -> dict[tuple, list[Row]]:
    """The rows by their cells in these columns, in order of first appearance."""
    groups: dict[tuple, list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[column] for column in columns), []).append(row)
    return groups


def grouped_by(items: Iterable[Item], *attributes: str) -> dict[tuple, list[Item]]:
    """The items by their values of these attributes, in order of first appearance."""
    groups: dict[tuple, list[Item]] = {}
    for item in items:
        groups.setdefault(tuple(getattr(item, name) for name in attributes), []).append(item)
    return groups


def where(rows: Iterable[Row], **cells: Any) -> list[Row]:
    return [row for row in rows if all(row[column] == value for column, value in cells.items())]


def filled(rows: Iterable[Row], column: str) -> list[Row]:
    """The rows whose cell in this column is not empty."""
    return [row for row in rows if row[column] is not None]


def as_columns(rows: list[Row], *columns: str) -> list[list[Any]]:
    """The cells of each of these columns, as a list."""
    return [[row[column] for row in rows] for column in columns]


def at_top_cutoff(rows: Iterable[Row], *columns: str) -> list[Row]:
    """The rows at the highest cutoff of each method, or of each method and these columns."""
    ladders = grouped(rows, "method", *columns).values()
    tops = (where(ladder, cutoff=max(row["cutoff"] for row in ladder)) for ladder in ladders)
    return [row for top in tops for row in top]


def by_cutoff(rows: Iterable[Row], column: str) -> dict[float, float]:
    """The values of one column by cutoff, without its empty cells."""
    return {row["cutoff"]: row[column] for row in rows if row.get(column) is not None}


def some(items: Sequence[Item], most: int) -> list[Item]:
    """At most this many of the items, evenly spread, with the first and the last."""
    if len(items) <= most:
        return list(items)
    return [items[round(i * (len(items) - 1) / (most - 1))] for i in range(most)]

"""CSV tables: a header, every digit, and an empty cell for what does not exist."""

import csv
from collections.abc import Iterable
from functools import lru_cache
from math import isnan
from pathlib import Path
from typing import Any

from lfpipe.files import replacing
from lfpipe.rows import Row

# Text even where every cell is empty, or looks like a number.
_WORDS = {"model", "note", "reason", "study"}


def _cell(column: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    if value is None or isnan(value):
        return ""
    whole = isinstance(value, int) or (column == "cutoff" and value % 1 == 0)
    return str(int(value)) if whole else repr(float(value))


def write_table(path: Path, columns: str, rows: Iterable[Row]) -> Path:
    names = columns.split()
    with replacing(path) as aside, aside.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(names)
        writer.writerows([_cell(name, row.get(name)) for name in names] for row in rows)
    return path


@lru_cache(maxsize=1 << 15)  # rows then share their repeated cells, which saves a third
def _value(column: str, cell: str) -> Any:
    if column in _WORDS or not cell:
        return cell if column in _WORDS else None
    try:
        return int(cell) if cell.isdecimal() else float(cell)
    except ValueError:
        return cell


def as_written(columns: str, rows: Iterable[Row]) -> list[Row]:
    """The rows that `read_table` would give after `write_table`, without a file."""
    names = columns.split()
    return [{name: _value(name, _cell(name, row.get(name))) for name in names} for row in rows]


def read_table(path: Path) -> list[Row]:
    with path.open(encoding="utf-8", newline="") as file:
        return [
            {key: _value(key, cell) for key, cell in row.items()} for row in csv.DictReader(file)
        ]

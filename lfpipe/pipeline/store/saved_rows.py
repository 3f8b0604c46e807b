"""Rows of a table as one array of floats, so that they are saved and checked like the states."""

from math import isnan, nan
from typing import Any

import numpy as np

from lfpipe.rows import Row


def pack(rows: list[Row]) -> tuple[np.ndarray, dict[str, Any]]:
    """The rows as an array, and the layout that `unpack` needs to read it.

    A text cell holds its place in the column's list of `words`, and an empty cell is NaN. `counts`
    names the columns of whole numbers. Released runs have this layout, so its keys stay.
    """
    columns = list(rows[0]) if rows else []
    words = {
        key: sorted({row[key] for row in rows}) for key in columns if isinstance(rows[0][key], str)
    }
    places = {key: {word: place for place, word in enumerate(words[key])} for key in words}

    def cell(key: str, value: Any) -> float:
        return places[key][value] if key in words else nan if value is None else value

    table = [[cell(key, row[key]) for key in columns] for row in rows]
    counts = [key for key in columns if isinstance(rows[0][key], int)]
    layout = {"columns": columns, "words": words, "counts": counts}
    return np.array(table or [[nan]], dtype=np.float64), layout


def unpack(array: np.ndarray, layout: dict[str, Any]) -> list[Row]:
    """The rows that `pack` was given."""
    columns, words = layout["columns"], layout["words"]

    def cell(key: str, value: float) -> Any:
        if key in words:
            return words[key][int(value)]
        return None if isnan(value) else int(value) if key in layout["counts"] else value

    return [
        dict(zip(columns, map(cell, columns, row), strict=True))
        for row in array.tolist()
        if columns
    ]

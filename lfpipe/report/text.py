"""A study's results in a few lines, for the terminal and the report."""

import textwrap

from lfpipe.limits.reasons import LimitReason
from lfpipe.report.study import StudyResults
from lfpipe.rounding import with_error
from lfpipe.rows import Row, at_top_cutoff, some, where
from lfpipe.studies.measurement import quantity_name
from lfpipe.studies.potentials import POTENTIAL

_MOST_ROWS, _MOST_REMARKS = 30, 12
_MARKS = {"warning": "!", "note": "·"}
_ANSWERS = "threshold", "critical_coupling", "coupling", "turning_point"
_HEADER = ["method", "parity", "g", "quantity", "limit", "at the highest cutoff"]


def header(results: StudyResults) -> list[str]:
    """Above the rows of limits."""
    return [POTENTIAL] * bool(results.study.scan) + _HEADER


def aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _number(value: float | None, decimals: int) -> str:
    return "none" if value is None else f"{value:.{decimals}f}"


def _key(row: Row) -> tuple:
    """What a row of limits is of. A target stands for the coupling that it gives."""
    condition = row["coupling"] if row.get("target") is None else row["target"]
    return row["method"], row["parity"], condition, row["level"], row["quantity"]


def _highest(results: StudyResults) -> dict[tuple, str]:
    """The values at the highest cutoff, by the `_key` of their limits."""
    numbers = []
    for row in at_top_cutoff(results.table("spectrum"), "parity"):
        numbers.append((row | {"quantity": "mass_squared"}, row["mass_squared"]))
        numbers.append((row | {"quantity": "coupling", "level": None}, row["coupling"]))
    if "critical_coupling" in results.study.observables:
        for row in at_top_cutoff(results.table("critical_coupling"), "parity"):
            of_what = {"quantity": "critical_coupling", "coupling": None, "level": None}
            numbers.append((row | of_what, row["coupling"]))
    return {_key(row): f"{_number(x, 9)} ({results.cutoff_label(row)})" for row, x in numbers}


def _limit(row: Row) -> str:
    return "none" if row["value"] is None else with_error(row["value"], row["error"])


def _head(results: StudyResults, row: Row) -> list[str]:
    coupling = "" if row["coupling"] is None else f"{row['coupling']:g}"
    if row.get("target") is not None:
        coupling = f"for {results.tuned_to} = {row['target']:g}"
    return [row["parity"], coupling, quantity_name(row["quantity"], row["level"])]


def result_rows(results: StudyResults) -> list[list[str]]:
    """Each limit as text: the cells under `header`, and then its model and note."""
    if results.study.scan:
        return [[str(one.study.point), *row] for one in results.points for row in result_rows(one)]
    highest, rows = _highest(results), []
    for row in results.table("limits"):
        solved = results.is_direct(row) and row["value"] is not None
        last = highest.get(_key(row), row["note"] if solved else "")
        head = row["method"], *_head(results, row)
        rows.append([*head, _limit(row), last, row["model"], row["note"]])
    return rows


def _answer(results: StudyResults, row: Row, last: str) -> str:
    if row["value"] is None:
        # Where a limit is refused for its physics, the last level would mislead.
        too_few = row["reason"] == LimitReason.TOO_FEW_POINTS.word
        return f"no limit yet; {last}" if too_few else "no limit"
    exact = results.is_direct(row) and row["error"] < 5e-9
    return f"{row['value']:.8f}" if exact else _limit(row).replace("± ", "±\u00a0")


def _tuned_rows(results: StudyResults) -> list[list[str]]:
    rows = [[f"tuned to {results.tuned_to}", "method", "g", "parity", "lowest M²"]]
    for row in where(at_top_cutoff(results.table("spectrum"), "parity"), level=0):
        method = f"{row['method']}, {results.cutoff_label(row)}"
        coupling, level = _number(row["coupling"], 8), _number(row["mass_squared"], 8)
        rows.append([f"{row['target']:g}", method, coupling, row["parity"], level])
    return rows


def is_tuned_without_limits(results: StudyResults) -> bool:
    """Whether a tuned study has no limit at all, so that it answers at the highest cutoff."""
    return bool(results.study.tune) and all(row["value"] is None for row in results.table("limits"))


def answer_rows(results: StudyResults) -> list[list[str]]:
    """The lowest levels and critical couplings under a header, with a column for each method."""
    rows_of = _tuned_rows if is_tuned_without_limits(results) else _limit_rows
    if not results.study.scan:
        return rows_of(results)
    tables = {str(plain.study.point): rows_of(plain) for plain in results.points}
    rows = [(POTENTIAL, next(iter(tables.values()))[0])]
    rows += [(point, row) for point, (_, *own) in tables.items() for row in own]
    return [[*row[:2], potential, *row[2:]] for potential, row in rows]


def _limit_rows(results: StudyResults) -> list[list[str]]:
    lines: dict[tuple[str, ...], dict[str, str]] = {}
    highest = _highest(results)
    for row in results.table("limits"):
        lowest = row["quantity"] == "mass_squared" and row["level"] == 0
        if (lowest or row["quantity"] in _ANSWERS) and row["reason"] != LimitReason.TUNED.word:
            parity, coupling, name = _head(results, row)
            head = f"lowest {parity} M²" if lowest else f"{parity} {name}", coupling
            last = highest.get(_key(row), "none")
            lines.setdefault(head, {})[row["method"]] = _answer(results, row, last)
    methods = list(results.study.methods)
    return [
        ["", "g", *(results.study.methods[name].label for name in methods)],
        *([*head, *(cells.get(name, "") for name in methods)] for head, cells in lines.items()),
    ]


def brief_rows(results: StudyResults) -> tuple[list[list[str]], list[str]]:
    """A screenful of limits under `header`, and a line on those left out, if any are."""
    names = header(results)
    rows = [row[: len(names)] for row in result_rows(results)]
    if len(rows) <= _MOST_ROWS:
        return rows, []
    critical = some([row for row in rows if not row[names.index("g")]], _MOST_ROWS)
    leading = "coupling" if results.study.tune else quantity_name("mass_squared", 0)
    lowest = [row for row in rows if row[names.index("quantity")] == leading]
    shown = lowest[:: 1 + len(lowest) // _MOST_ROWS] + critical
    return shown, [f"… and {len(rows) - len(shown)} more in the table of limits"]


def remark_lines(results: StudyResults) -> list[str]:
    """The first remarks, each after a mark for its kind."""
    remarks = [f"{mark} {note}" for kind, mark in _MARKS.items() for note in results.remarks(kind)]
    left = len(remarks) - _MOST_REMARKS
    return remarks[:_MOST_REMARKS] + [f"… and {left} more in the table of remarks"] * (left > 0)


def study_text(results: StudyResults) -> str:
    rows, omitted = brief_rows(results)
    lines = aligned([header(results), *rows]).splitlines() + omitted
    for remark in remark_lines(results):
        lines += textwrap.wrap(remark, 110, subsequent_indent="  ")
    return "\n".join([results.name, *(f"  {line}" for line in lines)])

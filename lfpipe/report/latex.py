"""limits.tex: a study's limits as tables for one column of a paper. It needs no package."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from math import ceil
from string import ascii_lowercase
from typing import NamedTuple

from lfpipe.report.latex_text import as_latex, printed_length
from lfpipe.report.study import StudyResults
from lfpipe.rounding import concise
from lfpipe.rows import Row, filled, grouped
from lfpipe.studies.potentials import weight_column
from lfpipe.theory.potentials.registry import TermKey, term_label

# In the table's font: how many digits fill a column of 8 cm, and how many lines a page holds.
_DIGITS_ACROSS, _LINES = 52, 46
# LaTeX holds 18 floats at a time, so a long study has its tables set after every few.
_TABLES_AT_ONCE = 8
_SHORT_DECIMAL = 3
_QUANTITIES = {
    "mass_squared": r"$M^2/\mu^2$",
    "threshold": r"threshold, $M^2/\mu^2$",
    "exponent": "exponent $p$ of the cutoff error",
    "one_boson_probability": "one-boson probability $P_1$",
    "mass_shift": r"mass shift $\delta$",
    "equal_time_coupling": "equal-time coupling",
    "coupling": "tuned coupling $g$",
    "critical_coupling": "critical coupling",
    "vanishing_exponent": "coupling at which $p = 0$",
}
# Outside a document, it opens one. The class is not named outright, since arXiv would then take
# the file for a paper of its own.
_OPENING = r"""% Written by lfpipe. Include this file in a paper, or run pdflatex on it alone.
\expandafter\ifx\csname @nodocument\endcsname\relax\else
  \csname documentclass\endcsname[twocolumn]{article}\begin{document}\def\lfpipeAlone{}
\fi"""
_CLOSING = r"\ifdefined\lfpipeAlone\def\lfpipeAlone{\end{document}}\expandafter\lfpipeAlone\fi"
_STRUT = r"\rule{0pt}{2.6ex}"
_EXPLANATION = (
    "Limits at infinite cutoff, with the systematic error of the last digits in brackets."
)


class _Line(NamedTuple):
    """A line of a table: its heading, its first cells, and a limit for each further cell."""

    heading: str
    head: list[str]
    limits: list[Row | None]

    @property
    def notes(self) -> list[str]:
        return [_note(row) for row in self.limits if row and row["reason"]]


class _Table(NamedTuple):
    """As many lines as fit on a page. Each note has its letter."""

    lines: list[_Line]

    @property
    def letters(self) -> dict[str, str]:
        notes = dict.fromkeys(note for line in self.lines for note in line.notes)
        return {note: ascii_lowercase[n % 26] * (1 + n // 26) for n, note in enumerate(notes)}

    @property
    def height(self) -> float:
        """In lines."""
        headings = {line.heading for line in self.lines}
        return len(self.lines) + 1.4 * len(headings) + sum(map(_count_lines, self.letters))


@lru_cache
def _count_lines(text: str) -> int:
    return ceil(printed_length(text) / _DIGITS_ACROSS)


def _note(row: Row) -> str:
    """The sentence below a table that says why a value is missing or in doubt."""
    text = (row["note"] or row["reason"].replace("_", " ")).replace(" | ", "; ")
    return re.sub("^[a-z]", lambda first: first[0].upper(), text) + "."


def _heading(row: Row) -> str:
    """What a row of limits is of, but for its method and coupling."""
    name = _QUANTITIES.get(row["quantity"]) or as_latex(row["quantity"].replace("_", " "))
    name = re.sub(r"^coefficient g(\d+)$", r"coefficient of $g^{\1}$", name)
    parity, level = row["parity"], row["level"]
    of = {None: f"{parity} parity", 0: f"lowest {parity} level"}.get(level)
    return f"{name[0].upper()}{name[1:]}, {of or f'{parity} level {level}'}"


def _formula(number: str) -> str:
    return number and "$" + re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", number) + "$"


def _number(row: Row) -> str:
    return "" if row["value"] is None else concise(row["value"], row["error"] or 0.0)


def _given(rows: list[Row], column: str) -> dict[float | None, str]:
    """How a column of couplings or weights is printed. Short decimals all get as many places."""
    texts = {row[column]: f"{row[column]:.10g}" for row in filled(rows, column)}
    places = max((len(text.partition(".")[2]) for text in texts.values()), default=0)
    if places <= _SHORT_DECIMAL and "e" not in "".join(texts.values()):
        texts = {number: f"{number:.{places}f}" for number in texts}
    return texts | {None: ""}


def _cell(row: Row | None, letters: dict[str, str]) -> str:
    if row is None:
        return ""
    mark = f"$^{{\\mathrm{{{letters[_note(row)]}}}}}$" if row["reason"] else ""
    return ("---" if row["value"] is None else _formula(_number(row))) + mark


def _weight_symbols(results: StudyResults) -> dict[TermKey, str]:
    """For each scanned weight."""
    terms = results.study.scan.scanned if results.study.scan else {}
    return {t: f"$w_{{{n}}}$" if len(terms) > 1 else "$w$" for n, t in enumerate(terms, 1)}


def _scanned_potential(results: StudyResults) -> str:
    """A sentence that says what the weights in the header stand for, if there are any."""
    if not (scan := results.study.scan):
        return ""
    symbols = _weight_symbols(results)
    terms = (
        f"{symbols.get(term) or _formula(f'{weight:.10g}')} for {as_latex(term_label(term))}"
        for term, weight in scan.weights.items()
    )
    return f" The potential has the weight {', and '.join(terms)}."


def _given_columns(results: StudyResults) -> dict[str, str]:
    """The columns that say where a limit was taken, each with its header."""
    weights = {weight_column(term): symbol for term, symbol in _weight_symbols(results).items()}
    if not (tune := results.study.tune):
        return weights | {"coupling": "$g$"}
    target = r"$M^2/(\lambda/4\pi)$" if tune.mass_ratio else r"tuned $M^2/\mu^2$"
    return weights | {"target": target}


def _width(cells: Iterable[str]) -> int:
    """That of a column of numbers, in digits, with a mark and the gap to the next."""
    return 2 + max(len(cell) + 4 * ("e" in cell) for cell in cells)


def _fits_a_column(results: StudyResults, side_by_side: bool) -> bool:
    rows, methods = results.table("limits"), results.study.methods
    given = sum(_width(_given(rows, column).values()) for column in _given_columns(results))
    widths = {name: _width(map(_number, own)) for (name,), own in grouped(rows, "method").items()}
    labels = [2 + len(methods[name].label) for name in widths]
    if side_by_side:
        limits = sum(map(max, labels, widths.values()))
    else:
        limits = max(labels) + max(widths.values())
    header = 9 if results.study.tune else 0  # by which a target's is wider than its numbers
    return header + given + limits <= _DIGITS_ACROSS


def _lines(results: StudyResults) -> tuple[list[str], list[_Line]]:
    """The header and all lines. Methods stand side by side, or else one below another."""
    rows, given = results.table("limits"), _given_columns(results)
    labels = {row["method"]: results.study.methods[row["method"]].label for row in rows}
    side_by_side, lines = _fits_a_column(results, side_by_side=True), []
    texts = [_given(rows, column) for column in given]
    for (heading,), section in grouped((r | {"of": _heading(r)} for r in rows), "of").items():
        for place, limits in grouped(section, *given).items():
            head = [_formula(text[number]) for text, number in zip(texts, place, strict=True)]
            by_method = {row["method"]: row for row in limits}
            if side_by_side:
                lines.append(_Line(heading, head, list(map(by_method.get, labels))))
                continue
            for method, row in by_method.items():
                lines.append(_Line(heading, [*head, as_latex(labels[method])], [row]))
    methods = map(as_latex, labels.values()) if side_by_side else ["method", "limit"]
    return [*given.values(), *methods], lines


def _pages(lines: list[_Line], room: float) -> list[_Table]:
    tables = [_Table([])]
    for line in lines:
        if tables[-1].lines and _Table([*tables[-1].lines, line]).height > room:
            tables.append(_Table([]))
        tables[-1].lines.append(line)
    return tables


def _source(table: _Table, header: list[str], caption: str) -> Iterator[str]:
    letters, heading = table.letters, None
    yield caption
    yield r"\footnotesize\renewcommand{\arraystretch}{1.1}\setlength{\tabcolsep}{2pt}\smallskip"
    yield rf"\begin{{tabular*}}{{\linewidth}}{{@{{\extracolsep{{\fill}}}}{'l' * len(header)}}}"
    yield rf"\hline\hline {_STRUT}{' & '.join(header)} \\"
    for line in table.lines:
        if line.heading != heading:
            heading = line.heading
            yield rf"\hline \multicolumn{{{len(header)}}}{{@{{}}l}}{{{_STRUT}{heading}}} \\"
        cells = [*line.head, *(_cell(row, letters) for row in line.limits)]
        reasons = [row["reason"] for row in line.limits if row and row["reason"]]
        yield " & ".join(cells) + r" \\" + f" % {', '.join(reasons)}" * bool(reasons)
    yield r"\hline\hline"
    yield r"\end{tabular*}\par\smallskip\raggedright"
    for note, letter in letters.items():
        yield rf"$^{{\mathrm{{{letter}}}}}$\,{as_latex(note)}\par"


def _label(name: str) -> str:
    return "limits:" + re.sub(r"[^A-Za-z0-9_.+-]", "-", name)[:60]


def limits_table(results: StudyResults) -> str:
    """The source of limits.tex. A study that does not fit on a page goes on in further tables."""
    header, lines = _lines(results)
    title = as_latex(results.title) + "." * (results.title[-1] not in ".?!")
    explanation = _EXPLANATION + _scanned_potential(results)
    room = _LINES - 1.5 * _count_lines(results.title + explanation)  # its font is larger
    narrow = any(_fits_a_column(results, side_by_side) for side_by_side in (True, False))
    source, kind = [_OPENING], "table" if narrow else "table*"  # many scanned weights take the page
    for number, table in enumerate(_pages(lines, room)):
        # The empty short caption keeps the title out of LaTeX's auxiliary files.
        ending = "Continued." if number else f"{explanation}\\label{{{_label(results.name)}}}"
        source.append(rf"\begin{{{kind}}}[tbp]\sloppy")
        source += _source(table, header, rf"\caption[]{{{title} {ending}}}")
        source.append(rf"\end{{{kind}}}")
        if (number + 1) % _TABLES_AT_ONCE == 0:
            source.append(r"\clearpage")
    return "\n".join([*source, _CLOSING, ""])

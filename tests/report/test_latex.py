"""limits.tex has the numbers of limits.csv, and compiles whatever a title holds."""

import re
import shutil
import subprocess
from dataclasses import replace
from decimal import Decimal

import pytest
from hypothesis import given, strategies as st

import lfpipe
from lfpipe.pipeline.planning.workspace import Workspace
from lfpipe.report.latex import limits_table
from lfpipe.report.latex_text import as_latex
from lfpipe.rounding import concise
from lfpipe.studies.study import Study

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
# Latin, Greek, punctuation, superscripts, arrows and mathematical signs, each with all its block.
ALPHABETS = "".join(map(chr, [*range(0x250), *range(0x370, 0x400), *range(0x2000, 0x2300)]))
TITLES = [
    r"\input{other} \end{table}} 100% $x^^M ~ # & \\ [1cm] \par",
    "two\n\nparagraphs\r\x00 of φ⁴₁₊₁, M²/μ², Schrödinger, 中文, Привет, שלום, 👩‍🔬 ⟨a⟩",
    "W" * 1000,
    "😀" * 1000,
    *(ALPHABETS[start : start + 110] for start in range(0, len(ALPHABETS), 110)),
]


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.70593, 0.00123, "0.7059(12)"),
        (-0.3098, 0.0996, "-0.31(10)"),
        (12.34, 1.21, "12.3(12)"),
        (1234.5, 230, "1230(230)"),
        (-1e-5, 0.02, "0.000(20)"),
        (3.21e-7, 4e-9, "3.210(40)e-7"),
        (4.0, 0.0, "4"),
    ],
)
def test_an_error_is_in_units_of_the_last_digit(value, error, text):
    assert concise(value, error) == text


@given(st.floats(-1, 1), st.floats(1e-12, 10), st.integers(-30, 30))
def test_a_concise_number_reads_back(value, error, power):
    value, error = value * 10.0**power, error * 10.0**power
    digits, bracket, exponent = re.fullmatch(r"(.*)\((\d+)\)(.*)", concise(value, error)).groups()
    read = Decimal(digits + exponent)
    assert float(Decimal(bracket).scaleb(read.as_tuple().exponent)) == pytest.approx(
        error, 0.051, 0
    )
    assert abs(float(read) - value) <= 0.051 * error


@pytest.mark.parametrize(
    ("text", "source"),
    [
        ("sine-Gordon -- 5%", r"sine-Gordon -{}- 5\%"),
        (r"\input{a}", r"${\backslash}$input${\{}$a${\}}$"),
        ("φ⁴\n\né 中", r"${\phi}$\textsuperscript{4} \'{e} [U+4E2D]"),
    ],
)
def test_text_stays_text(text, source):
    assert as_latex(text) == source


def test_the_table_has_every_limit_and_every_reason(showcase):
    source = (showcase.out / "paper/limits.tex").read_text(encoding="ascii")
    rows = showcase.table("limits", "paper")
    for row in (row for row in rows if row["value"]):
        assert f"${concise(float(row['value']), float(row['error']))}$" in source
    assert source.count("---") == sum(not row["value"] for row in rows) > 0
    letter = re.search(r"\$1\.7\$ & ---(\S+)", source)[1]
    assert rf"{letter}\,No limit: the coupling is past the critical one." in source
    assert re.search(
        r"\$2\.4210\d+\(\d+\)\$(\S+) [^\n]*\n.*\1\\,Sawtooth", source.replace("^", ""), re.S
    )


def compiled(folder, name):
    """The log, if pdflatex finds no fault with the file."""
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", name]
    done = subprocess.run(command, cwd=folder, capture_output=True, timeout=120, check=False)
    log = (folder / name).with_suffix(".log").read_text(encoding="latin-1")
    assert done.returncode == 0, log[-2000:]
    # A font in a .pk file is a bitmap.
    assert not re.findall(r"(?:Overfull|too large|Missing character|pk>).*", log)
    return log


def scanned(results, powers):
    """The same limits, as if from a scan. Its columns leave the methods no room side by side."""
    keys = {"sectors": [2, 4], "couplings": 1, "polynomial": {"order": 2}}
    study = Study.model_validate(keys | {"potential": dict.fromkeys(powers, (0.012345,))})
    study.methods.update(results.study.methods)
    weights = {f"weight_{power}": 0.012345 for power in powers}
    rows = [row | weights for row in results.table("limits")]
    return replace(results, study=study, table={"limits": rows}.get)


@needs_latex
def test_it_fits_a_column_whatever_the_title_and_however_long_the_study(showcase, tmp_path):
    whole, paper = map(Workspace.load(showcase.out).results, ("whole", "paper"))
    titled = (paper.study.model_copy(update={"title": title}) for title in TITLES)
    studies = [replace(paper, name=study.title, study=study) for study in titled]
    short = paper.table("limits")
    rows = [row | {"coupling": row["coupling"] + n} for n in range(200) for row in short]
    studies += [whole, replace(paper, table={"limits": rows}.get)]
    studies[:0] = [scanned(paper, [4]), scanned(paper, [4, 6, 8, 10, 12])]
    for number, results in enumerate(studies):
        (tmp_path / f"{number}.tex").write_text(limits_table(results), encoding="ascii")
    (tmp_path / "other.tex").write_text("read")
    body = "".join(rf"\input{{{number}}}\clearpage" for number in range(len(studies)))
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass[twocolumn]{{article}}\begin{{document}}{body}\typeout{{all read}}"
        r"\end{document}"
    )
    log = compiled(tmp_path, "paper.tex")
    assert "all read" in log and "other.tex" not in log
    stacked, wide, long = (limits_table(studies[number]) for number in (0, 1, -1))
    assert "method & limit" in stacked and "table*" not in stacked and "table*" in wide
    assert len(re.findall(r"\(\d\d\)\$", long)) == sum(row["value"] is not None for row in rows)
    assert long.count(r"\begin{table}") > 18


@needs_latex
def test_a_tuned_study_s_table_compiles_alone(tmp_path):
    keys = {"sectors": [1, 3], "levels": 1, "polynomial": {"order": range(4, 17, 2)}}
    solved = lfpipe.study(tune={"mass_squared": 0.8}, progress=False, **keys)
    (limit,) = solved.table("limits").query("quantity == 'coupling'").itertuples()
    assert f"$0.8$ & ${concise(limit.value, limit.error)}$" in solved.latex()
    (tmp_path / "limits.tex").write_text(solved.latex())
    assert "(1 page" in compiled(tmp_path, "limits.tex")

"""The errors of curves' limits, at couplings that had no part in choosing their laws."""

from collections.abc import Iterator

import pandas as pd

from tests.limits.curve_coverage import PARTONS, against, beside, integrable, solved, three_bosons

_HEADER = "case | points | printed | covered | median error/miss | largest error"
_ASKED = [
    *PARTONS,
    {"correlator": {"operators": ["phi", "phi3"], "q2": [0, 1, 5]}},
    {"form_factor": {"s": [-4, -2, -1]}},
]
_NAMES = "parton_distribution", "parton_moments", "fock_probabilities", "correlator", "form_factor"


def _line(case: str, rows: pd.DataFrame) -> str:
    printed = rows.dropna(subset="miss")
    counts = len(rows), len(printed), (printed.miss <= printed.error).sum()
    figures = f"{(printed.error / printed.miss).median():.1f}", f"{printed.error.max():.1e}"
    return " | ".join(map(str, (case, *counts, *figures)))


def _lines(case: str, rows: pd.DataFrame) -> Iterator[str]:
    for (method, curve), part in rows.groupby(["method", "curve"], sort=False):
        yield _line(f"{case}, {method}, {curve}", part)


def exact_curves() -> Iterator[str]:
    """Against quadrature and integrability."""
    yield _HEADER
    orders, few = {"order": range(8, 49, 2)}, [0.25, 0.8, 1.15, 1.45]
    steps = {"polynomial": {"delta_max": range(8, 27, 2)}, "dlcq": {"resolution": range(8, 29, 2)}}
    cases = {
        "1+3": lambda: three_bosons(few, polynomial=orders, dlcq={"resolution": range(16, 81, 4)}),
        "1+3, α = 0.5": lambda: three_bosons(few, polynomial=orders | {"endpoint_exponent": 0.5}),
        "sinh-Gordon": lambda: integrable("sinh_gordon", [0.25, 0.6, 1.0], "all", **steps),
        "sine-Gordon": lambda: integrable("sine_gordon", [0.25, 0.55], "all", **steps),
    }
    tables = []
    for case, compute in cases.items():
        tables.append(compute())
        yield from _lines(case, tables[-1])
    yield _line("all", pd.concat(tables))


def _compared(first, second, method: str = "polynomial") -> pd.DataFrame:
    tables = []
    for name in _NAMES:
        ours, theirs = (study.table(f"{name}_limit") for study in (first, second))
        ours, theirs = ours[ours.method == method], theirs[theirs.method == "polynomial"]
        tables.append(against(ours, theirs).assign(curve=name))
    rows = pd.concat(tables)
    return rows[rows.route != "levels"]


def full_theory_curves() -> Iterator[str]:
    """No outside values are known, so two routes are compared, within the sum of their errors."""
    yield _HEADER
    keys = {"sectors": "odd", "couplings": [0.45, 0.75, 1.0, 1.2], "observables": _ASKED}
    ladders = {"delta_max": range(8, 37, 2)}, {"resolution": range(12, 45, 2)}
    plain = solved(**keys, polynomial=ladders[0], dlcq=ladders[1])
    yield from _lines("φ⁴, against polynomials", _compared(plain, plain, "dlcq"))
    ladder = {"delta_max": range(12, 33, 2), "counterterm": "tuned"}
    tuned = solved(**keys | {"couplings": [0.75, 1.0, 1.2]}, polynomial=ladder)
    yield from _lines("φ⁴, counterterm against none", _compared(tuned, plain))
    keys |= {"potential": {4: 1, 6: 0.3}, "couplings": [0.3, 0.6]}
    short, long = (solved(**keys, polynomial={"delta_max": range(8, top, 2)}) for top in (23, 31))
    yield from _lines("φ⁴ + φ⁶, Δmax ≤ 22 against 30", _compared(short, long))


def threshold_probabilities() -> Iterator[str]:
    """The lowest even levels tend to two free particles, so P₂ → P₁² and P₄ → 2P₁P₃."""
    ladders = {
        "polynomial": {"delta_max": range(8, 29, 2)},
        "dlcq": {"resolution": range(10, 31, 2)},
    }
    keys = {"sectors": "all", "couplings": [0.3, 0.7, 1.05], "levels": 2}
    study = solved(**keys, **ladders, observables="fock_probabilities")
    particle = study.table("fock_probabilities_limit").query("parity == 'odd' and level == 0")
    shares = particle.query("method == 'polynomial'").set_index(["coupling", "bosons"]).value

    def truth(row) -> float:
        return row.bosons / 2 * shares[row.coupling, 1] * shares[row.coupling, row.bosons - 1]

    yield _HEADER
    yield from _lines("φ⁴", beside(study, "fock_probabilities", truth, "bosons in (2, 4)"))


SECTIONS = [exact_curves, full_theory_curves, threshold_probabilities]

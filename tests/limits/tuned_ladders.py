"""Ladders with a tuned counterterm, too dear to compute in a test. `tests/data` keeps them.

`python -m benchmarks tuned_ladders` computes them again.
"""

import csv
from dataclasses import asdict, fields
from functools import cache

import lfpipe
from lfpipe.limits.tuned import TunedLadders
from lfpipe.solvers.counterterm import TunedRung, tune_rung
from lfpipe.theory.counterterm import Counterterm, FixedCoupling, FixedRatio
from tests.runs import ROOT

COUPLINGS, RATIOS = (0.5, 0.8, 1.0, 1.2, 1.3), (0.7, 0.4, 0.3, 0.22, 0.18)
RUNG_NUMBERS = [field.name for field in fields(TunedRung)][1:-1]
# Some rows also have the mass shift, the two lowest even levels and the second odd one.
FURTHER_NUMBERS = ["shift", "even", "second_even", "second_odd"]


@cache
def saved():
    """A row of numbers, by target, shape and cutoff."""
    ladders = {}
    with (ROOT / "tests/data/tuned_ladders.csv").open() as file:
        for text in csv.DictReader(file):
            row = {name: float(cell) for name, cell in text.items() if cell}
            ratio, width, cutoff = row.pop("mass_ratio", 0), row.pop("width"), row.pop("cutoff")
            target = FixedRatio(ratio) if ratio else FixedCoupling(row["coupling"])
            ladders.setdefault(target, {}).setdefault(Counterterm(width), {})[int(cutoff)] = row
    return ladders


def rung_of(cutoff, row):
    return TunedRung(cutoff, *(row[name] for name in RUNG_NUMBERS))


def ladders(target, top):
    rungs = {
        shape: [rung_of(cutoff, row) for cutoff, row in rows.items() if cutoff <= top]
        for shape, rows in saved()[target].items()
    }
    return TunedLadders(target, rungs)


def column(target, name):
    return {
        shape: {cutoff: row.get(name) for cutoff, row in rows.items()}
        for shape, rows in saved()[target].items()
    }


def computed(target, shape, cutoff):
    """One saved row, from today's code."""
    rows = saved()[target][shape]

    def build(parity, delta_max, **keys):
        return lfpipe.polynomial_hamiltonian(
            parity, delta_max=delta_max, engine="matrix_free", **keys
        )

    earlier = [rung_of(lower, row) for lower, row in rows.items() if lower < cutoff]
    pair = build("odd", cutoff), build("odd", cutoff - 2)
    rung = tune_rung(*pair, cutoff, shape, target, earlier=earlier)[0]
    row = {name: getattr(rung, name) for name in RUNG_NUMBERS}
    if "shift" in rows[cutoff]:
        keys = asdict(shape) | {"strength": rung.strength}
        odd, even = (build(parity, cutoff, counterterm=keys) for parity in ("odd", "even"))
        row["shift"] = lfpipe.mass_shift(odd, rung.coupling)
        row["even"], row["second_even"] = lfpipe.solve(even, rung.coupling, 2).mass_squared
        row["second_odd"] = lfpipe.solve(odd, rung.coupling, 2).mass_squared[1]
    return row

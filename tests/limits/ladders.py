"""The full theory's ladders, too dear to compute in a test. `tests/data/ladders.csv` keeps them.

`python -m benchmarks full_theory_ladders` computes them again.
"""

import csv
from functools import cache

import lfpipe
from tests import known
from tests.limits.equal_time import truth
from tests.runs import ROOT

LAWS = {"polynomial": "delta_max", "dlcq": "many_body_resolution"}
BUILDERS = {
    "polynomial": (lfpipe.polynomial_hamiltonian, "delta_max"),
    "dlcq": (lfpipe.dlcq_hamiltonian, "resolution"),
}
STUDY = {
    "sectors": "all",
    "couplings": [*known.EQUAL_TIME, 0.4, 0.7, 0.95, 1.15, 1.25, 1.5, 1.7, 2.0],
    "levels": 1,
    "polynomial": {"delta_max": {"from": 8, "to": 40, "step": 2}},
    "dlcq": {"resolution": {"from": 16, "to": 48, "step": 2}},
    "observables": ["critical_coupling", {"mass_shift": {"couplings": list(known.EQUAL_TIME)}}],
}


def of_run(run):
    """{cutoff: value} by method, quantity and coupling."""
    ladders = {}
    for row in run.table("spectrum").itertuples():
        ladders.setdefault((row.method, row.parity, row.coupling), {})[row.cutoff] = (
            row.mass_squared
        )
    for row in run.table("mass_shift").itertuples():
        ladders.setdefault((row.method, "shift", row.coupling), {})[row.cutoff] = row.shift
    for row in run.table("critical_coupling").itertuples():
        ladders.setdefault((row.method, f"critical_{row.parity}", 0.0), {})[row.cutoff] = (
            row.coupling
        )
    return ladders


def computed(method, cutoff):
    """One cutoff of every saved ladder of a method, by quantity and coupling."""
    build, option = BUILDERS[method]
    hamiltonians = {parity: build(parity, **{option: cutoff}) for parity in ("odd", "even")}

    def value(quantity, coupling):
        if quantity == "shift":
            return lfpipe.mass_shift(hamiltonians["odd"], coupling)
        if quantity in hamiltonians:
            return lfpipe.solve(hamiltonians[quantity], coupling, 1)[0].mass_squared
        return lfpipe.critical_coupling(hamiltonians[quantity.removeprefix("critical_")])

    return {key[1:]: value(*key[1:]) for key in saved() if key[0] == method}


@cache
def saved():
    with (ROOT / "tests/data/ladders.csv").open() as file:
        return {
            (method, quantity, float(coupling)): {
                int(first) + 2 * step: float(value) for step, value in enumerate(values.split())
            }
            for method, quantity, coupling, first, values in list(csv.reader(file))[1:]
        }


def exact(coupling):
    return known.EQUAL_TIME[coupling][:2] if coupling in known.EQUAL_TIME else truth(coupling)


def limit_of(method, quantity, coupling, top, step=2, **options):
    ladder = saved()[method, quantity, coupling]
    law = "critical_" * quantity.startswith("critical") + LAWS[method]
    values = {k: v for k, v in ladder.items() if k <= top and k % step == 0}
    return lfpipe.extrapolate(values, law, **options)


def covers(limit, value, error):
    return abs(limit.value - value) <= limit.error + error

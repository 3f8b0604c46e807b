"""The limits of curves beside values that lfpipe did not make, for the tests and the benchmarks."""

import numpy as np
import pandas as pd

import lfpipe
from lfpipe.theory.potentials.registry import POTENTIALS
from tests.limits import exact_curves as exact

X = np.arange(2, 16) / 20
PARTONS = [{"parton_distribution": {"x": X}}, "parton_moments", "fock_probabilities"]
SPACELIKE = np.arange(-8, 0) / 2


def solved(**keys):
    return lfpipe.study(**{"levels": 1, "progress": False} | keys)


def beside(study, name, truth, where="coupling > 0"):
    """The chosen rows of a table of limits, with the columns `curve` and `miss`."""
    rows = study.table(f"{name}_limit").query(where)
    misses = [abs(row.value - truth(row)) for row in rows.itertuples()]
    return rows.assign(curve=name, miss=misses)[["method", "curve", "coupling", "error", "miss"]]


def three_bosons(couplings, **methods):
    """Sectors 1+3 without scattering."""
    asked = [*PARTONS, {"correlator": {"operators": "phi", "q2": [0, 1, 5]}}]
    study = solved(
        sectors=[1, 3], no_scattering=3, couplings=couplings, observables=asked, **methods
    )
    at = {coupling: exact.ThreeBosons(coupling) for coupling in couplings}
    return pd.concat(
        [
            beside(study, "parton_distribution", lambda row: at[row.coupling].density(row.x)[0]),
            beside(study, "parton_moments", lambda row: at[row.coupling].moment(row.power)),
            beside(study, "correlator", lambda row: at[row.coupling].correlator(row.q2)),
            beside(
                study, "fock_probabilities", lambda row: at[row.coupling].one_boson, "bosons == 1"
            ),
        ]
    )


def integrable(potential, couplings, sectors="odd", **methods):
    """The form factor and P₁; with all sectors, also the sum over levels and the C-function."""
    form_factor, sign = POTENTIALS[potential].form_factor, 1 if potential == "sinh_gordon" else -1
    asked = ["fock_probabilities", {"form_factor": {"s": [*SPACELIKE, 1, 2]}}]
    has_density = sectors == "all" and sign > 0
    asked += [
        {"spectral_density": {"operators": "stress", "mass_squared": [2, 3, 4, 6]}}
    ] * has_density
    study = solved(
        potential=potential, sectors=sectors, couplings=couplings, observables=asked, **methods
    )

    def form(row):
        return form_factor(row.coupling, row.s)

    def single(row):
        return exact.one_boson_probability(sign * row.coupling)

    def c_function(row):
        return exact.smoothed_c_function(row.coupling, row.mass_squared)

    tables = [
        beside(study, "form_factor", form, "route == 'spacelike' and s < 0"),
        beside(study, "fock_probabilities", single, "bosons == 1"),
    ]
    if sectors == "all":
        tables.append(
            beside(study, "form_factor", form, "route == 'levels'").assign(curve="levels")
        )
    return pd.concat(
        tables + ([beside(study, "spectral_density", c_function)] if has_density else [])
    )


def against(rows, reference):
    """Two tables of limits at the same points, with the sum of both errors as the `error`."""
    points = list(rows.columns[1 : rows.columns.get_loc("value")])
    both = rows.merge(reference, on=points, suffixes=("", "_other"))
    return both.assign(miss=abs(both.value - both.value_other), error=both.error + both.error_other)

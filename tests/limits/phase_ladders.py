"""Exact phase shifts, and ladders of ours that are too dear to compute in a test.

`python -m benchmarks phase_shift_ladders` computes the ladders again. None of their couplings took
part in setting the law.
"""

import csv
from functools import cache

import numpy as np

from lfpipe.limits.pointwise import fit_where_known
from lfpipe.limits.ripple import Ripple
from tests.runs import ROOT

SAVED = ROOT / "tests/data/phase_shift_ladders.csv"
S = np.array([4.1, 4.5, 5, 5.5, 6, 7, 8, 8.5, 9, 10, 12, 14, 15.5])
# (2 exp(bφ) + exp(−2bφ))/6b². The powers past 20 carry more than nine factors of g.
POTENTIALS = {"bullough_dodd": {n: (2 + (-2) ** n) / 6 for n in range(3, 21)}}
COUPLINGS = {
    "sinh_gordon": (0.04, 0.22, 0.33, 0.45, 0.55, 0.65, 0.85, 0.97, 1.4, 2.2),
    "sine_gordon": (0.03, 0.08, 0.13, 0.18, 0.28, 0.33, 0.38, 0.44),
    "bullough_dodd": (0.03, 0.08, 0.17),
}


def exact(model, coupling, s):
    """δ from the S-matrix as a product of (sinh θ + i sin πa)/(sinh θ − i sin πa)."""
    b = 2 * coupling / (1 + coupling)
    factors = {
        "sinh_gordon": [-coupling / (2 + coupling)],
        "sine_gordon": [coupling / (2 - coupling)],
        "bullough_dodd": [2 / 3, (b - 2) / 3, -b / 3],
    }[model]
    sinh = np.sinh(np.arccosh(np.asarray(s) / 2 - 1))
    return sum(np.angle(sinh + 1j * np.sin(np.pi * a)) for a in factors)


def save(ladders):
    with SAVED.open("w") as file:
        print("model,coupling,cutoff", *S, sep=",", file=file)
        for (model, coupling), ladder in ladders.items():
            for cutoff, values in ladder.items():
                print(model, coupling, cutoff, *(f"{v:.6g}" for v in values), sep=",", file=file)


@cache
def saved():
    """δ at each of `S`, or NaN, by (model, coupling) and cutoff."""
    ladders = {}
    with SAVED.open() as file:
        for model, coupling, cutoff, *values in list(csv.reader(file))[1:]:
            ladders.setdefault((model, float(coupling)), {})[int(cutoff)] = np.array(values, float)
    return ladders


def errors_over_misses(ladders, cutoffs):
    """For each point that has a limit from these cutoffs, by the law alone."""
    ratios = []
    for (model, coupling), ladder in ladders.items():
        if cutoffs[-1] in ladder:
            values = np.array([ladder[cutoff] for cutoff in cutoffs])
            value, error, _ = fit_where_known(Ripple(), np.array(cutoffs, float), values)
            ratio = error / np.abs(value - exact(model, coupling, S))
            ratios += list(ratio[np.isfinite(ratio + values[-1])])
    return np.array(ratios)

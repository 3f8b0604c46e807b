"""What a phase shift costs beside a ground state, and whether its errors cover exact values."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import lfpipe
from tests.limits import phase_ladders
from tests.limits.phase_ladders import COUPLINGS, POTENTIALS, S, errors_over_misses, exact


def _seconds_and_bytes(work: Callable[[], object]) -> tuple[float, int]:
    tracemalloc.start()
    start = time.process_time()
    work()
    seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def _cost(potential: str, engine: str, cutoff: int, coupling: float) -> str:
    def opened(delta_max: int) -> Any:
        keys: dict[str, Any] = {"potential": potential, "engine": engine}
        return lfpipe.polynomial_hamiltonian("even", delta_max=delta_max, **keys)

    lfpipe.solve(opened(22), coupling, 1)  # loads the kernels
    (even := opened(cutoff)).to_scipy(coupling).matvec(np.ones(even.dimension))  # builds it
    ground = _seconds_and_bytes(partial(lfpipe.solve, even, coupling, 1))
    phase = _seconds_and_bytes(partial(lfpipe.phase_shift, even, coupling, np.linspace(5, 10, 20)))
    return (
        f"{potential}, g = {coupling}, {engine}, Δmax {cutoff} ({even.dimension:,} functions): "
        f"{phase[0]:.1f} s and {phase[1] / 1e6:.0f} MB, which is {phase[0] / ground[0]:.1f} and "
        f"{phase[1] / ground[1]:.1f} times the even ground state"
    )


def phase_shift_cost() -> Iterator[str]:
    """Processor time and peak memory for 20 values of s, beyond what the Hamiltonian holds."""
    yield _cost("sinh_gordon", "stored", 28, 0.4)
    yield _cost("phi4", "stored", 32, 0.5)
    for cutoff in (28, 34, 40):
        yield _cost("phi4", "matrix_free", cutoff, 0.5)


def _tables(potential: Any, couplings: Any, top: int, **keys: Any) -> list[pd.DataFrame]:
    solved = lfpipe.study(
        potential=potential,
        sectors="all",
        couplings=couplings,
        levels=1,
        polynomial={"delta_max": range(8, top + 1, 2), "engine": "stored"} | keys,
        observables=[{"phase_shift": {"s": S}}],
        progress=False,
    )
    return [solved.table(name) for name in ("phase_shift", "phase_shift_limit")]


def _coverage(ratios: Any) -> str:
    return (
        f"{np.sum(ratios >= 1)} of {len(ratios)} errors cover; error/miss has the median "
        f"{np.median(ratios):.1f} and the least {np.min(ratios):.2f}"
    )


def _against_exact(model: str, rungs: pd.DataFrame, limits: pd.DataFrame) -> Iterator[str]:
    def miss(table: pd.DataFrame, column: str) -> pd.Series:
        return (table[column] - exact(model, table.coupling, table.s)).abs()

    missing = limits.reason[limits.value.isna()].value_counts().to_dict()
    limits, rungs = limits.dropna(subset="value"), rungs.dropna(subset="phase_shift")
    yield f"{model}: {_coverage(limits.error / miss(limits, 'value'))}; without a limit: {missing}"
    for coupling, part in limits.query("5 <= s <= 10").groupby("coupling"):
        error, off = (max(one / part.value.abs()) for one in (part.error, miss(part, "value")))
        yield f"  g = {coupling}, 5 ≤ s ≤ 10: errors up to {error:.2%}, misses up to {off:.2%}"
    shares = miss(rungs, "phase_shift") / rungs.phase_shift.abs()
    worst = shares[rungs.s.between(5, 10) & (rungs.coupling <= 1)].groupby(rungs.cutoff).max()
    listed = ", ".join(f"{share:.2%} at {cutoff}" for cutoff, share in worst.items())
    yield f"  one cutoff, g ≤ 1, 5 ≤ s ≤ 10: {listed}"
    quiet = shares[rungs.note.fillna("") == ""]
    yield f"  of {len(quiet)} values without a note, {np.sum(quiet > 0.05)} miss by over 5%, " + (
        f"and the worst by {quiet.max():.1%}"
    )


def _errors(ladders: dict[tuple[str, float], dict[int, Any]]) -> Iterator[str]:
    """`ladders` is filled on the way."""
    for model, couplings in COUPLINGS.items():
        top = 24 if model in POTENTIALS else 28  # both parities in one matrix
        rungs, limits = _tables(POTENTIALS.get(model, model), couplings, top)
        yield from _against_exact(model, rungs, limits)
        for (coupling, cutoff), rung in rungs.groupby(["coupling", "cutoff"]):
            ladders.setdefault((model, coupling), {})[int(cutoff)] = rung.phase_shift.to_numpy()
    for cutoffs in (*(range(12, top + 1, 2) for top in (20, 24, 28)), range(16, 29, 4)):
        ratios = errors_over_misses(ladders, cutoffs)
        yield f"the law alone, Δmax {list(cutoffs)}: {_coverage(ratios)}"


def phase_shift_errors() -> Iterator[str]:
    """Limits against exact S-matrices, at couplings that took no part in setting the law."""
    yield from _errors({})


def phase_shift_ladders() -> Iterator[str]:
    """The same, and saves the ladders for the tests."""
    yield from _errors(ladders := {})
    phase_ladders.save(ladders)


def phase_shift_phi4() -> Iterator[str]:
    """Against tree level at weak coupling, and against the counterterm at strong."""
    couplings = [0.01, 0.03, 0.1, 0.3, 0.8, 1.1]
    plain = _tables("phi4", couplings, 28)[1]
    for row in plain.query("s == 8").itertuples():
        tree = -np.arctan(np.pi * row.coupling / np.sqrt(32))
        share = f"{row.value / tree:.4f} ± {-row.error / tree:.4f}"
        yield f"g = {row.coupling}, s = 8: {share} of tree level"
    tuned = _tables("phi4", couplings[-2:], 28, counterterm="tuned", engine="auto")[1]
    both = plain.merge(tuned, on=["coupling", "s"])
    for row in both.query("s in (5, 8, 12)").itertuples():
        yield (
            f"g = {row.coupling}, s = {row.s:g}: plain {row.value_x:.3f} ± {row.error_x:.3f}, "
            f"with the counterterm {row.value_y:.3f} ± {row.error_y:.3f}"
        )
    gaps = (both.value_x - both.value_y).abs() / (both.error_x + both.error_y)
    yield f"of {gaps.count()} pairs, the farthest are {gaps.max():.2f} of their summed errors apart"


SECTIONS = [phase_shift_cost, phase_shift_errors, phase_shift_phi4]

"""The full theory's limits against equal-time quantization and exact masses."""

import os
from collections.abc import Iterator

import numpy as np

import lfpipe
from benchmarks.measure import bench
from lfpipe.limits.critical import vanishing_exponent
from lfpipe.limits.equal_time import equal_time_limit
from lfpipe.limits.series import coefficient_limit
from lfpipe.limits.tuned import turning_point
from lfpipe.rounding import with_error
from lfpipe.theory.counterterm import FixedCoupling, FixedRatio
from tests import known
from tests.limits import coverage as unseen, ladders, tuned_ladders as tuned
from tests.limits.ladders import exact, limit_of


def _shown(value: float, error: float) -> str:
    return "none" if np.isnan(value) else with_error(value, error)


def _row(head: object, *limits: lfpipe.Limit) -> str:
    return " | ".join([str(head), *(_shown(limit.value, limit.error) for limit in limits)])


def _coverage(method: str, tops: range) -> Iterator[str]:
    """Within the sum of both errors, wherever a value is printed."""
    cases_by_parity: dict[str, list[tuple[float, float, float]]] = {"odd": [], "even": []}
    for coupling in (g for g in ladders.STUDY["couplings"] if g < known.END_OF_BRANCH[0]):
        value, error = exact(coupling)
        for top in tops:
            odd = limit_of(method, "odd", coupling, top)
            even = limit_of(method, "even", coupling, top, exponent=odd)
            for name, limit, times in (("odd", odd, 1), ("even", even, 4)):
                cases_by_parity[name] += [
                    (limit.error, abs(limit.value - times * value), times * error)
                ] * limit.exists
    for name, cases in cases_by_parity.items():
        errors, misses, slack = np.array(cases).T
        covered = f"{np.sum(errors + slack >= misses)} of {len(errors)} covered"
        ratio = f"median error/miss {np.median(errors / misses):.1f}"
        yield f"{method}, {name}, tops {tops[0]} to {tops[-1]}: {covered}, {ratio}"


def equal_time() -> Iterator[str]:
    """From the saved ladders."""
    yield "g | odd, Δmax ≤ 24 | ≤ 40 | exponent | DLCQ | even | equal-time coupling"
    exponents = {}
    for g in known.EQUAL_TIME:
        odd = limit_of("polynomial", "odd", g, 40)
        exponents[g] = lfpipe.Limit(odd.exponent, odd.exponent_error)
        even, shift = (limit_of("polynomial", q, g, 40, exponent=odd) for q in ("even", "shift"))
        short, grid = limit_of("polynomial", "odd", g, 24), limit_of("dlcq", "odd", g, 48)
        yield _row(g, short, odd, exponents[g], grid, even, equal_time_limit(g, shift))
    yield from _coverage("polynomial", range(20, 41, 2))
    yield from _coverage("dlcq", range(28, 49, 2))
    for method, top in (("polynomial", 32), ("polynomial", 40), ("dlcq", 48)):
        critical = (limit_of(method, f"critical_{parity}", 0, top) for parity in ("odd", "even"))
        yield _row(f"critical g, odd and even, {method} to {top}", *critical)
    yield _row("exponent zero", vanishing_exponent(exponents))


def coverage() -> Iterator[str]:
    """From the saved ladders, at the couplings that had no part in choosing the laws."""
    yield f"couplings: {unseen.COUPLINGS}"
    yield "method, potential, parity, level | printed | covered | withheld | median error/miss"
    for level in unseen.LEVELS:
        ratios = unseen.ratios(*level)
        printed = ratios[np.isfinite(ratios)]
        counts = len(printed), np.sum(printed <= 1), len(ratios) - len(printed)
        yield " | ".join(map(str, (level, *counts, f"{1 / np.median(printed):.1f}")))


def unseen_ladders() -> Iterator[str]:
    """Compute those ladders again, and compare the tests' copy with them."""
    fresh, saved = unseen.computed(), unseen.saved()
    off = max(abs(fresh[key][k] - value) for key in saved for k, value in saved[key].items())
    assert off < 1e-6
    yield f"{len(fresh)} ladders: the saved ones are off by at most {off:.0e}"


def counterterm() -> Iterator[str]:
    """From the saved ladders with a tuned counterterm."""
    yield "g | plain, Δmax ≤ 40 | tuned, Δmax ≤ 40 | exponent"
    for g in tuned.COUPLINGS:
        at = tuned.ladders(FixedCoupling(g), 40)
        yield _row(g, limit_of("polynomial", "odd", g, 40), at.mass_squared(), at.exponent())
    yield "mass ratio | g, Δmax ≤ 44 | exponent"
    curve = {ratio: tuned.ladders(FixedRatio(ratio), 44) for ratio in tuned.RATIOS}
    yield from (_row(ratio, at.coupling(), at.exponent()) for ratio, at in curve.items())
    yield _row("turning point", turning_point(curve.values()))


def tuned_ladders() -> Iterator[str]:
    """Compute those ladders again, and compare the tests' copy with them."""
    for target, shapes in tuned.saved().items():
        off = max(
            abs(value - row[name])
            for shape, rows in shapes.items()
            for cutoff, row in rows.items()
            for name, value in tuned.computed(target, shape, cutoff).items()
        )
        assert off < 1e-4
        yield f"{target}: the saved ladders are off by at most {off:.0e}"


def series() -> Iterator[str]:
    coefficients = {
        k: lfpipe.perturbation_series(lfpipe.polynomial_hamiltonian("odd", delta_max=k), 8)
        for k in range(8, 41, 2)
    }
    for power in range(2, 9):
        limit = coefficient_limit({k: terms[power] for k, terms in coefficients.items()}, power, 2)
        yield f"{_row(f'g^{power}', limit)}, against {known.SERIES[power]}"


def highest() -> Iterator[str]:
    """The odd ladder in steps of 4, up to the Δmax in the variable LARGEST."""
    ladder = {"delta_max": {"from": 8, "to": int(os.environ["LARGEST"]), "step": 4}}
    study = {"sectors": "odd", "levels": 1, "vectors": "needed", "polynomial": ladder}
    with bench() as run:
        run.study(**study, couplings=list(known.EQUAL_TIME), observables="critical_coupling")
        yield str(run.command("run"))
        yield lfpipe.open_run(run.out).table("limits").to_string()


SECTIONS = [equal_time, coverage, unseen_ladders, counterterm, series]

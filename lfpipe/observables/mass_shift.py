"""The shift between the masses of light-front and equal-time quantization."""

from collections.abc import Iterator

import numpy as np

from lfpipe.arguments import require_coupling
from lfpipe.limits.equal_time import equal_time_limit
from lfpipe.limits.fitter import Fitter
from lfpipe.limits.limit import Limit
from lfpipe.observables.interface import (
    BASIS,
    AtCouplings,
    Chart,
    Observable,
    Subject,
    has_one_boson,
)
from lfpipe.rows import Row, by_cutoff
from lfpipe.solvers.lanczos import expected_logarithm
from lfpipe.solvers.spectrum import require_solvable, solve_from
from lfpipe.theory.hamiltonian import Hamiltonian, require_hamiltonian


def _shift(hamiltonian: Hamiltonian, coupling: float, lowest: float) -> float | None:
    one_boson = np.eye(1, hamiltonian.dimension)[0]
    return expected_logarithm(hamiltonian, coupling, one_boson) if lowest > 0 else None


def mass_shift(hamiltonian: Hamiltonian, coupling: float) -> float | None:
    """δ = ⟨one boson|ln M²|one boson⟩, or None once an odd level is not positive."""
    hamiltonian, coupling = require_hamiltonian(hamiltonian), require_coupling(coupling)
    hamiltonian.potential.require_phi4("the mass shift, with its map to equal time,")
    require_solvable(hamiltonian, 1)
    hamiltonian.require_sector(1)
    return _shift(
        hamiltonian, coupling, solve_from(hamiltonian, coupling, 1, 1e-6, None)[0].mass_squared
    )


def _rows(subject: Subject) -> Iterator[Row]:
    for problem, hamiltonian in subject.hamiltonians.items():
        if 1 in problem.dimensions:
            shift = _shift(
                hamiltonian, subject.coupling, subject.levels[problem][0]["mass_squared"]
            )
            note = "undefined: an odd level is not positive" if shift is None else ""
            yield {"shift": shift, "note": note}


def _limits(rows: list[Row], fit: Fitter) -> Iterator[tuple[str, Limit]]:
    yield "mass_shift", (shift := fit(by_cutoff(rows, "shift")))
    if fit.law.has_exponent:
        yield "equal_time_coupling", equal_time_limit(rows[0]["coupling"], shift)


OBSERVABLE = Observable(
    "method cutoff coupling shift note",
    AtCouplings,
    _rows,
    Chart("cutoff", "", {"shift": "mass shift $\\delta$"}),
    has_one_boson,
    f"{BASIS}, and sector 1",
    applies_operator=True,
    phi4_alone=True,
    limits=_limits,
    caption="δ = ⟨one boson|ln M²|one boson⟩, which links the masses of light-front and equal-"
    "time quantization.",
    count_rows=lambda *_: 1,
)

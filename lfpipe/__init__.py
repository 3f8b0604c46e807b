"""Light-front φ⁴ theory in two dimensions.

The names in `__all__` are the public API. They load on first use, which keeps the command line
and the workflow's jobs quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_MODULES = {
    "analysis.limits": ["Limit", "extrapolate"],
    "analysis.observables": [
        "FieldMixing",
        "SpectralDensity",
        "field_mixing",
        "fock_probabilities",
        "mass_shift",
        "parton_distribution",
        "spectral_density",
        "wave_function",
    ],
    "errors": ["ConvergenceError", "DamageError", "InputError", "LfpipeError"],
    "hamiltonian": ["Hamiltonian"],
    "methods.continuum": ["ContinuumSolution", "solve_continuum"],
    "methods.dlcq.operator": ["dlcq_hamiltonian"],
    "methods.polynomial.operator": ["polynomial_hamiltonian"],
    "pipeline.finished": ["Run", "open_run"],
    "polynomials.counting": ["count_polynomials"],
    "polynomials.gram_schmidt": ["OrthonormalPolynomials", "orthonormal_polynomials"],
    "polynomials.symmetric": ["SymmetricPolynomial", "elementary_products"],
    "solvers.continuation": ["LfccSolution", "solve_lfcc"],
    "solvers.spectrum": ["Spectrum", "State", "critical_coupling", "solve"],
}
__all__ = sorted(name for names in _MODULES.values() for name in names)


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"lfpipe.{module}"), name)
    raise AttributeError(f"module 'lfpipe' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

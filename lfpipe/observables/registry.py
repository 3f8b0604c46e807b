"""The observables. Each is a file here with an `OBSERVABLE`, loaded when a study asks for it."""

from importlib import import_module

from lfpipe.observables.interface import Observable

# It is solved for beside the levels, while the matrices are at hand.
CRITICAL = "critical_coupling"
NAMES = [
    CRITICAL,
    "fock_probabilities",
    "parton_distribution",
    "parton_moments",
    "wave_function",
    "spectral_density",
    "correlator",
    "form_factor",
    "phase_shift",
    "mass_shift",
    "perturbation_series",
    "field_mixing",
]


def observable(name: str) -> Observable:
    return import_module(f"lfpipe.observables.{name}").OBSERVABLE

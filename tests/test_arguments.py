"""What people type in a notebook is understood, or refused with what to write."""

import copy
import inspect
import pickle
import random
from decimal import Decimal
from fractions import Fraction
from functools import cache

import numpy as np
import pandas as pd
import pytest
import sympy

import lfpipe
from lfpipe.methods.polynomial.truncation import polynomial_truncation
from lfpipe.studies.study import Study

ODD = lfpipe.polynomial_hamiltonian("odd", delta_max=5)
EVEN = lfpipe.polynomial_hamiltonian("even", delta_max=4)
GRID = lfpipe.dlcq_hamiltonian("odd", resolution=6)


@cache
def odd_values():
    spectrum = lfpipe.solve(ODD, 1.0)
    return [
        *(None, True, 0, 1, 2, -1, 4.0, 2.5, 1j, 10**12, 10**400, 1e300, 1e-300, np.nan, np.inf),
        *(np.int8(4), np.uint64(3), np.float32(0.5), np.True_, np.array(3), np.array("odd")),
        *(Fraction(1, 2), Decimal("0.5"), sympy.Integer(3), sympy.pi, sympy.Symbol("g"), pd.NA),
        *("", "3", "odd", "1+3", b"odd", range(1, 4, 2), range(10**12), object(), len),
        *(slice(2), slice(0.5), slice(0, 2, 0), "\0", "x" * 300),
        *([], [0.5, 1], [[1, 3]], [[1], [1, 3]], [None], ["1"], (3, 1), {1, 3}, {3: 2}, {"a": []}),
        *(np.array([1, 3]), np.array([0.5]), np.zeros((0, 3)), np.eye(ODD.dimension), [10**400]),
        *(pd.Series([1, 3]), pd.Series({3: 2}), pd.DataFrame({"a": [1, 3]}), lambda x, y: x),
        *(EVEN, GRID, spectrum, spectrum[0], list(spectrum), lfpipe.solve(GRID, 1.0)[0]),
    ]


def sound_arguments(function):
    """By the names of the parameters. One that is not listed here gets its default, or 2."""
    state = lfpipe.solve(ODD, 1.0)[0]
    sound = {
        **{"hamiltonian": ODD, "state": state, "odd": state, "even": lfpipe.solve(EVEN, 1.0)[0]},
        **{"sectors": [1, 3], "resolution": 6, "order": 2, "bosons": 3, "coupling": 1.0},
        **{"x": 0.5, "s": -1, "fractions": [1 / 3] * 3, "operator": "phi", "law": "order"},
        **{"mass_squared": 0.5, "a": state, "b": state, "f": np.sqrt},
        "values": {k: 1 + 1 / k for k in range(4, 20, 2)},
    }
    return {
        name: sound.get(name, 2 if parameter.default is parameter.empty else parameter.default)
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.kind is not parameter.VAR_KEYWORD
    }


def escapes(function, **sound):
    """Each parameter with each odd value, then some pairs. What is returned has to travel."""
    sound, generator = sound_arguments(function) | sound, random.Random(0)
    function(**sound)  # or every change below would be refused for another reason
    changes = [{name: value} for name in sound for value in odd_values()]
    changes += [generator.choice(changes) | generator.choice(changes) for _ in range(40)]
    for change in changes:
        try:
            try:
                result = function(**sound | change)
            except lfpipe.LfpipeError as error:
                result = error
            assert repr(pickle.loads(pickle.dumps(result))) == repr(copy.deepcopy(result))
        except Exception as error:
            yield f"{change}: {error!r}"[:200]


# The public classes are what these return; callers do not build them.
FUNCTIONS = [name for name in lfpipe.__all__ if not inspect.isclass(getattr(lfpipe, name))]
STUDY = dict.fromkeys(Study.model_fields)
STUDY |= {"sectors": [1, 3], "couplings": 1.0, "polynomial": {"order": 2}, "progress": False}
SCATTERING = {
    "hamiltonian": lfpipe.polynomial_hamiltonian([2], delta_max=20),
    "coupling": 0.1,
    "s": 6,
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_raises_only_our_errors(name, tmp_path, monkeypatch, request):
    function = getattr(lfpipe, name)
    reads_run = "out" in inspect.signature(function).parameters
    sound = {"out": request.getfixturevalue("copied").out} if reads_run else {}
    sound |= STUDY if name == "study" else {}
    sound |= {"operator": "free"} if name == "matrix_element" else {}
    sound |= SCATTERING if name == "phase_shift" else {}
    monkeypatch.chdir(tmp_path)
    assert list(escapes(function, **sound)) == []


def test_the_methods_of_a_run_raise_only_our_errors(finished):
    run = lfpipe.open_run(finished.out)
    assert list(escapes(run.table, name="limits")) == []
    for method in (run.hamiltonian, run.spectrum):
        assert list(escapes(method, method="dlcq")) == []
    saved = run.spectrum(method=np.str_("dlcq"), cutoff=np.int8(12), coupling=Fraction(1))
    assert (saved.hamiltonian.truncation.resolution, saved.coupling) == (12, 1.0)


def test_the_methods_of_results_raise_only_our_errors():
    basis = lfpipe.orthonormal_polynomials(3, 3)
    exports = [
        getattr(h, f"to_{kind}") for h in (ODD, GRID) for kind in ("numpy", "sparse", "scipy")
    ]
    for method in [*exports, lfpipe.solve(ODD, 1.0).__getitem__, basis.__getitem__, basis[1]]:
        assert list(escapes(method)) == []


def test_other_spellings_give_the_same_theory():
    plain = lfpipe.polynomial_hamiltonian([2, 4], order=4, max_order={4: 2}, no_scattering=[4])
    spelled = lfpipe.polynomial_hamiltonian(
        np.array([4.0, 2.0]), order=np.int8(4), max_order=pd.Series({4: 2}), no_scattering=4
    )
    assert repr(spelled.truncation) == repr(plain.truncation)
    assert lfpipe.dlcq_hamiltonian(2, resolution=np.int8(100)).sectors == {2: slice(0, 50)}
    assert lfpipe.dlcq_hamiltonian(ODD.sectors, resolution=6).truncation == GRID.truncation
    assert lfpipe.solve_lfcc(2.0, Fraction(1, 2)) == lfpipe.solve_lfcc(2, 0.5)
    assert lfpipe.solve_continuum(np.array([3, 1]), Decimal(1)) == lfpipe.solve_continuum([1, 3], 1)


def test_a_spectrum_is_indexed_like_a_list():
    spectrum = lfpipe.solve(ODD, 1.0)
    assert [state.mass_squared for state in spectrum[1:]] == list(spectrum.mass_squared[1:])
    assert np.array_equal(spectrum[::2][np.int64(-1)].vector, spectrum.vectors[2])
    assert lfpipe.fock_probabilities(spectrum[1:2]) == lfpipe.fock_probabilities(spectrum[1])
    with pytest.raises(IndexError, match="no level 3"):
        spectrum[3]


def ground(hamiltonian, coupling=1.0):
    return lfpipe.solve(hamiltonian, coupling)[0]


@pytest.mark.parametrize(
    ("call", "cure"),
    [
        (lambda: lfpipe.solve(ODD, [0.5, 1]), "one call for each value"),
        (lambda: ODD.to_numpy(np.ones(1)), "one call for each value"),
        (lambda: lfpipe.solve(ODD, 1, start=np.ones(2)), f"length {ODD.dimension}"),
        (lambda: lfpipe.fock_probabilities(lfpipe.solve(ODD, 1)), r"solve\(…\)\[0\]"),
        (lambda: lfpipe.field_mixing(ground(ODD), ground(EVEN, 0.5)), "at one coupling"),
        (lambda: lfpipe.polynomial_hamiltonian([2, 4], order=2, no_scattering=[3]), "sector 3"),
        (lambda: lfpipe.polynomial_hamiltonian([2, 4], order=2, no_scattering=[4, 6]), "sector 6"),
        (lambda: lfpipe.polynomial_hamiltonian([2, 400], order=2), "sector 400"),
        (lambda: lfpipe.dlcq_hamiltonian([2, 4], resolution=8, no_scattering=[3]), "sector 3"),
        (lambda: lfpipe.dlcq_hamiltonian("odd", resolution=8, no_scattering=[4]), "sector 4"),
    ],
)
def test_a_mistake_is_named(call, cure):
    with pytest.raises(lfpipe.InputError, match=cure):
        call()


@pytest.mark.parametrize("sectors", [[1, 3], [2, 4], "odd", "even"])
def test_one_list_may_serve_both_parities(sectors):
    own = [3] if sectors in ([1, 3], "odd") else [4]
    shared, plain = (
        lfpipe.dlcq_hamiltonian(sectors, resolution=8, no_scattering=listed).to_numpy(1.0)
        for listed in ([3, 4], own)
    )
    assert np.array_equal(shared, plain)


def test_an_option_may_name_a_sector_that_the_cutoff_does_not_reach():
    options = {"no_scattering": [9], "max_order": {9: 0}}
    assert lfpipe.polynomial_hamiltonian("odd", delta_max=5, **options).truncation == ODD.truncation


@pytest.mark.parametrize(
    "change", [{"exponent": 2.0}, {"order": 6}, {"sectors": [4, 6]}, {"no_scattering": []}]
)
def test_an_operator_is_restricted_only_to_what_it_holds(change):
    options = {"sectors": [2, 4], "order": 4, "no_scattering": [4]}
    with pytest.raises(lfpipe.InputError, match="not a part of"):
        lfpipe.polynomial_hamiltonian(**options).restricted(
            polynomial_truncation(**options | change)
        )


def test_caps_may_be_shared_with_a_hamiltonian_that_lacks_their_sector():
    assert lfpipe.polynomial_hamiltonian("even", delta_max=12, max_order={9: 0}).dimension == 40

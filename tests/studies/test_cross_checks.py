"""Methods against each other, and against exact masses."""

from dataclasses import replace

import pytest

from lfpipe.limits.reasons import LimitReason, LimitRemark
from lfpipe.methods.reasons import MethodReason
from lfpipe.studies.measurement import MASS, Measurement
from lfpipe.studies.remarks import remarks
from lfpipe.studies.study import Study
from tests.studies.made_up import limits_of

PAPER = {"sectors": [2, 4], "no_scattering": 4, "couplings": 1, "continuum": True}
STUDY = Study.model_validate(PAPER | {"dlcq": {"resolution": 8}, "polynomial": {"order": 2}})
SAWTOOTH = (MethodReason.SAWTOOTH(),)


def count_warnings(limits):
    return sum(remark["kind"] == "warning" for remark in remarks(STUDY, [], limits))


@pytest.mark.parametrize(
    ("sawtooth", "flags", "warnings"),
    [(2.42, SAWTOOTH, 0), (2.42, (), 1), (2.43, SAWTOOTH, 1), (2.40, SAWTOOTH, 2)],
)
def test_a_sawtooth_is_excused_only_at_the_threshold(sawtooth, flags, warnings):
    bound = Measurement(MASS, "continuum", "even", 1.0, level=0, value=2.41, error=1e-3)
    limits = [
        replace(bound, method="dlcq", value=sawtooth, flags=flags),
        bound,
        replace(bound, value=2.42, quantity="threshold", level=None),
    ]
    assert count_warnings(limits) == warnings


@pytest.mark.parametrize(("error", "warnings"), [(0.006, 1), (0.008, 0)])
def test_a_limit_that_misses_an_exact_mass_is_warned_of(error, warnings):
    exact = (LimitRemark.EXACT_MASS(mass_squared=7.5899427828),)
    limit = Measurement(MASS, "polynomial", "odd", 0.25, level=1, value=7.597, flags=exact)
    assert count_warnings([replace(limit, error=error)]) == warnings


def test_a_doubt_on_a_printed_limit_is_a_warning_and_a_missing_limit_a_note():
    printed = Measurement(MASS, "dlcq", "even", 1.0, level=0, value=2.0, error=0.1)
    missing = Measurement(MASS, "dlcq", "even", 2.0, level=0, flags=(LimitReason.GROWS(),))
    said = remarks(STUDY, [], [missing, replace(printed, flags=(LimitReason.MAY_GROW(),))])
    assert [(remark["kind"], remark["note"].partition(", level")[0]) for remark in said] == [
        ("warning", "dlcq, even, g = 1"),
        ("note", "dlcq, even, g = 2"),
    ]


@pytest.mark.parametrize(("polynomial", "reasons"), [(0.5, {""}), (-0.5, {"past_critical"})])
def test_dlcq_has_no_limit_where_the_polynomials_are_past_the_critical_coupling(
    polynomial, reasons
):
    ladder = {"from": 20, "to": 40, "step": 2}
    keys = {"sectors": [1, 3], "couplings": 1, "levels": 1}
    study = Study.model_validate(
        keys | {"polynomial": {"order": ladder}, "dlcq": {"resolution": ladder}}
    )

    def level(problem, condition):
        if problem.method == "polynomial":
            return polynomial + 1 / (problem.cutoff + 2) ** 2
        return 0.5 + 1 / problem.cutoff

    assert {limit.row()["reason"] for limit in limits_of(study, level)} == reasons

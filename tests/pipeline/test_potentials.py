import json

import pytest

import lfpipe
from lfpipe.pipeline.config.load import parse_config
from lfpipe.pipeline.planning.plan import Plan
from lfpipe.theory.potentials.registry import require_potential
from tests.limits.test_potentials import LADDERS
from tests.studies.made_up import limits_of


def config(potential, rest="sectors: all, couplings: 0.25, polynomial: {delta_max: 10}"):
    return parse_config(f"studies: {{s: {{potential: {potential}, {rest}}}}}".encode())


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("sine-Gordon", "sine_gordon"),
        ("Sine Gordon", "sine_gordon"),
        ("SINH–GORDON", "sinh_gordon"),
        ("φ⁴", "phi4"),
        ("{4: 1.0, 6: 0}", "phi4"),
        ("{phi6: 2e-1, 4: 1}", {4: 1, 6: 0.2}),
    ],
)
def test_spellings_are_understood_and_recorded(text, meant):
    again = parse_config(json.dumps(config(text).resolved()).encode())
    assert again.studies["s"].theory.potential == require_potential(meant)


@pytest.mark.parametrize(
    ("potential", "rest", "cause"),
    [
        ("sin_gordon", "dlcq: {resolution: 8}", "must be phi4, sine_gordon"),
        ("{4: 1, 6: 0,2}", "dlcq: {resolution: 8}", "decimal comma"),
        ("{4: 1, 4.0: 2}", "dlcq: {resolution: 8}", "twice"),
        ("{2: 1}", "dlcq: {resolution: 8}", "at least 3"),
        ("{3: 1}", "dlcq: {resolution: 8, boundary: antiperiodic}", "periodic boundaries"),
        ("sine_gordon", "lfcc: {order: 4}", "lfcc: LFCC holds for φ⁴ alone"),
        ("sine_gordon", "continuum: true", "reduced equation, holds for φ⁴ alone"),
        ("sine_gordon", "dlcq: {resolution: 8}, observables: mass_shift", "φ⁴ alone"),
        ("{4: 1, 6: 1}", "dlcq: {resolution: 8}, observables: perturbation_series", "φ⁴ alone"),
    ],
)
def test_refusals_name_their_cause(potential, rest, cause):
    with pytest.raises(lfpipe.InputError, match=cause):
        config(potential, f"sectors: all, couplings: 1, {rest}")


def test_every_potential_draws_on_the_same_blocks():
    phi4, sextic, sine, sinh = (
        {bundle.place for own in Plan(config(name)).matrix_jobs.values() for bundle in own}
        for name in ("phi4", "{4: 1, 6: 0.2}", "sine_gordon", "sinh_gordon")
    )
    assert phi4 < sextic < sine == sinh
    assert {place.split("/")[1].split("-")[0] for place in phi4} == {"basis", "T", "V"}


@pytest.mark.parametrize(
    ("potential", "saved", "quantities", "note"),
    [
        ("sine_gordon", ("sine_gordon", "odd", 0.25), 1, "exact: 0.96676638"),
        ("{3: 1.732, 4: 1}", ("cubic", "all", 0.15), 2, ""),
        ("{3: 1}", ("cubic", "all", 0.15), 0, "no limit: no vacuum"),
    ],
)
def test_each_potential_gets_its_own_law(potential, saved, quantities, note):
    _, sectors, coupling = saved
    ladder = LADDERS["polynomial", *saved]
    rest = f"sectors: {sectors}, couplings: {coupling}, polynomial: {{delta_max: {list(ladder)}}}"
    study = config(potential, rest).studies["s"]
    limits = [one.limit for one in limits_of(study, lambda problem, _: ladder[problem.cutoff])]
    assert sum(limit.exists for limit in limits) == quantities
    assert limits[0].note.startswith(note)

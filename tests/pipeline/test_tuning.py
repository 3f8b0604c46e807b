"""Studies at a fixed mass."""

import pytest

import lfpipe
from lfpipe.pipeline.config.load import load_config
from tests.runs import Project
from tests.studies.same_tables import assert_same_tables

# Even M² and its coupling at Δmax = 10 and 20, from the notebooks of the LCT package.
COUPLINGS = {(10, 1): 2.582686169, (20, 1): 2.022739641, (10, 2): 1.997932452, (20, 2): 1.587236881}
STUDY = {
    "sectors": "all",
    "tune": {"parity": "even", "mass_squared": [1, 2]},
    "levels": 2,
    "polynomial": {"delta_max": [10, 20]},
    "observables": ["fock_probabilities", "mass_shift"],
}


def test_levels_and_observables_follow_the_tuned_coupling(tmp_path):
    project = Project(tmp_path / "tuned", {"studies": {"gap": STUDY}})
    assert "moves with the cutoff" in " ".join(project.run().split())
    run = lfpipe.open_run(project.out)
    for name in ("spectrum", "fock_probabilities", "mass_shift"):
        for row in run.table(name).itertuples():
            assert row.coupling == pytest.approx(COUPLINGS[row.cutoff, row.target], abs=1e-7)
    tuned = run.table("spectrum").query("parity == 'even' and level == 0")
    assert tuned.mass_squared.tolist() == pytest.approx([1, 2, 1, 2], abs=1e-9)
    odd = run.spectrum(parity="odd", target=2)
    direct = lfpipe.solve(lfpipe.polynomial_hamiltonian("odd", delta_max=20), odd.coupling, 2)
    assert odd.mass_squared == pytest.approx(direct.mass_squared, abs=1e-9)
    shift = run.table("mass_shift").query("cutoff == 20 and target == 2")["shift"].item()
    assert shift == pytest.approx(lfpipe.mass_shift(direct.hamiltonian, odd.coupling), abs=1e-6)
    assert run.table("limits").value.isna().all()
    assert (project.out / "gap/tuning.png").exists()
    with pytest.raises(lfpipe.InputError, match="takes target="):
        run.spectrum(parity="odd", coupling=1)
    assert_same_tables(STUDY, project.out / "gap")


def test_a_mass_that_no_coupling_gives_is_named():
    far = STUDY | {"tune": {"parity": "odd", "mass_squared": 3}}
    with pytest.raises(lfpipe.LfpipeError, match="odd M² = 3: M² = 3 is out of reach"):
        lfpipe.study(**far, progress=False)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"couplings": 1}, "either couplings or tune"),
        ({"tune": {"mass_squared": 1}}, "parity.*odd, even"),
        ({"sectors": "odd"}, "parity.*one of the study's: odd"),
        ({"lfcc": {"order": 4}}, "lfcc cannot be tuned"),
        ({"polynomial": {"delta_max": [1, 10]}}, "cutoff 1 has no even level"),
        ({"observables": {"mass_shift": {"couplings": 1}}}, "not among the study's couplings"),
    ],
)
def test_what_cannot_be_tuned_is_refused(tmp_path, change, cause):
    Project(tmp_path, {"studies": {"gap": STUDY | change}})
    with pytest.raises(lfpipe.InputError, match=cause):
        load_config(tmp_path / "config.yaml")

"""What a run with every method and observable leaves, and what `open_run` makes of it."""

import numpy as np
import pytest

import lfpipe
from lfpipe.observables.registry import NAMES
from tests import known
from tests.runs import Project

COLUMNS = {
    "limits": "method parity coupling level quantity value error model note",
    "fits": "method parity coupling level quantity value error model note",
    "critical_coupling": "method parity cutoff coupling note",
    "fock_probabilities": "method parity cutoff coupling level bosons probability",
    "parton_distribution": "method parity cutoff coupling level x density",
    "wave_function": "method parity cutoff coupling level bosons x psi",
    "spectral_density": "method operator cutoff coupling mass_squared cumulative",
    "correlator": "method operator cutoff coupling q2 value note",
    "parton_moments": "method parity cutoff coupling level power moment note",
    "form_factor": "method cutoff coupling route s form_factor note",
    "phase_shift": "method cutoff coupling s phase_shift note",
    "mass_shift": "method cutoff coupling shift",
    "perturbation_series": "method cutoff power coefficient",
    "field_mixing": "method cutoff coupling even_to_odd odd_to_even field_expectation",
}


@pytest.fixture(scope="module")
def run(showcase):
    return lfpipe.open_run(showcase.out)


def test_every_table_has_its_columns_and_its_figure(showcase, run):
    for name, columns in COLUMNS.items():
        assert " ".join(run.table(name, "whole").columns).startswith(columns)
    stems = [f"whole/{name}" for name in [*NAMES, "convergence", "spectrum", "limits"]]
    for stem in [*stems, "compare/both"]:
        assert (showcase.out / f"{stem}.png").read_bytes().startswith(b"\x89PNG")
        assert (showcase.out / f"{stem}.pdf").read_bytes().startswith(b"%PDF")
    assert {row["study"] for row in showcase.table("both", "compare")} == {"whole", "paper"}


@pytest.mark.parametrize(("top", "coupling"), [key for key in known.OBSERVABLES if key[0] > 5])
def test_the_tables_hold_the_known_observables(run, top, coupling):
    def rows(name):
        table = run.table(name, "whole")
        return table[(table.cutoff == top) & (table.coupling == coupling)]

    shares, mixing = (
        rows("fock_probabilities").query("parity == 'odd' and level == 0"),
        rows("field_mixing"),
    )
    found = [
        shares.probability.iloc[0],
        shares.probability @ shares.bosons,
        rows("mass_shift")["shift"].item(),
    ]
    found += [mixing.even_to_odd.item(), mixing.odd_to_even.item()]
    np.testing.assert_allclose(
        found, np.delete(known.OBSERVABLES[top, coupling], 2), rtol=0, atol=1e-8
    )


def test_the_other_methods_give_their_known_values(run):
    levels = run.table("spectrum", "whole").set_index(["method", "cutoff", "coupling"]).sort_index()
    assert known.agrees(levels.mass_squared["lfcc", 8, 1.0].item(), known.LFCC[8, 1.0])
    critical = run.table("critical_coupling", "whole").set_index(["parity", "cutoff"]).coupling
    assert known.agrees(critical["even", 20], known.CRITICAL["polynomial", "even", 20])
    assert known.agrees(
        run.spectrum("paper", method="polynomial", coupling=1)[0].mass_squared, "2.43527806682"
    )
    stress = run.table("spectral_density", "whole").query("operator == 'stress'")
    np.testing.assert_allclose(stress.cumulative[:4], known.C_FUNCTION, atol=2e-8)
    direct = run.table("limits", "paper").query("method == 'continuum' and coupling == 1")
    assert dict(zip(direct.quantity, direct.value, strict=True)) == pytest.approx(
        {"mass_squared": 2.41021153, "threshold": 2.42106116}
    )


@pytest.mark.parametrize(
    ("study", "parity", "level"),
    [("whole", "odd", 0), ("whole", "odd", 1), ("whole", "even", 0), ("paper", "even", 0)],
)
def test_the_parton_grid_keeps_the_sum_rules(run, study, parity, level):
    chosen = "method == 'polynomial' and cutoff == 20 and coupling == 1"
    chosen += " and parity == @parity and level == @level"
    rows = run.table("parton_distribution", study).query(chosen)
    state = run.spectrum(study, method="polynomial", parity=parity, coupling=1)[level]
    bosons = sum(n * share for n, share in lfpipe.fock_probabilities(state).items())
    exact = np.array([bosons, 1, state.vector @ state.hamiltonian.to_numpy(0) @ state.vector])
    sums = [np.trapezoid(rows.density * rows.x**n, rows.x) for n in (0, 1, -1)]
    np.testing.assert_allclose(sums, exact - rows.one_boson_probability.iloc[0], rtol=0.01)


def test_what_does_not_exist_is_empty_and_says_why(run):
    spectrum, shift = run.table("spectrum", "whole"), run.table("mass_shift", "whole")
    lost = spectrum.query("method == 'lfcc' and coupling == 2")
    assert lost.mass_squared.isna().all()
    assert lost.note.str.contains("lost at g = 1.").all()
    assert ((spectrum.mass_squared < 0) == spectrum.note.str.contains("negative")).all()
    assert (shift["shift"].isna() == (shift.note != "")).all()
    assert shift["shift"].isna().any()
    for study, strong in (("whole", 2), ("paper", 1.7)):
        limits = run.table("limits", study)
        assert limits[limits.coupling >= strong].value.isna().all()
        assert limits[limits.coupling >= strong].note.str.contains("no limit").all()
        assert limits.query("coupling == 1 and level == 0").value.notna().all()
        assert not limits.duplicated(["method", "parity", "coupling", "level", "quantity"]).any()


def test_the_summary_and_the_tables_carry_the_diagnosis(showcase, run):
    summary = " ".join((showcase.folder / "output.txt").read_text().split())
    for text in (
        "sawtooth",
        "skipped for lfcc: critical_coupling",
        "orderings differ",
    ):
        assert text in summary
    assert "disagree" not in summary
    assert "threshold" in run.table("limits", "paper").query("method == 'dlcq'").note.iloc[0]
    assert run.table("fits", "paper").model.str.startswith("straight line").any()


def test_caps_and_empty_corners_give_notes_and_figures(tmp_path):
    ladder = {"from": 4, "to": 16, "step": 2}
    studies = {
        "capped": {
            "sectors": [1, 3, 5],
            "couplings": 1,
            "polynomial": {"order": ladder, "max_order": {5: 4}},
        },
        "lonely": {
            "sectors": 1,
            "couplings": [0, 1],
            "polynomial": {"order": 0},
            "observables": ["critical_coupling", "mass_shift", "spectral_density"],
        },
        "halves": {
            "sectors": "all",
            "couplings": 1,
            "dlcq": {"resolution": [0.5, 10, 10.5], "boundary": "antiperiodic"},
            "observables": ["wave_function", "parton_distribution"],
        },
    }
    project = Project(tmp_path, {"studies": studies, "compare": {"all": list(studies)}})
    project.run_in_this_process()
    assert {
        (row["value"], "caps sector 5" in row["note"]) for row in project.table("limits", "capped")
    } == {("", True)}
    assert [row["mass_squared"] for row in project.table("spectrum", "lonely")] == ["1.0", "1.0"]
    assert [
        (row["coupling"], row["note"][:4]) for row in project.table("critical_coupling", "lonely")
    ] == [("", "none")]
    lowest = {
        (row["parity"], row["cutoff"]): row["mass_squared"]
        for row in project.table("spectrum", "halves")
        if row["level"] == "0"
    }
    assert list(lowest) == [("odd", "0.5"), ("odd", "10.5"), ("even", "10")]
    assert known.agrees(float(lowest["odd", "10.5"]), "0.78562272904")


def test_open_run_says_what_it_needs(run, tmp_path):
    assert "2.421061158" in repr(run)
    with pytest.raises(lfpipe.InputError, match="give study as one of 'whole', 'paper'"):
        run.spectrum()
    with pytest.raises(lfpipe.InputError, match="no finished run"):
        lfpipe.open_run(tmp_path)

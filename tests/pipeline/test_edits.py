"""A finished run, repeated with an edited copy of the package."""

import json
import re
import shutil

import numpy as np
import pytest

import lfpipe
from lfpipe.pipeline.config.model import Config
from lfpipe.pipeline.planning.estimate import Allowance, Estimate
from lfpipe.pipeline.running.output import prepare_folders
from lfpipe.pipeline.store.source import PACKAGE
from tests.runs import ROOT, Project, only

STUDY = {
    "sectors": "odd",
    "couplings": [0.5],
    "levels": 1,
    "polynomial": {"delta_max": [8, 10, 12, 14, 16, 18]},
    "dlcq": {"resolution": [12, 30, 32]},
    "lfcc": {"order": 2},
    "observables": [{"fock_probabilities": {"cutoffs": 12}}],
}


class Edited(Project):
    def edit(self, file, old, new):
        package = self.folder / "edited/lfpipe"
        if not package.exists():
            shutil.copytree(PACKAGE, package)
            for name in ("Snakefile", "workflow"):
                (package.parent / name).symlink_to(ROOT / name)
        source = (package / file).read_text(encoding="utf-8") if old else ""
        assert old in source
        (package / file).parent.mkdir(exist_ok=True)
        (package / file).write_text(source.replace(old, new), encoding="utf-8")

    def rerun(self, *arguments):
        return self.run(*arguments, env={"PYTHONPATH": str(self.folder / "edited")})

    def numbers(self, method, table="spectrum", column="mass_squared"):
        rows = [row for row in self.table(table) if row["method"] == method]
        return np.array([float(row[column]) for row in rows if row[column]])

    def groups(self):
        return sorted(
            path.name.partition("-")[0] for path in self.store.glob("*-*") if path.name[0] != "."
        )


@pytest.fixture(scope="module")
def before(tmp_path_factory):
    project = Edited(tmp_path_factory.mktemp("edits") / "before", {"studies": {"small": STUDY}})
    project.run_in_this_process()
    return project


@pytest.fixture
def after(before, tmp_path):
    return Edited(shutil.copytree(before.folder, tmp_path / "after"))


pytestmark = pytest.mark.xdist_group("edits")


def test_edits_that_change_no_number_keep_everything_and_the_manual_s_additions_work(before, after):
    after.edit("methods/polynomial/vertices.py", "_angular_modes", "_modes_in_angle")
    after.edit(
        "methods/polynomial/tiles.py", "def compute_strip", "# A comment.\ndef compute_strip"
    )
    moved = re.search(
        r"def scaling_dimension.*?\n\n\n",
        (PACKAGE / "methods/polynomial/basis.py").read_text(),
        re.S,
    )[0]
    after.edit("methods/polynomial/moved.py", "", moved)
    after.edit(
        "methods/polynomial/basis.py",
        moved,
        "from lfpipe.methods.polynomial.moved import scaling_dimension\n",
    )
    manual = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    for file, source in re.findall(r"```py\n# lfpipe/(\S+)\n(.*?)```", manual, re.S):
        after.edit(file, "", source)
    after.edit("methods/registry.py", '"continuum",', '"continuum", "second_order",')
    after.edit("observables/registry.py", '"field_mixing",', '"field_mixing", "mean_bosons",')
    additions = {
        "second_order": {"terms": 10},
        "observables": [*STUDY["observables"], "mean_bosons"],
    }
    after.configure({"studies": {"small": STUDY | additions}})
    chunks = after.chunks()
    assert "0 computed. Solves: 10 reused, 1 computed" in after.rerun()
    assert after.chunks() == chunks
    for method in ("polynomial", "dlcq", "lfcc"):
        np.testing.assert_allclose(after.numbers(method), before.numbers(method), atol=1e-11)
    assert after.numbers("second_order") == pytest.approx(1 - np.pi**2 / 96, abs=0.01)
    assert after.numbers("polynomial", "mean_bosons", "mean") == pytest.approx(1.006, abs=2e-3)
    page = (after.out / "report.html").read_text()
    assert "second_order" in page
    assert 'alt="mean bosons' in page.lower()


def test_edits_to_a_solver_an_observable_and_a_fit_give_new_numbers(before, after):
    after.edit(
        "solvers/spectrum.py",
        "    return replace(spectrum, confirmed=confirmed)\n",
        "    return replace(spectrum, mass_squared=pairs.values + 0.25)\n",
    )
    after.edit(
        "methods/lfcc/equations.py", "return float(1 + coupling", "return float(1.01 + coupling"
    )
    after.edit(
        "observables/fock_probabilities.py", '"probability": share', '"probability": share / 2'
    )
    after.edit(
        "limits/power.py", "_MARGIN, _HELD_MARGIN = 1.3, 1.6", "_MARGIN, _HELD_MARGIN = 2.6, 3.2"
    )
    after.rerun(*only("limits"))
    for method in ("polynomial", "dlcq"):
        np.testing.assert_allclose(after.numbers(method), before.numbers(method) + 0.25)
        shares = (
            own.numbers(method, "fock_probabilities", "probability") for own in (after, before)
        )
        np.testing.assert_allclose(2 * next(shares), next(shares), atol=1e-9)
    assert after.numbers("lfcc") - before.numbers("lfcc") == pytest.approx(0.01, abs=1e-3)
    errors = (own.numbers("polynomial", "limits", "error")[0] for own in (after, before))
    assert next(errors) == pytest.approx(2 * next(errors), rel=1e-3)
    assert after.groups() == before.groups()


def test_an_edit_to_the_report_draws_again_and_renews_no_number(after):
    tables = {path: path.stat().st_mtime_ns for path in after.out.glob("small/*.csv")}
    states, picture = after.chunks(after.out / "small/states"), after.out / "small/convergence.png"
    drawn = picture.read_bytes()
    after.edit("report/convergence.py", "the highest cutoffs", "a closer view")
    after.edit("report/page.html", "<h3>Limits</h3>", "<h3>At infinite cutoff</h3>")
    after.rerun()
    assert {path: path.stat().st_mtime_ns for path in tables} == tables and len(tables) == 7
    assert after.chunks(after.out / "small/states") == states and len(states) > 10
    assert picture.read_bytes() != drawn
    assert "At infinite cutoff" in (after.out / "report.html").read_text()


def test_edits_to_a_tile_and_a_dlcq_table_give_new_matrices_beside_the_old(before, after):
    after.edit("methods/polynomial/vertices.py", "return outgoing @", "return 2 * outgoing @")
    after.edit("methods/dlcq/factors.py", "[kinetic, ", "[2 * kinetic, ")
    after.rerun(*only())
    assert after.numbers("polynomial")[2] == pytest.approx(0.75441032380)  # that of g = 1
    assert after.numbers("dlcq")[0] > 1.9
    assert after.chunks().keys() > {
        after.store / p.relative_to(before.store) for p in before.chunks()
    }
    assert after.groups() == ["dlcq", "dlcq", "lfcc", "polynomial", "polynomial"]


def test_an_edit_to_the_basis_gives_new_matrices(before, after):
    after.edit("methods/polynomial/basis.py", "    return basis\n", "    return 1.001 * basis\n")
    after.rerun(*only())
    for method in ("polynomial", "lfcc"):
        assert np.abs(after.numbers(method) - before.numbers(method)).min() > 1e-8
    assert after.groups().count("dlcq") == 1


def test_a_run_of_the_first_release_extends_and_keeps_its_matrices(tmp_path):
    project = Project(shutil.copytree(ROOT / "tests/data/format-1", tmp_path / "old"))
    chunks, rows = project.chunks(), project.table(study="tiny")
    config = json.loads((project.out / "provenance.json").read_text())["configuration"]
    config["studies"]["tiny"]["polynomial"]["delta_max"] = [5, 8]
    project.configure(config)
    assert "Solves: 3 reused, 1 computed" in project.run()
    assert chunks.items() < project.chunks().items()
    kept = [row for row in project.table(study="tiny") if row["cutoff"] != "8"]
    for old, new in zip(rows, kept, strict=True):
        assert float(new["mass_squared"]) == pytest.approx(float(old["mass_squared"]), abs=1e-11)
    project.assert_sound()
    assert len(lfpipe.open_run(project.out).spectrum(method="polynomial")) == 3


def test_a_run_of_the_second_release_opens_and_extends_and_keeps_its_matrices(tmp_path):
    """It has a tuned mass, an observable, a critical coupling and the continuum."""
    project = Project(shutil.copytree(ROOT / "tests/data/tuned", tmp_path / "old"))
    old = lfpipe.open_run(project.out)
    names = [("spectrum", "tuned"), ("mass_shift", "tuned"), ("critical_coupling", "paper")]
    tables = {name: old.table(*name) for name in names}
    even = old.spectrum("tuned", parity="even")
    image = even.hamiltonian.to_numpy(even.coupling) @ even[0].vector
    np.testing.assert_allclose(image, 4 * even[0].vector, atol=1e-9)
    assert "2.41021152" in repr(old)

    config, chunks = old.provenance["configuration"], project.chunks()
    config["studies"]["tuned"]["tune"]["mass_squared"] = [4, 4.5]
    config["studies"]["paper"]["couplings"] = [0.5, 1]
    planned = Estimate(Config.model_validate(config), project.out, Allowance(1, 10**10))
    assert not planned.missing
    prepare_folders(planned)
    project.call_jobs()
    assert project.chunks() == chunks
    new = lfpipe.open_run(project.out)
    for name, table in tables.items():
        digits = {"shift": 9}  # an observable is measured again, by today's solver
        assert len(table.round(digits).merge(new.table(*name).round(digits))) == len(table) > 0, (
            name
        )
    assert set(new.table("mass_shift", "tuned").target) == {4, 4.5}

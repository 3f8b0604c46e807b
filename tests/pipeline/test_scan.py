"""A scan in the pipeline. Multiples of φ⁴ need only the matrices that the small run has stored."""

import json

import pytest

import lfpipe
from lfpipe.pipeline.config.load import parse_config
from lfpipe.pipeline.planning import plan
from lfpipe.pipeline.planning.costs import state_bytes
from lfpipe.pipeline.planning.estimate import Allowance, Estimate
from lfpipe.pipeline.running.summary import plan_summary
from tests.runs import small


def scan(weights, top=None, **keys):
    config = small(top, potential={4: weights}, levels=1, **keys)
    del config["studies"]["small"]["dlcq"]
    return parse_config(json.dumps(config).encode())


def run(project, config, figures=False):
    """The plan beforehand, the bytes of states that it foresaw, and how many solves were new."""
    planned = Estimate(config, project.out, Allowance(1, 10**10))
    assert not planned.missing
    foreseen = state_bytes(planned.workspace, planned.plan.jobs.values())
    planned.workspace.save()
    project.call_jobs(figures)
    return (
        planned,
        foreseen,
        sum(planned.receipts.read(j).get("solved", 0) for j in planned.plan.jobs),
    )


def test_a_study_becomes_a_scan_and_extends_without_solving_twice(copied):
    keys = {"observables": "fock_probabilities", "tolerance": 1e-6}
    assert run(copied, scan([1, 2], **keys))[2] == 2  # the cutoffs of 2 φ⁴
    before = copied.chunks(copied.out / "small/states")
    wider = scan([0.5, 1, 2], {"compare": {"all": "small"}}, **keys)
    planned, foreseen, solved = run(copied, wider, figures=True)
    after = copied.chunks(copied.out / "small/states")
    assert solved == 2
    assert before.items() < after.items()
    assert foreseen == pytest.approx(20_000, rel=0.05)
    assert "Potentials in small: 3," in plan_summary(planned)
    for table, rows in wider.studies["small"].table_rows.items():
        assert len(copied.table(table)) == rows
    assert not Estimate(wider, copied.out, Allowance(1, 10**10)).survey.pending
    copied.assert_sound()

    opened = lfpipe.open_run(copied.out)
    level = opened.spectrum(potential={4: 0.5}).mass_squared[0]
    assert level == pytest.approx(
        lfpipe.solve(opened.hamiltonian(potential=1), 0.5)[0].mass_squared
    )
    assert opened.table("spectrum").potential[0] == "{4: 0.5}"
    assert {row["potential"] for row in copied.table("all", "compare")} == {
        row["potential"] for row in copied.table()
    }
    page = (copied.out / "report.html").read_text(encoding="utf-8")
    assert page.index('alt="map"') < page.index("At the potential {4: 1} alone")


def test_small_points_share_their_jobs_and_large_ones_do_not(monkeypatch):
    keys = {"sectors": "all", "tune": {"parity": "odd", "mass_squared": 0.5}}
    config = small(potential={4: [1, 2, 3]}, **keys)
    del config["studies"]["small"]["couplings"]

    def solves():
        jobs = plan.Plan(parse_config(json.dumps(config).encode())).jobs
        for number, job in enumerate(jobs.values()):
            assert set(job.needs) <= set(list(jobs)[:number])
        return [job for job in jobs.values() if job.kind == "solve"]

    assert [len(job.problems) for job in solves()] == [6] * 4
    monkeypatch.setattr(plan, "_BATCH_BYTES", 0)
    assert [len(job.problems) for job in solves()] == [2] * 12
    assert sum(map(bool, (job.needs for job in solves()))) == 6

"""What `plan` predicts, against what is written and measured."""

import json
import tracemalloc

import pytest

from lfpipe import csv_tables
from lfpipe.csv_tables import read_table, write_table
from lfpipe.errors import InputError
from lfpipe.fock.tower import Tower
from lfpipe.pipeline.config.load import parse_config
from lfpipe.pipeline.planning.costs import solve_seconds, table_bytes
from lfpipe.pipeline.planning.estimate import Allowance, Estimate
from tests.runs import SHOWCASE, small

HUNDRED = {"from": 0.01, "to": 1, "step": 0.01}
MANY_S = {"form_factor": {"s": {"from": -9.999, "to": 0, "step": 0.001}}}


def read(config):
    return parse_config(json.dumps(config).encode())


def one_study(**keys):
    return read({"studies": {"small": {"sectors": "odd", "couplings": 1, "levels": 1} | keys}})


def estimate(config, out):
    return Estimate(config, out, Allowance(1, 10**11))


def test_the_rows_are_counted_before_they_are_made(showcase):
    for name, study in read(SHOWCASE).studies.items():
        for table, rows in study.table_rows.items():
            written = len(showcase.table(table, name))
            if (name, table) == ("paper", "spectral_density"):
                assert rows / 2 < written <= rows  # a quadrature's steps only bound its poles
            else:
                assert written == pytest.approx(rows, abs=2), (name, table)


def test_the_disk_of_the_tables_is_planned(showcase, tmp_path):
    planned = estimate(read(SHOWCASE), tmp_path)
    paper = planned.plan.config.studies["paper"]  # of which the count is only a bound
    paper.table_rows["spectral_density"] = len(showcase.table("spectral_density", "paper"))
    gathers = [job for job in planned.plan.jobs.values() if job.kind == "gather"]
    written = sum(
        (showcase.out / name / f"{table}.csv").stat().st_size
        for name, study in planned.plan.config.studies.items()
        for table in study.table_rows
    )
    assert table_bytes(planned.workspace, gathers) == pytest.approx(written, rel=0.3)


def test_two_million_rows_are_in_the_plan(tmp_path):
    keys = {"couplings": HUNDRED, "polynomial": {"delta_max": 10}, "observables": MANY_S}
    planned = estimate(one_study(sectors="all", **keys), tmp_path)
    assert sum(planned.writes.values()) == pytest.approx(500e6, rel=0.3)  # as `du` gives it
    rows = (
        {"method": "polynomial", "cutoff": 10, "coupling": g / 100, "route": "levels"}
        | {"s": -s / 1000, "form_factor": 1 / (g + s / 2001), "note": "a note"}
        for g in range(1, 21)
        for s in range(2000)
    )
    columns = planned.plan.config.studies["small"].asked["form_factor"].columns
    path = write_table(tmp_path / "part.csv", columns, rows)
    tracemalloc.start()
    table = read_table(path)
    csv_tables._value.cache_clear()  # its size is bounded, so it must not be scaled up
    part = tracemalloc.get_traced_memory()[0] * 2e6 / len(table)
    tracemalloc.stop()
    jobs = planned.plan.jobs
    held = jobs["plot/small"].memory - jobs["report/run"].memory
    assert held == pytest.approx(2 * part, rel=0.3)  # the limit has as many rows again


def test_a_table_that_is_too_long_is_refused_by_name():
    cutoffs = {"delta_max": {"from": 8, "to": 20}}
    with pytest.raises(InputError, match=r"observables.form_factor: .* 26,000,000 rows, past the"):
        one_study(couplings=HUNDRED, polynomial=cutoffs, observables=MANY_S)
    couplings = {"from": 0.001, "to": 10, "step": 0.001}
    with pytest.raises(InputError, match=r"times levels: spectrum.csv would have .* of 10,000,000"):
        read(small(couplings=couplings, levels=1000, dlcq={"resolution": [30, 32]}))


@pytest.mark.parametrize("engine", [{}, {"engine": "matrix_free"}, {"stored_up_to": 20}])
def test_a_cutoff_past_the_tables_is_refused_when_it_is_read(engine):
    with pytest.raises(InputError, match=r"polynomial.delta_max: delta_max 109 is past .* 108"):
        one_study(polynomial={"delta_max": [20, 109]} | engine)
    one_study(polynomial={"delta_max": 108} | engine)
    one_study(sectors=[1, 3], polynomial={"delta_max": 120} | engine)


def test_the_tables_refuse_the_same_cutoff():
    with pytest.raises(InputError, match="2³² entries"):
        Tower(109, 109)


def test_dlcq_is_refused_where_its_states_cannot_be_numbered():
    with pytest.raises(InputError, match="2³¹ states in all"):
        one_study(potential="sinh_gordon", dlcq={"resolution": 130})
    with pytest.raises(InputError, match="2³¹ states in a sector"):
        one_study(sectors=[1, 9], dlcq={"resolution": 400})


@pytest.mark.parametrize("potential", ["phi4", {4: 1, 6: [0.1, 0.2]}])
def test_the_planned_time_counts_each_operator_of_a_correlator(potential, tmp_path):
    def seconds(*operators):
        asked = [{"correlator": {"operators": operators}}] if operators else []
        polynomial = {"delta_max": 30, "engine": "matrix_free"}
        config = one_study(potential=potential, polynomial=polynomial, observables=asked)
        planned = estimate(config, tmp_path)
        return solve_seconds(planned.workspace, planned.plan.jobs.values())

    # The odd sectors have no part in phi2.
    assert seconds("phi", "phi2", "phi3") == pytest.approx(seconds() * (1 + 2 * 2.2))


@pytest.mark.parametrize(
    ("cutoffs", "on_two_cores"), [({"from": 8, "to": 60, "step": 2}, 92), ([48, 64, 80], 1320)]
)
def test_the_planned_time_is_that_of_the_benchmarks(cutoffs, on_two_cores, tmp_path):
    """Measured on the machine of docs/benchmarks.md; its two threads do the work of 1.3 to 1.9."""
    planned = estimate(one_study(polynomial={"delta_max": cutoffs}), tmp_path)
    seconds = solve_seconds(planned.workspace, planned.plan.jobs.values())
    assert 1.3 < seconds / on_two_cores < 1.9

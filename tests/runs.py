"""The real command line, run in a folder of a test's own."""

import csv
import json
import os
import re
import subprocess
import sys
import time
from contextlib import chdir, suppress
from pathlib import Path
from unittest.mock import patch

import psutil

from lfpipe.methods.registry import METHODS
from lfpipe.pipeline.cluster import heartbeat
from lfpipe.pipeline.cluster.failures import recorded_failures
from lfpipe.pipeline.jobs.__main__ import main as run_job
from lfpipe.pipeline.planning.plan import DRAWING_KINDS
from lfpipe.pipeline.planning.workspace import Workspace
from lfpipe.pipeline.running.verification import verify
from tests import known

ROOT = Path(__file__).parents[1]
EDITIONS = {name: method.storage.edition for name, method in METHODS.items()}
TITLE = "<script>document.title='run'</script> $\\frac{ & =1+1 {{ 7*7 }}"
SHOWCASE = {
    "studies": {
        "whole": {
            "title": TITLE,
            "sectors": "all",
            "couplings": [1, 2, 3],
            "levels": 2,
            "polynomial": {"delta_max": {"from": 8, "to": 20, "step": 2}},
            "lfcc": {"order": {"from": 0, "to": 12, "step": 2}},
            "observables": [
                "critical_coupling",
                "mass_shift",
                {"perturbation_series": {"order": 3}},
                "field_mixing",
                {"fock_probabilities": {"cutoffs": [12, 20]}},
                {"parton_distribution": {"cutoffs": 20, "couplings": 1}},
                {"wave_function": {"cutoffs": 12, "levels": 1, "bosons": [2, 3], "points": 11}},
                {"spectral_density": {"cutoffs": 20, "couplings": 1}},
                {"correlator": {"cutoffs": 10, "couplings": [1, 3], "q2": [0, 10]}},
                {"parton_moments": {"cutoffs": 10, "couplings": 1}},
                {"form_factor": {"cutoffs": 10, "couplings": 1}},
                {"phase_shift": {"cutoffs": 12, "couplings": 1, "s": [5, 8]}},
            ],
        },
        "paper": {
            "sectors": [2, 4],
            "no_scattering": 4,
            "couplings": [1, 1.7],
            "levels": 1,
            "polynomial": {"order": {"from": 0, "to": 20, "step": 2}, "endpoint_exponent": 0.5},
            "dlcq": {"resolution": {"from": 40, "to": 100, "step": 10}},
            "continuum": True,
            "observables": [
                "parton_distribution",
                "wave_function",
                # The smaller resolution takes the whole spectrum, and the larger one a quadrature.
                {"spectral_density": {"cutoffs": [20, 40, 100]}},
            ],
        },
    },
    "compare": {"both": ["whole", "paper"]},
}


def small(top=None, **changes):
    study = {
        "sectors": "odd",
        "couplings": [1.0],
        "polynomial": {"delta_max": [8, 12]},
        "dlcq": {"resolution": [12, 16]},
    }
    return {"studies": {"small": study | changes}} | (top or {})


def wait_for(condition, seconds=120):
    """The deadline only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "the awaited event did not come"
        time.sleep(0.02)
    return found


def only(table="spectrum", out="results"):
    return "--", f"{out}/small/{table}.csv"


def planned(output):
    """How many jobs of each rule Snakemake announces."""
    table = output.partition("Job stats:")[2].partition("total")[0]
    return {rule: int(count) for rule, count in re.findall(r"(\w+) +(\d+)", table)}


def environment(**extra):
    own = {key: value for key, value in os.environ.items() if key != "OMP_NUM_THREADS"}
    return own | extra


class Project:
    def __init__(self, folder, config=None):
        self.folder, self.out = folder, folder / "results"
        self.store = self.out / "store"
        if config:
            self.configure(config)

    def configure(self, config):
        self.folder.mkdir(exist_ok=True)
        (self.folder / "config.yaml").write_text(json.dumps(config, indent=1))

    def start(self, *arguments, module="lfpipe", env=None, **options):
        return subprocess.Popen(
            [sys.executable, "-m", module, *map(str, arguments)],
            cwd=self.folder,
            env=environment(**env or {}),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
            **options,
        )

    def finish(self, process, status=0):
        try:
            output = process.communicate(timeout=400)[0]
        finally:
            process.kill()
        assert process.returncode == status, output
        assert "Traceback" not in output, output
        return output

    def command(self, *arguments, status=0, **options):
        return self.finish(self.start(*arguments, **options), status)

    def run(self, *arguments, **options):
        """On one core unless told otherwise, since tests run side by side."""
        return self.command("run", "--cores", 1, *arguments, **options)

    def solve(self, *arguments, out="results", **options):
        """As far as spectrum.csv. The figures and the report would cost as much again."""
        return self.run("--out", out, *arguments, *only("spectrum", out), **options)

    def run_in_this_process(self, figures=True):
        """Snakemake and Dask store the matrices; the other jobs then need no process each."""
        self.run("--", "results/store")
        self.call_jobs(figures)

    def call_jobs(self, figures=True):
        """What each rule calls once the matrices are stored, in the order of the plan."""
        with chdir(self.out), patch.object(heartbeat, "follow"):
            for name, job in Workspace.load(self.out).plan.jobs.items():
                if figures or job.kind not in DRAWING_KINDS:
                    assert run_job(name) == 0, recorded_failures(self.out)

    def assert_sound(self, out="results"):
        text, sound = verify(None, self.folder / out, False)
        assert sound, text

    def snakemake(self, *arguments, **options):
        plain = ["--snakefile", ROOT / "Snakefile", "--cores", 1]
        return self.command(*plain, *arguments, module="snakemake", **options)

    def table(self, name="spectrum", study="small", out="results"):
        with (self.folder / out / study / f"{name}.csv").open(encoding="utf-8") as file:
            return list(csv.DictReader(file))

    def assert_right(self, out="results"):
        """Each level that has a known value agrees with it."""
        expected = {}
        for arguments, _, levels in known.POLYNOMIAL:
            for level, text in enumerate(
                levels[1.0].split() if arguments["sectors"] == "odd" else []
            ):
                expected["polynomial", str(arguments["delta_max"]), str(level)] = text
        for arguments, _, text in known.DLCQ:
            if arguments["sectors"] == "odd":
                expected["dlcq", str(arguments["resolution"]), "0"] = text
        rows = [row for row in self.table(out=out) if row["coupling"] == "1.0"]
        found = {(row["method"], row["cutoff"], row["level"]): row["mass_squared"] for row in rows}
        assert len(found.keys() & expected.keys()) >= 5
        for key in found.keys() & expected.keys():
            assert known.agrees(float(found[key]), expected[key]), key

    def chunks(self, folder=None):
        """What would change if a chunk were written again."""
        paths = (folder or self.store).glob("[!.]*/**/c.*")
        return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in paths}

    def processes(self):
        """All that work in this folder, whoever their parent is now."""
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if Path(process.cwd()).is_relative_to(self.folder.resolve()):
                    found.append(process)
        return found

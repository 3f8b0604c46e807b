# The lfpipe workflow. A job's declared output is a receipt; see docs/architecture.md.
# Result files are targets all the same: snakemake --cores 2 results/two_four/limits.csv

import sys

from lfpipe.pipeline.planning.plan import MATRIX_KINDS
from lfpipe.pipeline.planning.workspace import LOGS, RECEIPTS
from lfpipe.pipeline.running.steering import rules_for

# For each kind of job: the name of its rule, and what `snakemake --list` says of it.
KINDS = {
    "block": ("store_block", "The bases and tiles of T and V within a sector, or between two."),
    "resolution": ("store_resolution", "The factors of T and V at one DLCQ resolution."),
    "tensor": ("store_tensor", "The tensor of the coupled-cluster equations."),
    "solve": ("solve_small", "The levels of one method at one parity."),
    "solve_large": ("solve_large", "A solve that needs threads or a node of its own."),
    "observe": ("observe_small", "One method's observables, from its saved states."),
    "observe_large": ("observe_large", "Observables that need threads or a node of their own."),
    "gather": ("gather_tables", "spectrum.csv and the observables' tables."),
    "extrapolate": ("extrapolate_limits", "limits.csv and the other tables of limits."),
    "plot": ("plot_study", "A study's figures, and limits.tex."),
    "compare": ("plot_comparison", "A figure across studies."),
    "report": ("write_report", "report.html and provenance.json."),
}
lf = rules_for(workflow)


workdir: lf.workdir


onstart:
    lf.start()


onsuccess:
    lf.finish()


rule all:
    input:
        lambda wildcards: lf.inputs(None),
    localrule: True


for kind, (name, purpose) in KINDS.items():
    # A thin client: the work is done by Dask tasks, which write to the store.
    thin = kind in MATRIX_KINDS

    rule:
        name:
            name
        input:
            [] if thin else lf.of_job(kind, lf.inputs),
        output:
            f"{RECEIPTS}/{kind}/{{subject}}",
        log:
            f"{LOGS}/{kind}/{{subject}}.log",
        localrule: not kind.endswith("_large")
        threads: 0 if thin else lf.of_job(kind, lf.threads)
        resources:
            **{"dask_clients": 1, "mem_mb": 20} if thin else lf.resources(kind),
        params:
            job=f"{kind}/{{subject}}",
            module="cluster.client" if thin else "jobs",
            python=lambda wildcards: sys.executable,
        shell:
            "{params.python:q} -m lfpipe.pipeline.{params.module} {params.job:q} >{log:q} 2>&1"

    workflow.get_rule(name).docstring = purpose

"""What `lfpipe run` and `lfpipe plan` print."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from lfpipe.errors import InputError
from lfpipe.machine import size_text
from lfpipe.pipeline.planning.costs import solve_seconds, stored_bytes
from lfpipe.pipeline.planning.estimate import Estimate
from lfpipe.pipeline.running.progress import unfinished
from lfpipe.pipeline.running.session import Session
from lfpipe.report.text import aligned, study_text

_MOST_CUTOFFS = 6


def _reuse(session: Session) -> str:
    estimate, read = session.estimate, session.estimate.receipts.read
    ran = list(map(read, estimate.chosen))
    built, solved = (sum(receipt.get(key, 0) for receipt in ran) for key in ("computed", "solved"))
    solves = [read(name) for name, job in session.plan.jobs.items() if job.conditions]
    needed = estimate.stored + len(estimate.missing)
    states = sum(len(receipt.get("states", [])) for receipt in solves)
    return (
        f"Matrix bundles: {needed - built} reused, {built} computed. "
        f"Solves: {states - solved} reused, {solved} computed."
    )


def run_summary(session: Session, out: Path, seconds: float) -> str:
    config, reuse = session.workspace.config, _reuse(session)
    if left := unfinished(session):
        return f"{reuse}\nStopped as asked, with {len(left)} jobs left."
    studies = session.request.studies or list(config.studies)
    parts = [study_text(session.workspace.results(name)) for name in studies]
    names = [*studies, "compare"] if config.compare else studies
    folders = ", ".join(f"{out / name}/" for name in names)
    lines = [reuse, f"Tables and figures: {folders}", f"Report: {out / 'report.html'}"]
    present = {path.parent.name for path in session.out.glob("*/spectrum.csv")}
    if others := sorted(present - set(config.studies)):
        lines.append(f"Left as they were, and not in the report: {', '.join(others)}")
    ending = f"Done in {seconds:.1f} s." if session.pending else "Nothing to do."
    return "\n\n".join([*parts, "\n".join([*lines, ending])])


def _plan_rows(estimate: Estimate, studies: Sequence[str]) -> Iterator[list[str]]:
    yield ["study", "method", "parity", "cutoff", "sectors", "dimension", "matrices", "memory"]
    for name in studies or estimate.plan.config.studies:
        for method in (whole := estimate.plan.config.studies[name]).methods.values():
            study = whole.dearest(method.name)
            for problems in study.ladders(method.name):
                head = name, method.name, problems[0].parity
                if len(problems) > _MOST_CUTOFFS:
                    skipped = f"{problems[0].tag} to {problems[-_MOST_CUTOFFS].tag}"
                    yield [*head, skipped, "", "smaller", "", ""]
                    problems = problems[1 - _MOST_CUTOFFS :]
                for problem in problems:
                    disk = stored_bytes(estimate.plan.bundles(name, [problem]))
                    memory = study.cost(problem, study.searches(method.name)).memory
                    counts = [len(problem.dimensions), problem.dimension]
                    cells = [f"{count:,}" if count else "" for count in counts]
                    stored = "none" if problem.matrix_free else size_text(disk)
                    yield [*head, problem.tag, *cells, stored, size_text(memory)]


def plan_summary(estimate: Estimate, studies: Sequence[str] = ()) -> str:
    stored, allowance = estimate.stored, estimate.allowance
    jobs, peak = len(estimate.plan.names), size_text(estimate.peak)
    lines = [
        f"Stored already: {stored} of {stored + len(estimate.missing)} matrix bundles.",
        f"Jobs to run: {len(estimate.chosen)} of {jobs}.",
        f"Peak memory: {peak} with --cores {allowance.cores}, of {size_text(allowance.memory)}.",
        f"Disk to write: {size_text(sum(estimate.writes.values()))}.",
    ]
    for name in studies or estimate.plan.config.studies:
        if scan := estimate.plan.config.studies[name].scan:
            shared = "which share their matrices. The table has the one that needs most"
            lines.insert(0, f"Potentials in {name}: {len(scan.points):,}, {shared}.")
    chosen = (job for name, job in estimate.plan.jobs.items() if name in estimate.chosen)
    if seconds := solve_seconds(estimate.workspace, chosen):
        minutes = float(f"{seconds / 60:.2g}")
        lines.append(f"Time without matrices: roughly {minutes:g} core-minutes.")
    try:
        estimate.check_fit()
    except InputError as refusal:
        lines.append(f"`lfpipe run` would refuse this: {refusal}")
    return "\n".join([aligned(list(_plan_rows(estimate, studies))), "", *lines])

"""limits.csv, fits.csv and curves.csv."""

from collections.abc import Iterator
from itertools import accumulate, pairwise

from lfpipe.flags import has_reason
from lfpipe.limits.limit import Limit, refused
from lfpipe.limits.reasons import LimitReason
from lfpipe.observables.registry import CRITICAL
from lfpipe.pipeline.config.study import Study
from lfpipe.pipeline.jobs.gather import spectrum_rows
from lfpipe.pipeline.jobs.verdicts import Entry, Verdicts
from lfpipe.pipeline.planning.plan import Job
from lfpipe.pipeline.planning.receipts import Products
from lfpipe.pipeline.planning.workspace import Workspace
from lfpipe.report.tables import CURVE_COLUMNS, LIMIT_COLUMNS, read_table, write_table
from lfpipe.rows import Row, where


def _share_verdicts(study: Study, entries: list[Entry]) -> Iterator[Entry]:
    """If the leading method finds the lowest level at zero, the others give no limit there either.

    They converge more slowly, and can miss it.
    """
    ends = {
        (head["parity"], head["coupling"]): limit.flags
        for head, limit in entries
        if study.methods[head["method"]].leads
        and has_reason(limit.flags, LimitReason.PAST_CRITICAL, LimitReason.MASS_NEAR_ZERO)
    }
    for head, limit in entries:
        follows = head.get("cutoff") is not None and not study.methods[head["method"]].approximates
        end = follows and ends.get((head["parity"], head["coupling"]))
        yield head, refused(limit, *end) if end else limit


def _fit_rows(head: Row, limit: Limit) -> Iterator[Row]:
    for label, value, counted in limit.fits:
        chosen = label == limit.model
        note = "chosen" if chosen else "enters the error" if counted else "not used"
        yield head | {
            "value": value,
            "error": limit.error if chosen else None,
            "model": label,
            "note": note,
        }


def _curve_rows(head: Row, limit: Limit, top: float) -> Iterator[Row]:
    """The error is shared out along the way from the `top` cutoff to infinity."""
    steps = (abs(b - a) * (x < 1 / top) for (_, a), (x, b) in pairwise(limit.curve))
    ways = list(accumulate(steps, initial=0.0))
    for (inverse, value), way in zip(limit.curve, ways, strict=False):
        share = way / ways[-1] if ways[-1] else float(inverse == 0)
        yield head | {"inverse_cutoff": inverse, "value": value, "error": share * limit.error}


def _curves(study: Study, entries: list[Entry]) -> Iterator[Row]:
    """Those that the figures draw."""
    for head, limit in entries:
        drawn = (head["quantity"], head.get("level")) in (("mass_squared", 0), (CRITICAL, None))
        if drawn and limit.curve:
            problems = (p for p in study.problems[head["method"]] if p.parity == head["parity"])
            yield from _curve_rows(head, limit, max(problem.cutoff or 0 for problem in problems))


def extrapolate(workspace: Workspace, job: Job) -> Products:
    study, folder = workspace.config.studies[job.study], workspace.states(job.study)
    home, entries = workspace.out / job.study, []
    tables = {name: read_table(home / f"{name}.csv") for name in study.fitted_tables}
    for name, method in study.methods.items():
        observed = {key: where(table, method=name) for key, table in tables.items()}
        entries += Verdicts(study, method, observed).entries(spectrum_rows(folder, study, name))
    entries = list(_share_verdicts(study, entries))
    files = {
        "limits.csv": (head | vars(limit) for head, limit in entries),
        "fits.csv": (row for entry in entries for row in _fit_rows(*entry)),
    }
    columns = LIMIT_COLUMNS + " target" * bool(study.tune)
    written = [write_table(home / name, columns, files[name]) for name in files]
    curves = write_table(home / "curves.csv", CURVE_COLUMNS, _curves(study, entries))
    return Products([*written, curves])

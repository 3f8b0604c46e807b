"""A study's limits at infinite cutoff, or the reason why it has none."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile
from math import isfinite

from lfpipe.analysis.diagnosis import NOT_CONVERGING, is_past_critical
from lfpipe.analysis.limits import Limit, extrapolate
from lfpipe.analysis.sawtooth import SAWTOOTH
from lfpipe.methods.stability import strongest_coupling
from lfpipe.pipeline.config.model import Study
from lfpipe.pipeline.jobs.gather import critical_rows, spectrum_rows
from lfpipe.pipeline.methods.base import Ladder
from lfpipe.pipeline.plan import Job, Plan, by_parity
from lfpipe.pipeline.receipts import Products
from lfpipe.pipeline.workspace import Workspace
from lfpipe.report.tables import LIMIT_COLUMNS, Row, grouped, join_notes, write_table

_PAST_CRITICAL = "no limit: the coupling is past the critical one, or within the error of it"
Entry = tuple[Row, Limit]


def _refused(limit: Limit, note: str) -> Limit:
    return Limit(note=note, fits=tuple((label, value, False) for label, value, _ in limit.fits))


def _fit(ladder: Ladder, values: dict[float, float]) -> Limit:
    limit = extrapolate(values, ladder.law)
    return _refused(limit, f"no limit: {ladder.objection}") if ladder.objection else limit


def _level_limit(ladder: Ladder, rows: list[Row], lowest: dict[float, Row]) -> Limit:
    """`rows` are one level's, by rising cutoff; `lowest` has the lowest level at each cutoff."""
    for row in reversed(rows):
        if row["mass_squared"] is None:
            return Limit(note=f"no limit: at order {row['cutoff']:g} there is {row['note']}")
    # Where the lowest state changes its nature, the levels before and after are different states.
    sawtooth = lowest[rows[-1]["cutoff"]].get("sawtooth")
    alike = takewhile(lambda row: lowest[row["cutoff"]].get("sawtooth") == sawtooth, rows[::-1])
    values = {row["cutoff"]: row["mass_squared"] for row in alike}
    limit = _fit(ladder, values)
    if NOT_CONVERGING in rows[-1]["note"]:
        return _refused(limit, f"no limit: {NOT_CONVERGING}")
    notes = [limit.note, SAWTOOTH if rows[-1].get("sawtooth") else ""]
    if len(values) < len(rows) and not isfinite(limit.value):
        notes.append(f"the lowest state changes its nature below K = {min(values):g}")
    return replace(limit, note=join_notes(*notes))


def _at_infinity(row: Row) -> Iterator[Entry]:
    known = row["mass_squared"] is not None
    for quantity, error, note in (
        ("mass_squared", row["error"], row["note"]),
        ("threshold", 1e-11, ""),
    ):
        head = row | {"quantity": quantity} | ({"level": None} if quantity == "threshold" else {})
        found = (
            Limit(row[quantity], error, "solved directly", note)
            if known
            else Limit(note=row["note"])
        )
        yield head, found


class _Limits:
    """One method's limits."""

    def __init__(self, study: Study, method: str, critical: list[Row]) -> None:
        self.study, self.method = study, method
        ladders = by_parity(study.problems[method])
        self.ladders = {
            own[0].parity: study.methods[method].ladder(study.theory, own) for own in ladders
        }
        self.critical = {
            parity: _fit(
                ladder, {r["cutoff"]: r["coupling"] for r in rows if r["coupling"] is not None}
            )
            for (parity,), rows in grouped(critical, "parity").items()
            if (ladder := self.ladders[parity])
        }

    def _levels(
        self, ladder: Ladder, parity: str, coupling: float, rows: list[Row]
    ) -> tuple[list[Entry], bool]:
        """Each level's limit, and whether the coupling is past this parity's critical one."""
        levels = grouped(rows, "level")
        lowest = {row["cutoff"]: row for row in levels[0,]}
        entries = [
            (own[0] | {"quantity": "mass_squared"}, _level_limit(ladder, own, lowest))
            for own in levels.values()
        ]
        values = {
            k: row["mass_squared"] for k, row in lowest.items() if row["mass_squared"] is not None
        }
        critical = self.critical.get(parity, Limit())
        past = (
            is_past_critical(values, entries[0][1]) or coupling >= critical.value + critical.error
        )
        reducible = self.method != "lfcc" and self.study.theory.reducible(parity)
        return entries, past or (reducible and coupling >= strongest_coupling())

    def _at_coupling(self, coupling: float, rows: list[Row]) -> Iterator[Entry]:
        found = {}
        for (parity,), own in grouped(rows, "parity").items():
            if ladder := self.ladders[parity]:
                found[parity] = self._levels(ladder, parity, coupling, own)
            else:
                yield from _at_infinity(own[0])
        # In the full theory both parities reach zero together, and the odd one shows it best.
        shared = isinstance(self.study.sectors, str) and found.get("odd", ([], False))[1]
        for entries, past in found.values():
            for head, limit in entries:
                yield head, _refused(limit, _PAST_CRITICAL) if past or shared else limit

    def entries(self, rows: list[Row]) -> list[Entry]:
        couplings = grouped(rows, "coupling").items()
        entries = [
            entry for (coupling,), own in couplings for entry in self._at_coupling(coupling, own)
        ]
        for parity, limit in self.critical.items():
            head = {"method": self.method, "parity": parity, "quantity": "critical_coupling"}
            entries.append((head, limit))
        return sorted(entries, key=lambda entry: entry[0]["parity"], reverse=True)


def _share_verdicts(entries: list[Entry]) -> list[Entry]:
    """DLCQ converges more slowly than the polynomials, and can miss what they see."""
    past = {
        (head["parity"], head["coupling"])
        for head, limit in entries
        if head["method"] == "polynomial" and limit.note == _PAST_CRITICAL
    }

    def overruled(head: Row) -> bool:
        return head["method"] == "dlcq" and (head["parity"], head.get("coupling")) in past

    return [
        (head, _refused(limit, _PAST_CRITICAL) if overruled(head) else limit)
        for head, limit in entries
    ]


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


def extrapolate_study(workspace: Workspace, plan: Plan, job: Job) -> Products:
    study, folder = workspace.config.studies[job.study], workspace.states(job.study)
    critical = grouped(critical_rows(folder, study), "method")
    entries = [
        entry
        for (method,), rows in grouped(spectrum_rows(folder, study), "method").items()
        for entry in _Limits(study, method, critical.get((method,), [])).entries(rows)
    ]
    entries = _share_verdicts(entries)
    limits = (head | vars(limit) for head, limit in entries)
    fits = (row for entry in entries for row in _fit_rows(*entry))
    home = workspace.out / job.study
    tables = (("limits.csv", limits), ("fits.csv", fits))
    return Products([write_table(home / name, LIMIT_COLUMNS, rows) for name, rows in tables])

"""One method's limits at infinite cutoff, or the reasons why it has none."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile

from lfpipe.limits.critical import vanishing_exponent
from lfpipe.limits.laws import POWER_LAWS, critical_law
from lfpipe.limits.limit import Limit, refused
from lfpipe.methods.continuum.stability import strongest_coupling
from lfpipe.methods.interface import Ladder, Method
from lfpipe.observables.interface import Fitter
from lfpipe.observables.registry import CRITICAL
from lfpipe.pipeline.config.study import Study
from lfpipe.pipeline.planning.plan import by_parity
from lfpipe.rows import Row, at_top_cutoff, by_cutoff, grouped, join_notes, where

PAST_CRITICAL = "no limit: the coupling is past the critical one, or within the error of it"
_NEEDS_ODD = (
    "no limit: the exponent of the error law comes from the lowest odd level; use sectors: all"
    ", and with antiperiodic boundaries add half-integer K"
)
_TUNED = "no limit: the error laws hold at a fixed coupling, and a tuned one moves with the cutoff"
_NO_CRITICAL_LAW = "no limit: the law of the critical coupling is known for φ⁴ alone"
Entry = tuple[Row, Limit]


def _level_limit(fit: Fitter, rows: list[Row], lowest: list[Row]) -> Limit:
    """`rows` are one level's, by rising cutoff, and `lowest` those of the lowest level."""
    for row in reversed(rows):
        if row["mass_squared"] is None:
            return Limit(note=f"no limit: at order {row['cutoff']:g} there is {row['note']}")
    # Where the lowest state changes its nature, the levels before and after are different states.
    natures = by_cutoff(lowest, "nature")
    last = natures.get(rows[-1]["cutoff"])
    alike = takewhile(lambda row: natures.get(row["cutoff"]) == last, rows[::-1])
    limit = fit(values := by_cutoff(alike, "mass_squared"))
    if doubt := rows[-1].get("doubt"):
        return refused(limit, f"no limit: {doubt}")
    notes = [limit.note, rows[-1].get("nature", "")]
    if len(values) < len(rows) and not limit.exists:
        notes.append(f"the lowest state changes its nature below K = {min(values):g}")
    return replace(limit, note=join_notes(*notes))


def _exponent(lead: Limit) -> Limit:
    if not lead.exists or lead.note:
        return Limit(note=lead.note)
    return Limit(lead.exponent, lead.exponent_error, "from the lowest odd level")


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


class Verdicts:
    """`tables` has the method's rows of each observable."""

    def __init__(self, study: Study, method: Method, tables: dict[str, list[Row]]) -> None:
        self.study, self.method, self.tables = study, method, tables
        ladders = by_parity(study.problems[method.name])
        self.ladders = {own[0].parity: method.ladder(study.theory, own) for own in ladders}
        self.theory, self.potential = study.theory, study.theory.potential
        self.critical = {
            parity: self._critical_limit(ladder, own)
            for (parity,), own in grouped(tables.get(CRITICAL, []), "parity").items()
            if (ladder := self.ladders[parity])
        }

    def _critical_limit(self, ladder: Ladder, rows: list[Row]) -> Limit:
        if not self.potential.is_phi4:
            return Limit(note=_NO_CRITICAL_LAW)
        return Fitter(ladder._replace(law=critical_law(ladder.law)))(by_cutoff(rows, "coupling"))

    def _adapted(self, ladder: Ladder, is_bound: bool = False) -> Ladder:
        """From φ⁴'s law to this potential's. `is_bound` marks a lowest level with an exact mass."""
        if self.potential.is_phi4:
            return ladder
        if not (self.potential.has_error_law and ladder.law in POWER_LAWS):
            return ladder._replace(law=f"cautious_{ladder.law}")
        usual = is_bound and ladder.usual
        return ladder._replace(law=f"integrable_{ladder.law}" if usual else "free_power")

    def _of_observables(self, fit: Fitter, coupling: float | None) -> Iterator[tuple[str, Limit]]:
        for name, observable in self.study.asked.items():
            rows = [row for row in self.tables.get(name, []) if row.get("coupling") == coupling]
            if observable.limits and rows:
                yield from observable.limits(rows, fit)

    def _companions(self, fit: Fitter, rows: list[Row]) -> Iterator[tuple[str, Limit]]:
        """What goes with the lowest odd level, whose `rows` these are."""
        if fit.lead and fit.has_exponent:
            yield "exponent", _exponent(fit.lead)
        if values := by_cutoff(rows, "one_boson_probability"):
            yield "one_boson_probability", fit(values)
        yield from self._of_observables(fit, rows[0]["coupling"])

    def _levels(self, ladder: Ladder, rows: list[Row], lead: Limit) -> list[Entry]:
        levels, entries = grouped(rows, "level"), []
        for own in levels.values():
            leads = own[0]["parity"] != "even" and own[0]["level"] == 0
            place = (own[0][key] for key in ("coupling", "parity", "level"))
            exact = self.theory.exact_mass_squared(*place)
            is_bound = exact is not None and own[0]["level"] == 0
            fit = Fitter(self._adapted(ladder, is_bound), None if leads else lead)
            limit = _level_limit(fit, own, levels[0,])
            note = join_notes(limit.note, "" if exact is None else f"exact: {exact:.10f}")
            found = [("mass_squared", replace(limit, note=note))]
            if leads:
                found += self._companions(Fitter(self._adapted(ladder), lead := limit), own)
            entries += [(own[0] | {"quantity": name}, limit) for name, limit in found]
        return entries

    def _is_past_critical(self, lowest: list[Row], limit: Limit) -> bool:
        parity, coupling = lowest[0]["parity"], lowest[0]["coupling"]
        critical = self.critical.get(parity, Limit())
        reducible = not self.method.approximates and self.study.theory.reducible(parity)
        return (
            min(by_cutoff(lowest, "mass_squared").values(), default=1) <= 0
            or limit.value <= limit.error
            or coupling >= critical.value + critical.error
            or (reducible and coupling >= strongest_coupling())
        )

    def _at_coupling(self, rows: list[Row]) -> Iterator[Entry]:
        lead, past = Limit(note=_NEEDS_ODD), False
        for (parity,), own in grouped(rows, "parity").items():  # odd comes first
            if not (ladder := self.ladders[parity]):
                yield from _at_infinity(own[0])
                continue
            entries = self._levels(ladder, own, lead)
            lead = entries[0][1]
            # In the full theory both parities reach zero together, and the odd one shows it best.
            past &= isinstance(self.study.sectors, str)
            past |= self._is_past_critical(where(own, level=0), lead)
            unstable = self.potential.instability(own[0]["coupling"])
            cause = f"no limit: {unstable}" if unstable else PAST_CRITICAL if past else ""
            for head, limit in entries:
                yield head, refused(limit, cause) if cause else limit

    def _for_all_couplings(self, entries: list[Entry]) -> Iterator[tuple[str, str, Limit]]:
        yield from ((parity, CRITICAL, limit) for parity, limit in self.critical.items())
        if (ladder := self.ladders.get("odd")) and self.potential.is_phi4:
            exponents = {h["coupling"]: p for h, p in entries if h["quantity"] == "exponent"}
            if exponents and "odd" in self.critical:
                yield "odd", "vanishing_exponent", vanishing_exponent(exponents)
            yield from (("odd", *own) for own in self._of_observables(Fitter(ladder), None))

    def entries(self, rows: list[Row]) -> list[Entry]:
        couplings = grouped(where(rows, target=None), "coupling").values()
        entries = [entry for own in couplings for entry in self._at_coupling(own)]
        for row in at_top_cutoff(rows, "parity") if self.study.tune else ():
            entries.append((row | {"quantity": "mass_squared"}, Limit(note=_TUNED)))
        for parity, quantity, limit in list(self._for_all_couplings(entries)):
            entries.append(
                ({"method": self.method.name, "parity": parity, "quantity": quantity}, limit)
            )
        return sorted(entries, key=lambda entry: entry[0]["parity"], reverse=True)

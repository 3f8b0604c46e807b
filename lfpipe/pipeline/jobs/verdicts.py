"""One method's limits at infinite cutoff, or the reasons why it has none."""

from collections.abc import Iterator
from itertools import takewhile

from lfpipe.flags import Flags, has_reason, note_of
from lfpipe.limits.critical import vanishing_exponent
from lfpipe.limits.fitter import Fitter
from lfpipe.limits.laws import law_for, require_law
from lfpipe.limits.limit import Limit, flagged, no_limit, refused
from lfpipe.limits.reasons import LimitReason, LimitRemark
from lfpipe.methods.continuum.stability import strongest_coupling
from lfpipe.methods.interface import Ladder, Method
from lfpipe.observables.registry import CRITICAL
from lfpipe.pipeline.config.study import Study
from lfpipe.pipeline.planning.plan import by_parity
from lfpipe.rows import Row, at_top_cutoff, by_cutoff, grouped, where
from lfpipe.theory.potentials.potential import VacuumReason

Entry = tuple[Row, Limit]


def _level_limit(fit: Fitter, rows: list[Row], lowest: list[Row]) -> Limit:
    """`rows` are one level's, by rising cutoff, and `lowest` those of the lowest level."""
    for row in reversed(rows):
        if row["mass_squared"] is None:
            return no_limit(LimitReason.NO_LEVEL(cutoff=row["cutoff"], cause=row["note"]))
    # Where the lowest state changes its nature, the levels before and after are different states.
    natures = by_cutoff(lowest, "nature")
    last = natures.get(rows[-1]["cutoff"])
    alike = takewhile(lambda row: natures.get(row["cutoff"]) == last, rows[::-1])
    limit = fit(values := by_cutoff(alike, "mass_squared"))
    if doubt := rows[-1].get("doubt"):
        return refused(limit, LimitReason.DOUBTFUL_LEVEL(doubt=doubt))
    if nature := rows[-1].get("nature"):
        limit = flagged(limit, LimitReason.OTHER(text=nature))
    if len(values) < len(rows) and not limit.exists:
        limit = flagged(limit, LimitReason.STATE_CHANGES(cutoff=min(values)))
    return limit


def _exponent(lead: Limit) -> Limit:
    if not lead.exists or lead.flags:
        return no_limit(*lead.flags)
    return Limit(lead.exponent, lead.exponent_error, "from the lowest odd level")


def _at_infinity(row: Row) -> Iterator[Entry]:
    known = row["mass_squared"] is not None
    for quantity, error, note in (
        ("mass_squared", row["error"], row["note"]),
        ("threshold", 1e-11, ""),
    ):
        head = row | {"quantity": quantity} | ({"level": None} if quantity == "threshold" else {})
        limit = (
            Limit(row[quantity], error, "solved directly", note)
            if known
            else Limit(note=row["note"])
        )
        yield head, limit


class Verdicts:
    """`tables` has the method's rows of each observable."""

    def __init__(self, study: Study, method: Method, tables: dict[str, list[Row]]) -> None:
        self.study, self.method, self.tables = study, method, tables
        ladders = by_parity(study.problems[method.name])
        self.ladders = {rungs[0].parity: method.ladder(study.theory, rungs) for rungs in ladders}
        self.theory, self.potential = study.theory, study.theory.potential
        self.critical = {
            parity: self._critical_limit(ladder, rows)
            for (parity,), rows in grouped(tables.get(CRITICAL, []), "parity").items()
            if (ladder := self.ladders[parity])
        }

    def _fitter(self, ladder: Ladder, lead: Limit | None = None, is_bound: bool = False) -> Fitter:
        """With this potential's law. `is_bound` marks a lowest level with an exact mass."""
        law = law_for(self.potential, require_law(ladder.law), is_bound and ladder.usual)
        return Fitter(law, ladder.objections, ladder.leading, lead)

    def _critical_limit(self, ladder: Ladder, rows: list[Row]) -> Limit:
        if not self.potential.has_running_exponent:
            return no_limit(LimitReason.NO_CRITICAL_LAW())
        fit = self._fitter(ladder)
        return fit._replace(law=fit.law.for_critical_coupling())(by_cutoff(rows, "coupling"))

    def _of_observables(self, fit: Fitter, coupling: float | None) -> Iterator[tuple[str, Limit]]:
        for name, observable in self.study.asked.items():
            rows = [row for row in self.tables.get(name, []) if row.get("coupling") == coupling]
            if observable.limits and rows:
                yield from observable.limits(rows, fit)

    def _companions(self, fit: Fitter, rows: list[Row]) -> Iterator[tuple[str, Limit]]:
        """What goes with the lowest odd level, whose `rows` these are."""
        if fit.lead and fit.law.has_exponent:
            yield "exponent", _exponent(fit.lead)
        if values := by_cutoff(rows, "one_boson_probability"):
            yield "one_boson_probability", fit(values)
        yield from self._of_observables(fit, rows[0]["coupling"])

    def _levels(self, ladder: Ladder, rows: list[Row], lead: Limit) -> list[Entry]:
        levels, entries = grouped(rows, "level"), []
        for rungs in levels.values():
            coupling, parity, level = (rungs[0][key] for key in ("coupling", "parity", "level"))
            leads = parity != "even" and level == 0
            exact = self.theory.exact_mass_squared(coupling, parity, level)
            fit = self._fitter(ladder, None if leads else lead, exact is not None and level == 0)
            limit = _level_limit(fit, rungs, levels[0,])
            remarks = [] if exact is None else [LimitRemark.EXACT_MASS(mass_squared=exact)]
            named = [("mass_squared", flagged(limit, *remarks))]
            if leads:
                named += self._companions(self._fitter(ladder, lead := limit), rungs)
            entries += [(rungs[0] | {"quantity": name}, limit) for name, limit in named]
        return entries

    def _end_of_spectrum(self, lowest: list[Row], limit: Limit) -> Flags:
        """Whether the lowest level has reached zero, or may have. No level then has a limit."""
        parity, coupling = lowest[0]["parity"], lowest[0]["coupling"]
        critical = self.critical.get(parity, Limit())
        reducible = not self.method.approximates and self.study.theory.reducible(parity)
        if (
            min(by_cutoff(lowest, "mass_squared").values(), default=1) <= 0
            or coupling >= critical.value + critical.error
            or (reducible and coupling >= strongest_coupling())
        ):
            return (LimitReason.PAST_CRITICAL(),)
        return (LimitReason.MASS_NEAR_ZERO(),) if limit.value <= limit.error else ()

    def _with_vacuum(self, limit: Limit, coupling: float) -> Limit:
        """No vacuum rules a limit out. A doubt about the vacuum is only passed on."""
        flags = self.potential.vacuum_flags(coupling)
        if has_reason(flags, VacuumReason.NO_VACUUM):
            return refused(limit, LimitReason.NO_VACUUM(cause=note_of(flags)))
        return flagged(limit, *flags)

    def _at_coupling(self, rows: list[Row]) -> Iterator[Entry]:
        lead = no_limit(LimitReason.NEEDS_ODD_LEVEL())
        end: Flags = ()
        for (parity,), levels in grouped(rows, "parity").items():  # odd comes first
            if not (ladder := self.ladders[parity]):
                yield from _at_infinity(levels[0])
                continue
            entries = self._levels(ladder, levels, lead)
            lead = entries[0][1]
            # In the full theory both parities reach zero together, and the odd one shows it best.
            if not (end and isinstance(self.study.sectors, str)):
                end = self._end_of_spectrum(where(levels, level=0), lead)
            for head, limit in entries:
                judged = refused(limit, *end) if end else limit
                yield head, self._with_vacuum(judged, head["coupling"])

    def _for_all_couplings(self, entries: list[Entry]) -> Iterator[tuple[str, str, Limit]]:
        yield from ((parity, CRITICAL, limit) for parity, limit in self.critical.items())
        if (ladder := self.ladders.get("odd")) and self.potential.has_running_exponent:
            exponents = {h["coupling"]: p for h, p in entries if h["quantity"] == "exponent"}
            if exponents and "odd" in self.critical:
                yield "odd", "vanishing_exponent", vanishing_exponent(exponents)
            yield from (("odd", *pair) for pair in self._of_observables(self._fitter(ladder), None))

    def entries(self, rows: list[Row]) -> list[Entry]:
        couplings = grouped(where(rows, target=None), "coupling").values()
        entries = [entry for levels in couplings for entry in self._at_coupling(levels)]
        for row in at_top_cutoff(rows, "parity") if self.study.tune else ():
            entries.append((row | {"quantity": "mass_squared"}, no_limit(LimitReason.TUNED())))
        for parity, quantity, limit in list(self._for_all_couplings(entries)):
            entries.append(
                ({"method": self.method.name, "parity": parity, "quantity": quantity}, limit)
            )
        return sorted(entries, key=lambda entry: entry[0]["parity"], reverse=True)

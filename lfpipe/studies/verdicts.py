"""One method's limits at infinite cutoff, or the reasons why it has none."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile

from lfpipe.flags import Flag, Flags, has_reason, note_of
from lfpipe.limits.critical import vanishing_exponent
from lfpipe.limits.fitter import Fitter
from lfpipe.limits.laws import law_for, require_law
from lfpipe.limits.limit import LEAST_ERROR, Limit, flagged, no_limit, refused
from lfpipe.limits.reasons import LimitReason, LimitRemark
from lfpipe.methods.continuum.stability import strongest_coupling
from lfpipe.methods.interface import Ladder, Method, Role
from lfpipe.methods.reasons import MethodReason
from lfpipe.observables.registry import CRITICAL
from lfpipe.studies.archive import Archive, Rung
from lfpipe.studies.conditions import Condition, CriticalCoupling, TunedMass
from lfpipe.studies.measurement import MASS, Measurement, ladder_of, lowest_levels, saved_rungs
from lfpipe.studies.study import Study
from lfpipe.studies.tables import rows_under
from lfpipe.theory.level_reasons import LevelReason
from lfpipe.theory.potentials.potential import VacuumReason

# The error of a threshold that was solved for directly.
_THRESHOLD_ERROR = 1e-11


def _nature(rung: Rung) -> Flags:
    """The flags that make its lowest state one of another kind."""
    return tuple(flag for flag in rung.levels[0].flags if flag.reason is MethodReason.SAWTOOTH)


def _level_limit(fit: Fitter, rungs: list[Rung], level: int, doubt: Flag | None) -> Limit:
    """`rungs` are those that have this level, and `doubt` is the method's own on the last."""
    for rung in (rung for rung in reversed(rungs) if rung.levels[level].mass_squared is None):
        cause = note_of(rung.levels[level].flags)
        return no_limit(LimitReason.NO_LEVEL(cutoff=rung.problem.cutoff, cause=cause))
    # Where the lowest state changes its nature, the levels before and after are different states.
    alike = list(takewhile(lambda rung: _nature(rung) == _nature(rungs[-1]), rungs[::-1]))
    limit = fit(values := ladder_of(alike, lambda rung: rung.levels[level].mass_squared))
    flags = (flag for rung in alike for flag in rung.levels[level].flags)
    if doubt := doubt or next(
        (f for f in flags if f.reason is LevelReason.PERHAPS_NOT_LOWEST), None
    ):
        return refused(limit, LimitReason.DOUBTFUL_LEVEL(doubt=doubt))
    limit = flagged(limit, *_nature(rungs[-1])) if level == 0 else limit
    if len(alike) < len(rungs) and not limit.exists:
        return flagged(limit, LimitReason.STATE_CHANGES(cutoff=min(values)))
    return limit


def _exponent(lead: Limit) -> Limit:
    if not lead.exists or lead.flags:
        return no_limit(*lead.flags)
    return Limit(lead.exponent, lead.exponent_error, "from the lowest odd level")


def _tuned_mass(condition: Condition, coupling: Limit) -> Limit:
    """M² of the level that was tuned. It carries the coupling's exponent and doubts along."""
    assert isinstance(condition, TunedMass)
    value, error = (coupling.value, coupling.error) if condition.is_ratio else (1.0, 0.0)
    value, error = condition.target * value, max(condition.target * error, LEAST_ERROR)
    return replace(coupling, value=value, error=error, model="as tuned", fits=(), curve=())


def _solved_directly(of: Measurement, rung: Rung) -> Iterator[Measurement]:
    lowest = rung.levels[0]
    mass = threshold = no_limit(*lowest.flags)
    if lowest.mass_squared is not None and lowest.accuracy and lowest.threshold is not None:
        mass = Limit(lowest.mass_squared, lowest.accuracy, "solved directly", flags=lowest.flags)
        threshold = Limit(lowest.threshold, _THRESHOLD_ERROR, "solved directly")
    yield of.at_infinity(mass)
    yield of.at_infinity(threshold, quantity="threshold", level=None)


class Verdicts:
    """All that one method says of infinite cutoff, from its rungs in the archive."""

    def __init__(self, study: Study, method: Method, archive: Archive) -> None:
        self._study, self._method, self._archive = study, method, archive
        self._theory, self._potential = study.theory, study.theory.potential
        self._problems = {ladder[0].parity: ladder for ladder in study.ladders(method.name)}
        self._ladders = {
            parity: method.ladder(study.theory, problems)
            for parity, problems in self._problems.items()
        }
        self._critical = {
            parity: self._coupling_limit(ladder, rungs)
            for parity, ladder in self._ladders.items()
            if ladder and (rungs := self._rungs(parity, CriticalCoupling()))
        }

    def _rungs(self, parity: str, condition: Condition) -> list[Rung]:
        return saved_rungs(self._study, self._archive, self._problems[parity], condition)

    def _fitter(self, ladder: Ladder, lead: Limit | None = None, is_bound: bool = False) -> Fitter:
        """With this potential's law. `is_bound` marks a lowest level with an exact mass."""
        law = law_for(self._potential, require_law(ladder.law), is_bound and ladder.usual)
        return Fitter(law, ladder.objections, ladder.leading, lead)

    def _coupling_limit(self, ladder: Ladder, rungs: list[Rung]) -> Limit:
        """Of the coupling that a condition has fixed at each cutoff."""
        couplings, top = ladder_of(rungs, lambda rung: rung.coupling), rungs[-1]
        if not top.condition.target:  # the level is at zero
            if not self._potential.has_running_exponent:
                return no_limit(LimitReason.NO_CRITICAL_LAW())
            fit = self._fitter(ladder)
            return fit._replace(law=fit.law.for_critical_coupling())(couplings)
        if top.coupling is None:
            return no_limit(LimitReason.MISSING_POINT(cutoff=top.problem.cutoff))
        has_exact_mass = ladder.usual and self._exact_mass(top, 0) is not None
        if not (ladder.holds_when_tuned or has_exact_mass):
            return no_limit(LimitReason.NO_TUNED_LAW())
        fit = self._fitter(ladder, is_bound=has_exact_mass)
        # Couplings above 1 get an error that spans the critical law too. They are no mistake here.
        limit = fit(couplings)
        if has_reason(limit.flags, LimitReason.WRONG_LAW):
            return refused(limit, LimitReason.NO_EXPONENT())
        kept = (flag for flag in limit.flags if flag.reason is not LimitReason.NOT_LOWEST_LEVEL)
        return replace(limit, flags=tuple(kept))

    def _exact_mass(self, rung: Rung, level: int) -> float | None:
        return self._theory.exact_mass_squared(rung.coupling or 0.0, rung.problem.parity, level)

    def _of_observables(
        self, fit: Fitter, condition: Condition | None
    ) -> Iterator[tuple[str, Limit]]:
        for name in self._study.fitted_tables:
            rows = rows_under(self._study, self._archive, self._method.name, name, condition)
            if rows and (limits := self._study.asked[name].limits):
                yield from limits(rows, fit)

    def _companions(self, fit: Fitter, rungs: list[Rung]) -> Iterator[tuple[str, Limit]]:
        """What goes with the lowest odd level, and shares its exponent."""
        if fit.lead and fit.law.has_exponent:
            yield "exponent", _exponent(fit.lead)
        if values := ladder_of(rungs, lambda rung: rung.levels[0].one_boson_probability):
            yield "one_boson_probability", fit(values)
        yield from self._of_observables(fit, rungs[0].condition)

    def _levels(
        self, of: Measurement, ladder: Ladder, rungs: list[Rung], lead: Limit
    ) -> Iterator[Measurement]:
        """Each level of one parity at one coupling. The lowest comes first."""
        doubt = self._method.doubts(lowest_levels(rungs)).get(rungs[-1].problem.cutoff or 0)
        for level in range(min(self._study.levels, len(rungs[-1].levels))):
            leads = of.parity != "even" and level == 0
            exact = self._exact_mass(rungs[-1], level)
            fit = self._fitter(ladder, None if leads else lead, exact is not None and level == 0)
            holding = [rung for rung in rungs if level < len(rung.levels)]
            limit = _level_limit(fit, holding, level, doubt if level == 0 else None)
            remarks = [] if exact is None else [LimitRemark.EXACT_MASS(mass_squared=exact)]
            yield of.at_infinity(flagged(limit, *remarks), level=level)
            if leads:
                companions = self._companions(self._fitter(ladder, lead := limit), rungs)
                yield from (of.at_infinity(value, quantity=name) for name, value in companions)

    def _end_of_spectrum(self, lowest: Measurement, rungs: list[Rung]) -> Flag | None:
        """A flag if the lowest level has reached zero, or may have. No level then has a limit."""
        critical, coupling = self._critical.get(lowest.parity, Limit()), lowest.coupling or 0.0
        is_exact = self._method.role is not Role.APPROXIMATES
        reducible = is_exact and self._theory.reducible(lowest.parity)
        if (
            min(lowest_levels(rungs).values(), default=1) <= 0
            or coupling >= critical.value + critical.error
            or (reducible and coupling >= strongest_coupling())
        ):
            return LimitReason.PAST_CRITICAL()
        return LimitReason.MASS_NEAR_ZERO() if lowest.value <= lowest.error else None

    def _with_vacuum(self, one: Measurement) -> Measurement:
        """No vacuum rules a limit out. A doubt about the vacuum is only passed on."""
        flags = self._potential.vacuum_flags(one.coupling or 0.0)
        if has_reason(flags, VacuumReason.NO_VACUUM):
            return one.refused(LimitReason.NO_VACUUM(cause=note_of(flags)))
        return one.at_infinity(flagged(one.limit, *flags))

    def _at_coupling(self, condition: Condition, coupling: float) -> Iterator[Measurement]:
        lead, end = no_limit(LimitReason.NEEDS_ODD_LEVEL()), None
        for parity, ladder in self._ladders.items():  # odd comes first
            rungs = self._rungs(parity, condition)
            of = Measurement(MASS, self._method.name, parity, coupling, level=0)
            if not ladder:
                yield from _solved_directly(of, rungs[0])
                continue
            limits = list(self._levels(of, ladder, rungs, lead))
            lead = limits[0].limit
            # In the full theory both parities reach zero together, and the odd one shows it best.
            if not (end and isinstance(self._study.sectors, str)):
                end = self._end_of_spectrum(limits[0], rungs)
            yield from (self._with_vacuum(one.refused(end) if end else one) for one in limits)

    def _tuned_levels(
        self, of: Measurement, ladder: Ladder, rungs: list[Rung], coupling: Limit
    ) -> Iterator[Measurement]:
        """One parity's. The coupling's error has the levels' law, so all along it have that too."""
        condition, fit = rungs[0].condition, self._fitter(ladder, coupling)
        for level in range(min(self._study.levels, len(rungs[-1].levels))):
            if not (coupling.exists and condition.target):
                limit = no_limit(LimitReason.TUNED())
            elif (of.parity, level) == (condition.parity, 0):
                limit = _tuned_mass(condition, coupling)
            else:
                holding = [rung for rung in rungs if level < len(rung.levels)]
                limit = _level_limit(fit, holding, level, None)
            yield of.at_infinity(limit, level=level)
            if limit.exists and of.parity != "even" and level == 0:
                companions = self._companions(fit, rungs)
                yield from (of.at_infinity(value, quantity=name) for name, value in companions)

    def _tuned(self, condition: Condition) -> Iterator[Measurement]:
        """The coupling and the levels, which are listed at the highest cutoff's coupling."""
        tuned = self._ladders[condition.parity or ""]
        assert condition.parity and tuned
        rungs = self._rungs(condition.parity, condition)
        of = Measurement(
            MASS, self._method.name, condition.parity, rungs[-1].coupling, condition.target
        )
        coupling = self._with_vacuum(of.at_infinity(self._coupling_limit(tuned, rungs))).limit
        for parity, ladder in self._ladders.items():
            assert ladder
            if parity == condition.parity:
                yield of.at_infinity(coupling, quantity="coupling", coupling=None)
            here, rungs = replace(of, parity=parity, level=0), self._rungs(parity, condition)
            limits = list(self._tuned_levels(here, ladder, rungs, coupling))
            end = self._end_of_spectrum(limits[0], rungs) if limits and limits[0].exists else None
            yield from (one.refused(end) if end else one for one in limits)

    def _for_all_couplings(self, limits: list[Measurement]) -> Iterator[tuple[str, str, Limit]]:
        yield from ((parity, CRITICAL, limit) for parity, limit in self._critical.items())
        if (ladder := self._ladders.get("odd")) and self._potential.has_running_exponent:
            exponents = {p.coupling or 0.0: p.limit for p in limits if p.quantity == "exponent"}
            if exponents and "odd" in self._critical:
                yield "odd", "vanishing_exponent", vanishing_exponent(exponents)
            yield from (("odd", *pair) for pair in self._of_observables(self._fitter(ladder), None))

    def limits(self) -> list[Measurement]:
        """By condition, and then those that hold for all."""
        limits: list[Measurement] = []
        for condition in self._study.conditions_of[self._method.name]:
            given = condition.coupling
            limits += (
                self._tuned(condition) if given is None else self._at_coupling(condition, given)
            )
        for parity, quantity, limit in list(self._for_all_couplings(limits)):
            limits.append(Measurement(quantity, self._method.name, parity).at_infinity(limit))
        return limits

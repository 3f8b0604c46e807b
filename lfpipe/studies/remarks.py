"""What a reader of a study's tables must be told, in a few sentences."""

from collections.abc import Iterable, Iterator

from lfpipe.flags import Flag, doubts, has_reason
from lfpipe.methods.interface import Role
from lfpipe.methods.reasons import MethodReason
from lfpipe.rounding import with_error
from lfpipe.rows import Row, grouped
from lfpipe.studies.cross_checks import disagreements, misses
from lfpipe.studies.measurement import MASS, Measurement, quantity_name
from lfpipe.studies.study import Study
from lfpipe.theory.level_reasons import LevelReason

_SAWTOOTH = (
    "as expected on a grid, the lowest state is a sawtooth, which tends to the two-boson "
    "threshold and so misses any bound state below it"
)


def _listed(values: list[float]) -> str:
    numbers = [f"{value:g}" for value in sorted(set(values))]
    return ", ".join(numbers) if len(numbers) < 5 else f"{numbers[0]} to {numbers[-1]}"


def _span(measurements: list[Measurement]) -> str:
    """Their parities, couplings, cutoffs and levels."""
    parts = [" and ".join(dict.fromkeys(one.parity for one in measurements))]
    for field, name in (
        ("target", "target"),
        ("coupling", "g ="),
        ("cutoff", "cutoff"),
        ("level", "level"),
    ):
        if field == "coupling" and len(parts) > 1:  # a tuned one differs from cutoff to cutoff
            continue
        if values := [value for one in measurements if (value := getattr(one, field)) is not None]:
            parts.append(f"{name} {_listed(values)}")
    if all(one.quantity != MASS for one in measurements):
        names = (quantity_name(one.quantity, one.level) for one in measurements)
        parts.append(" and ".join(dict.fromkeys(names)))
    return ", ".join(parts)


def _by_doubt(measurements: Iterable[Measurement]) -> Iterator[tuple[str, Flag]]:
    """Each sentence once, after where it applies. Methods that agree on that share a line."""
    flagged: dict[tuple[str, str], tuple[Flag, list[Measurement]]] = {}
    for one in measurements:
        for flag in doubts(one.flags):
            flagged.setdefault((one.method, str(flag)), (flag, []))[1].append(one)
    spans = (
        {"method": method, "sentence": sentence, "flag": flag, "span": _span(places)}
        for (method, sentence), (flag, places) in flagged.items()
    )
    for (_, span), rows in grouped(spans, "sentence", "span").items():
        yield f"{' and '.join(row['method'] for row in rows)}, {span}", rows[0]["flag"]


def _cross_checks(study: Study, limits: list[Measurement]) -> Iterator[str]:
    kinds: dict[tuple[str, str, str], list[tuple[Measurement, Measurement]]] = {}
    for a, b in disagreements(study, limits):
        kinds.setdefault((a.method, b.method, b.quantity), []).append((a, b))
    for (first, second, quantity), (pair, *more) in kinds.items():
        values = " against ".join(with_error(one.value, one.error) for one in pair)
        rest = f", and in {len(more)} more rows" if more else ""
        cause = f"{first} and {second} disagree beyond their errors on {quantity}"
        yield f"{cause} ({_span([pair[0]])}): {values}{rest}"
    for limit, exact in misses(limits):
        value = with_error(limit.value, limit.error)
        yield f"{limit.method}, {_span([limit])}: {value} misses the mass ({exact})"


def _on_observables(study: Study) -> Iterator[str]:
    yield from (observable.warning for observable in study.asked.values() if observable.warning)
    skipped: dict[str, list[str]] = {}
    for name in study.observables:
        if lacking := [method for method in study.methods if not study.observed(name, method)]:
            skipped.setdefault(", ".join(lacking), []).append(name)
    yield from (f"skipped for {methods}: {', '.join(names)}" for methods, names in skipped.items())


def remarks(study: Study, levels: Iterable[Measurement], limits: list[Measurement]) -> list[Row]:
    """A "warning" puts a printed number in doubt. A "note" says, above all, why one is missing."""
    warnings, notes = list(_cross_checks(study, limits)), []
    # Where LFCC's branch ends differs from order to order; the limit's flag has the last.
    said_of = (x for x in levels if x.exists or has_reason(x.flags, LevelReason.OUT_OF_REACH))
    for place, flag in _by_doubt(said_of):
        if flag.reason is MethodReason.SAWTOOTH:
            notes.append(f"{place}: {_SAWTOOTH}")
        elif flag.reason is LevelReason.OUT_OF_REACH:
            notes.append(f"{place}: {flag}")
        else:
            warnings.append(f"{place}: {flag}")
    fitted = [one for one in limits if study.methods[one.method].role is not Role.DIRECT]
    for sentences, has_value in ((warnings, True), (notes, False)):
        flagged = _by_doubt(one for one in fitted if one.exists == has_value)
        sentences += [
            f"{at}: {flag}" for at, flag in flagged if flag.reason is not MethodReason.SAWTOOTH
        ]
    said = {"warning": warnings, "note": [*notes, *_on_observables(study)]}
    return [{"kind": kind, "note": text} for kind, texts in said.items() for text in texts]

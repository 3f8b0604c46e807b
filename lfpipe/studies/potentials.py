"""A study's `potential`: a name, or weights by power and name, any of which may be scanned."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import prod
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from lfpipe.errors import InputError
from lfpipe.rows import Row
from lfpipe.settings import KeyProblem, known_keys, number_list, numbers_schema, real, whole
from lfpipe.theory.potentials.point import Point
from lfpipe.theory.potentials.potential import Potential
from lfpipe.theory.potentials.registry import (
    NO_TERM,
    POTENTIALS,
    TermKey,
    by_term,
    require_potential,
    require_term,
    require_weight,
    term_label,
)
from lfpipe.theory.potentials.weighted_sum import WeightedSum

MAX_POINTS = 1000
POTENTIAL = "potential"


def weight_column(term: TermKey) -> str:
    return f"weight_{term}"


@dataclass(frozen=True)
class Scan:
    """The weights by term. One that is scanned is a tuple, even if it has a single value."""

    weights: Mapping[TermKey, float | tuple[float, ...]]

    @property
    def scanned(self) -> dict[TermKey, tuple[float, ...]]:
        return {term: values for term, values in self.weights.items() if isinstance(values, tuple)}

    @cached_property
    def points(self) -> list[Point]:
        """Every combination. The last term's weight changes fastest."""
        choices = (w if isinstance(w, tuple) else (w,) for w in self.weights.values())
        return [Point(dict(zip(self.weights, one, strict=True))) for one in product(*choices)]

    @property
    def columns(self) -> list[str]:
        """Those that every table gains: the potential as text, and each scanned weight."""
        return [POTENTIAL, *map(weight_column, self.scanned)]

    def cells(self, point: Point) -> Row:
        cells = [str(point), *(point.weights[term] for term in self.scanned)]
        return dict(zip(self.columns, cells, strict=True))


def _term(key: object) -> TermKey:
    """A power may be typed as 6, phi6 or φ⁶."""
    plain = re.sub(r"^(phi|φ)\^?", "", unicodedata.normalize("NFKC", str(key)).strip().lower())
    return require_term(str(key) if plain[:1].isalpha() else whole(plain))


def _weight(term: TermKey, value: object) -> float | tuple[float, ...]:
    if isinstance(value, list | tuple | dict):
        return number_list(value, lambda number: require_weight(term, real(number)))
    return require_weight(term, real(value))


def typed_weights(given: Mapping[Any, Any]) -> dict[TermKey, Any]:
    """The weights as people type them, by term: a number each, or a tuple of those to scan."""
    weights = {}
    for key, value in given.items():
        if value is None and re.fullmatch(r"\s*\d+\s*|.*:.*", str(key)):
            known_keys({key: value}, [])  # it names a decimal comma, or a colon without its space
        try:
            if (term := _term(key)) in weights:
                raise InputError(f"the term {term_label(term)} is given twice; keep one")
            weights[term] = _weight(term, value)
        except InputError as error:
            raise KeyProblem(str(error), str(key), *getattr(error, "keys", ())) from None
    return by_term(weights, lambda _, weight: weight)


def _potential(value: object) -> Potential | Scan:
    if not isinstance(value, dict):
        return require_potential(value)
    if not (scan := Scan(typed_weights(value))).scanned:
        return require_potential(scan.weights)
    if (count := prod(map(len, scan.scanned.values()))) > MAX_POINTS:
        raise InputError(f"the scan has {count:,} potentials, past the limit of {MAX_POINTS:,}")
    if not any(any(point.weights.values()) for point in scan.points):
        raise InputError(NO_TERM)
    return scan


def _written(given: Potential | Scan | Point) -> str | dict[str, Any]:
    if isinstance(given, WeightedSum | Scan | Point):
        return {str(term): weight for term, weight in given.weights.items()}
    return given.name


_BY_TERM = {"type": "object", "additionalProperties": numbers_schema("number")}
# A `Point` is not typed by anyone: a scanned study hands one to each of its plain studies.
PotentialKey = Annotated[
    Potential | Scan | Point,
    PlainValidator(_potential),
    PlainSerializer(_written),
    WithJsonSchema({"anyOf": [{"enum": list(POTENTIALS)}, _BY_TERM]}),
]

"""A study's `potential`: a name, or the c_n by power."""

import re
import unicodedata
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from lfpipe.errors import InputError
from lfpipe.settings import KeyProblem, known_keys, real, whole
from lfpipe.theory.potentials.coefficients import Coefficients
from lfpipe.theory.potentials.potential import Potential
from lfpipe.theory.potentials.registry import POTENTIALS, require_potential


def _coefficients(given: dict[Any, Any]) -> dict[int, float]:
    terms: dict[int, float] = {}
    for key, value in given.items():
        if value is None and re.fullmatch(r"\s*\d+\s*|.*:.*", str(key)):
            known_keys({key: value}, [])  # it names a decimal comma, or a colon without its space
        plain = unicodedata.normalize("NFKC", str(key)).strip().lower()
        try:
            if (power := whole(re.sub(r"^(phi|φ)\^?", "", plain))) in terms:
                raise InputError(f"the power {power} is given twice; keep one")
            terms[power] = real(value)
        except InputError as error:
            raise KeyProblem(str(error), str(key)) from None
    return terms


def _potential(value: object) -> Potential:
    return require_potential(_coefficients(value) if isinstance(value, dict) else value)


def _written(potential: Potential) -> str | dict[str, float]:
    if isinstance(potential, Coefficients):
        return {str(power): coefficient for power, coefficient in potential.terms}
    return potential.name


_BY_POWER = {"type": "object", "additionalProperties": {"type": "number"}}
PotentialKey = Annotated[
    Potential,
    PlainValidator(_potential),
    PlainSerializer(_written),
    WithJsonSchema({"anyOf": [{"enum": list(POTENTIALS)}, _BY_POWER]}),
]

"""The kinds of value in a configuration, as people type them."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from decimal import Decimal
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    WithJsonSchema,
    model_validator,
)

from lfpipe.errors import InputError

MAX_LIST_LENGTH = 10_000
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?", re.ASCII)
_COMMA_CURE = "write a decimal with a point (1.5) and a list in brackets ([1, 5])"


class KeyProblem(InputError):
    """A mistake at a key below the one that is being checked."""

    def __init__(self, message: str, *keys: str) -> None:
        super().__init__(message)
        self.keys = keys


def quoted(value: object) -> str:
    text = repr(value)
    return text if len(text) < 60 else text[:57] + "…"


def first_problem(failure: ValidationError) -> KeyProblem:
    error = failure.errors()[0]
    cause = error.get("ctx", {}).get("error")
    path = (*(key for key in error["loc"] if isinstance(key, str)), *getattr(cause, "keys", ()))
    if error["type"] == "missing":
        cause = "is missing; add it"
    elif cause is None:
        cause = f"{error['msg'].lower().replace('tuple', 'list')}, not {quoted(error['input'])}"
    return KeyProblem(str(cause), *path)


def suggestion(word: str, choices: list[str]) -> str:
    nearest = get_close_matches(word[:60], choices, 1, cutoff=0.5)
    return f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(choices)}"


def keyword(value: object, choices: list[str]) -> str:
    word = str(value).strip().lower()
    if word not in choices:
        raise InputError(f"{quoted(value)} is not known; {suggestion(word, choices)}")
    return word


def known_keys(mapping: dict[Any, Any], choices: list[str]) -> dict[str, Any]:
    """The mapping with its keys in lower case."""
    result = {}
    for key, value in mapping.items():
        word = str(key).strip().lower()
        if word.isdecimal() and value is None:  # {step: 0,5} reads as step: 0 and a key 5
            raise KeyProblem(f"a decimal comma is ambiguous; {_COMMA_CURE}", word)
        if word not in choices:
            cure = "put a space after the colon" if ":" in word else suggestion(word, choices)
            raise KeyProblem(f"unknown key; {cure}", str(key))
        result[word] = value
    return result


class Settings(BaseModel):
    """A section of the configuration. Attribute docstrings become the schema's descriptions."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, use_attribute_docstrings=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if isinstance(data, cls):
            return data
        if not isinstance(data, dict):
            keys = ", ".join(cls.model_fields)
            raise InputError(f"expected keys with values ({keys}), not {quoted(data)}")
        data = known_keys(data, list(cls.model_fields))
        for key in (key for key, value in data.items() if value is None):
            raise KeyProblem("has no value; give one or remove the key", key)
        return data


def decimal(value: object) -> Decimal:
    text = unicodedata.normalize("NFKC", str(value)[:200]).strip().lower().replace("−", "-")
    if isinstance(value, str | int | float) and len(text) < 100 and _NUMBER.fullmatch(text):
        if abs(number := Decimal(text)) > 10**15:
            raise InputError(f"{text} is past the limit of 1e15")
        return number
    if isinstance(value, str) and re.search(r"\d ?, ?\d", text):
        raise InputError(f"the comma in {quoted(value)} is ambiguous; {_COMMA_CURE}")
    raise InputError(f"expected a finite number, not {quoted(value)}")


def real(value: object) -> float:
    return float(decimal(value)) + 0.0  # no −0


def whole(value: object) -> int:
    if (number := decimal(value)) != number.to_integral_value():
        raise InputError(f"expected a whole number, not {number}")
    return int(number)


def _range(mapping: dict[Any, Any]) -> Iterator[Decimal]:
    """The numbers of {from, to, step}, in decimals, so that the end is met and 0.3 stays 0.3."""
    mapping = {"step": 1} | known_keys(mapping, ["from", "to", "step"])
    if len(mapping) < 3:
        raise InputError("a range needs from and to, such as {from: 0, to: 40, step: 2}")
    first, last, step = (decimal(mapping[key]) for key in ("from", "to", "step"))
    if step <= 0:
        raise KeyProblem(f"the step must be above 0, not {step}", "step")
    if last < first:
        raise InputError(f"the range from {first} to {last} is empty; from must not exceed to")
    if last - first >= step * MAX_LIST_LENGTH:
        raise InputError(f"the range is past the limit of {MAX_LIST_LENGTH:,} values")
    return (first + n * step for n in range(int((last - first) // step) + 1))


def number_list(value: object, convert: Callable[[object], Any], empty: bool = False) -> tuple:
    """A number, a range or a list of both, sorted and without repeats."""
    numbers, count = set(), 0
    for item in value if isinstance(value, list | tuple) else [value]:
        for number in map(str, _range(item)) if isinstance(item, dict) else [item]:
            numbers.add(convert(number))
            count += 1
        if len(numbers) > MAX_LIST_LENGTH or count > 10 * MAX_LIST_LENGTH:
            raise InputError(f"the list is past the limit of {MAX_LIST_LENGTH:,} values")
    if not (numbers or empty):
        raise InputError("the list is empty; give at least one number")
    return tuple(sorted(numbers))


def numbers_schema(kind: str) -> dict[str, Any]:
    number = {"type": kind}
    span = {
        "type": "object",
        "properties": {"from": number, "to": number, "step": number},
        "required": ["from", "to"],
        "additionalProperties": False,
    }
    return {"anyOf": [number, span, {"type": "array", "items": {"anyOf": [number, span]}}]}


def between(least: float, most: float) -> AfterValidator:
    """Bounds on a number, or on each of several."""

    def check(value: Any) -> Any:
        for number in value if isinstance(value, tuple) else [value]:
            if not least <= number <= most:
                raise InputError(f"{number:g} is outside the limits {least:g} to {most:g}")
        return value

    return AfterValidator(check)


def one_of(*choices: str) -> BeforeValidator:
    return BeforeValidator(lambda value: keyword(value, list(choices)))


def _switch(value: object) -> bool:
    return keyword(value, ["true", "yes", "on", "false", "no", "off"]) in ("true", "yes", "on")


def _line_of_text(value: object) -> str:
    if not isinstance(value, str) or not 0 < len(value) <= 1000:
        raise InputError(f"expected a text of 1 to 1,000 characters, not {quoted(value)}")
    if {"Cc", "Cs", "Zl", "Zp"} & set(map(unicodedata.category, value)):
        raise InputError(f"{quoted(value)} holds a line break or a control character; remove it")
    return value


Real = Annotated[float, BeforeValidator(real)]
Whole = Annotated[int, BeforeValidator(whole)]
Switch = Annotated[bool, BeforeValidator(_switch)]
Text = Annotated[str, BeforeValidator(_line_of_text)]
Reals = Annotated[
    tuple[float, ...],
    BeforeValidator(lambda value: number_list(value, real)),
    WithJsonSchema(numbers_schema("number")),
]
Wholes = Annotated[
    tuple[int, ...],
    BeforeValidator(lambda value: number_list(value, whole)),
    WithJsonSchema(numbers_schema("integer")),
]

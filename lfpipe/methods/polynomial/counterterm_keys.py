"""The key `polynomial.counterterm`: none, tuned, or a shape with or without its strength."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, PlainSerializer, WithJsonSchema, model_validator

from lfpipe.settings import KeyProblem, Real, Settings, Whole, keyword
from lfpipe.theory.counterterm import Counterterm, require_counterterm

_WORDS = ["none", "tuned"]


class CountertermKeys(Settings):
    """What is left out is chosen or tuned. The word `tuned` stands for leaving out all."""

    strength: Real | None = None
    """b. By default it is tuned at each cutoff."""
    width: Real | None = None
    """w: it acts on momentum fractions below w/Δmax². By default it is chosen."""
    power: Whole | None = None
    """n: how sharply it ends. By default 1."""

    @property
    def shape(self) -> Counterterm | None:
        """The one that is stated."""
        power = 1 if self.power is None else self.power
        return None if self.width is None else Counterterm(self.width, power)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.shape is None and (self.strength, self.power) != (None, None):
            raise KeyProblem("is missing; a strength or a power goes with a width", "width")
        if self.strength is not None:
            require_counterterm(self.model_dump(exclude_none=True))
        return self


def _from_word(value: Any) -> Any:
    if isinstance(value, dict | CountertermKeys):
        return value
    return {} if keyword(value, _WORDS) == "tuned" else None


def _written(keys: CountertermKeys | None) -> str | dict[str, Any]:
    return "none" if keys is None else keys.model_dump(exclude_none=True) or "tuned"


_NUMBERS = {
    "strength": {"type": "number"},
    "width": {"type": "number"},
    "power": {"type": "integer"},
}
_SHAPE = {"type": "object", "properties": _NUMBERS, "additionalProperties": False}
CountertermKey = Annotated[
    CountertermKeys | None,
    BeforeValidator(_from_word),
    PlainSerializer(_written),
    WithJsonSchema({"anyOf": [{"enum": _WORDS}, _SHAPE]}),
]

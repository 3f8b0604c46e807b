"""A study's `observables`: names, each alone or with its own options."""

from typing import Annotated, Any

from pydantic import BeforeValidator, SerializeAsAny, ValidationError

from lfpipe.errors import InputError
from lfpipe.observables.interface import Options
from lfpipe.observables.registry import NAMES, observable
from lfpipe.settings import KeyProblem, first_problem, keyword


def _requests(value: object) -> dict[str, Options]:
    requests: dict[str, Options] = {}
    for item in value if isinstance(value, list) else [value]:
        for key, given in item.items() if isinstance(item, dict) else [(item, None)]:
            name = keyword(key, NAMES)
            try:
                options = observable(name).options.model_validate({} if given is None else given)
            except ValidationError as error:
                problem = first_problem(error)
                raise KeyProblem(str(problem), name, *problem.keys) from None
            if requests.setdefault(name, options) != options:
                raise InputError(f"{name} is given twice with different options; keep one")
    return {name: requests[name] for name in NAMES if name in requests}


class _Schema:
    """Made when it is asked for, since it loads every observable."""

    def __get_pydantic_json_schema__(self, schema: object, handler: object) -> dict[str, Any]:
        closed = {"type": ["object", "null"], "additionalProperties": False}
        each = {
            name: closed
            | {"properties": observable(name).options.model_json_schema()["properties"]}
            for name in NAMES
        }
        item = {"anyOf": [{"enum": NAMES}, closed | {"properties": each}]}
        return {"anyOf": [item, {"type": "array", "items": item}]}


Requests = Annotated[dict[str, SerializeAsAny[Options]], BeforeValidator(_requests), _Schema()]

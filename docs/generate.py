"""The references that are made from the code. Run as a script, it prints `keys.md`."""

import inspect
import json
from typing import get_args

from pydantic import BaseModel

import lfpipe
from lfpipe.observables.registry import NAMES, observable
from lfpipe.pipeline.config.clusters import Cluster
from lfpipe.pipeline.config.model import Config
from lfpipe.studies.study import Study

# The rest of a Hamiltonian is for the solvers, and may change.
_OF_HAMILTONIANS = {"parity", "to_numpy", "to_sparse", "to_scipy"}
_KEYS = """# Configuration keys

`make schema` writes this page from the model that reads the file. An empty default means that the
key is unset. [Configuration and outputs](configuration.md) has examples and the limits on input.
"""


def _entry(kind, name, item, inside=""):
    signature = ""
    if inspect.isfunction(item):
        own = inspect.signature(item).parameters.values()
        bare = [p.replace(annotation=p.empty) for p in own if p.name != "self"]
        signature = str(inspect.Signature(bare))
    fence = "`" * (4 if inspect.isclass(item) else 3)
    text = inspect.cleandoc(item.__doc__ or "")
    return f"\n{fence}{{py:{kind}}} {name}{signature}\n\n{text}\n{inside}\n{fence}\n"


def _members(owner):
    fields = ", ".join(f"`{name}`" for name in inspect.get_annotations(owner))
    parts = [f"\nAttributes: {fields}.\n"] if fields else []
    for name, item in vars(owner).items():
        public = name in _OF_HAMILTONIANS if owner is lfpipe.Hamiltonian else name[0] != "_"
        if public and (inspect.isfunction(item) or isinstance(item, property)):
            parts.append(_entry("method" if callable(item) else "property", name, item))
    return "".join(parts)


def api_reference():
    items = {name: getattr(lfpipe, name) for name in lfpipe.__all__}
    classes = {name: item for name, item in items.items() if inspect.isclass(item)}
    return "".join(
        [
            "\n## Functions\n\n```{py:currentmodule} lfpipe\n```\n",
            *(_entry("function", name, items[name]) for name in items if name not in classes),
            "\n## Classes\n",
            *(_entry("class", name, item, _members(item)) for name, item in classes.items()),
        ]
    )


def _rows(model, prefix="", nested=True):
    for name, field in model.model_fields.items():
        kinds = [own for own in get_args(field.annotation) if inspect.isclass(own)]
        section = next((own for own in kinds if issubclass(own, BaseModel) and nested), None)
        text = field.description or (section or field.annotation).__doc__
        value = field.default
        plain = isinstance(value, str | int | float) or (isinstance(value, tuple) and value)
        default = f"`{json.dumps(value)}`".replace('"', "") if plain else ""
        cells = f"`{prefix}{name}`", "needed" if field.is_required() else default, text
        yield "| " + " | ".join(" ".join(cell.split()) for cell in cells) + " |"
        if section:
            yield from _rows(section, f"{prefix}{name}.")


def _table(title, rows, first="key | default | meaning"):
    return "\n".join([f"\n## {title}\n", f"| {first} |", "|---|---|---|", *rows, ""])


def key_reference():
    observables = {name: observable(name) for name in NAMES}
    listed = (
        f"| `{name}` | {', '.join(f'`{key}`' for key in own.options.model_fields)} | {own.needs} |"
        for name, own in observables.items()
    )
    options = {row: None for own in observables.values() for row in _rows(own.options)}
    return "".join(
        [
            _KEYS,
            _table("Top level", _rows(Config, nested=False)),
            _table("In a study", _rows(Study)),
            _table("Observables", listed, "name | options | needs").replace("<", "\\<"),
            _table("Options of observables", options),
            _table("In cluster", _rows(Cluster)),
        ]
    )


if __name__ == "__main__":
    print(key_reference(), end="")

"""A configuration file, read and checked, with each mistake traced to its line and key."""

import os
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from lfpipe.errors import InputError
from lfpipe.pipeline.config.model import Config
from lfpipe.pipeline.config.reader import MAX_BYTES, Document, decode, dotted
from lfpipe.settings import first_problem

_PACKAGE = Path(__file__).parents[2]
# The Snakefile and the default configuration are inside a wheel's package, and beside a checkout's.
SHIPPED = _PACKAGE / "shipped" if (_PACKAGE / "shipped").is_dir() else _PACKAGE.parent


def parse_config(data: bytes) -> Config:
    """The configuration in the bytes of a YAML file, or of a run's provenance.json."""
    document = Document(decode(data))
    settings, above = document.data, tuple[str, ...]()
    if settings is None:
        raise InputError("the file is empty; `lfpipe init` writes one to start from")
    if isinstance(settings, dict) and {"configuration", "versions"} <= settings.keys():
        settings, above = settings["configuration"], ("configuration",)
    try:
        return Config.model_validate(settings)
    except ValidationError as error:
        problem = first_problem(error)
        line, where = document.line_of((*above, *problem.keys)), dotted(problem.keys)
        raise InputError(f"line {line}: {where}{': ' * bool(where)}{problem}") from None


def load_config(path: Path | None) -> Config:
    """Read a configuration: by default ./config.yaml, else the shipped one.

    Its paths start at the file's own folder.
    """
    path = path or (Path() if os.path.lexists("config.yaml") else SHIPPED) / "config.yaml"
    try:
        with path.open("rb") as file:
            config = parse_config(file.read(MAX_BYTES + 1))
    except OSError as error:
        raise InputError(f"cannot read the configuration {path}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None

    def anchored(settings: Any, *keys: str) -> dict[str, str]:
        given = {key: getattr(settings, key) for key in keys if getattr(settings, key)}
        # Unlike Path's, this leaves alone a ~name that is no user.
        expanded = {key: os.path.expanduser(value) for key, value in given.items()}  # noqa: PTH111
        return {key: str(path.absolute().parent / value) for key, value in expanded.items()}

    tls = anchored(config.cluster, "tls_ca_file", "tls_cert", "tls_key")
    cluster = config.cluster.model_copy(update=tls)
    return config.model_copy(update={**anchored(config, "store"), "cluster": cluster})

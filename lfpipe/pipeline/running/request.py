"""What a command line asks for. Snakemake's own parser reads its part, profiles included."""

import os
from collections.abc import Sequence
from typing import NamedTuple

_QUESTIONS = (
    *("dryrun", "dag", "rulegraph", "filegraph", "d3dag", "summary", "detailed_summary", "lint"),
    *("list_rules", "list_target_rules", "list_changes", "list_untracked", "print_compilation"),
)
# Else Snakemake takes options from a folder `default` or `profiles/default`, if it finds one.
NO_DEFAULT_PROFILE = ("--workflow-profile", "none")


class Request(NamedTuple):
    """What a command line asks for.

    With `remote`, large solves run elsewhere. One that `asks` only has a question, like a dry run.
    """

    arguments: Sequence[str] = ()
    remote: bool = False
    asks: bool = False
    targets: Sequence[str] = ()
    studies: Sequence[str] = ()
    slurm: bool = False


def parse_request(arguments: list[str]) -> Request:
    """The request in the words after `lfpipe run --`. Only a profile named there counts."""
    os.environ.pop("SNAKEMAKE_PROFILE", None)
    if not arguments:
        return Request()
    return snakemake_request([*NO_DEFAULT_PROFILE, *arguments])._replace(arguments=arguments)


def snakemake_request(arguments: list[str]) -> Request:
    """The request as Snakemake reads these words, with the profiles that it finds by itself."""
    from snakemake.cli import parse_args

    options = parse_args(arguments)[1]
    remote = options.executor not in (None, "local", "dryrun", "touch")
    asks = options.executor == "dryrun" or any(getattr(options, name) for name in _QUESTIONS)
    return Request(arguments, remote, asks, options.targets)

"""The command line. It imports the rest late, so that --help answers at once."""

import argparse
import gc
import json
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from lfpipe import __version__
from lfpipe.errors import InputError, LfpipeError

FAILED, REFUSED = 1, 2
_OURS_TO_GIVE = ("--config", "-C", "--configfile", "--configfiles", "--directory", "-d")


def _positive(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < 1e6:
            return float(text)
    raise argparse.ArgumentTypeError(f"expected a positive number, not {text!r}")


def _count(text: str) -> int:
    if not _positive(text).is_integer():
        raise argparse.ArgumentTypeError(f"expected a whole number, not {text!r}")
    return int(_positive(text))


def _run(arguments: argparse.Namespace) -> int:
    """The commands `run` and `plan`, which take the same options."""
    from lfpipe.machine import available_cores, machine_memory
    from lfpipe.pipeline.config.load import load_config
    from lfpipe.pipeline.planning.estimate import Allowance, Estimate
    from lfpipe.pipeline.running import command, request, session, summary, targets

    start, config, out = time.monotonic(), load_config(arguments.config), arguments.out
    for option in {word.partition("=")[0] for word in arguments.extra}.intersection(_OURS_TO_GIVE):
        raise InputError(f"{option} cannot be passed on; give lfpipe the file and --out")
    studies, slurm = list(dict.fromkeys(arguments.study or [])), arguments.slurm
    asked = request.parse_request(arguments.extra)._replace(studies=studies, slurm=slurm)
    cores = arguments.cores or available_cores()
    memory = int(arguments.memory * 1e9) if arguments.memory else machine_memory()
    allowance = Allowance(cores, memory, slurm or asked.remote, arguments.allow_oversize)
    if studies:
        config = targets.narrowed(Estimate(config, out, allowance), studies, arguments.config)
    if arguments.command == "plan":
        print(summary.plan_summary(Estimate(config, out, allowance), studies))
    else:
        print(command.run(session.Session(config, out, allowance, asked), out, start))
    return 0


def _verify(arguments: argparse.Namespace) -> int:
    from lfpipe.pipeline.config.load import load_config
    from lfpipe.pipeline.planning.workspace import RECORD
    from lfpipe.pipeline.running.verification import verify

    known = arguments.config is None and (arguments.out / RECORD).exists()
    config = None if known else load_config(arguments.config)
    text, sound = verify(config, arguments.out, arguments.repair)
    print(text)
    return 0 if sound else FAILED


def _init(arguments: argparse.Namespace) -> int:
    from lfpipe.pipeline.config.load import SHIPPED

    path = arguments.file
    try:
        with path.open("xb") as file:
            file.write((SHIPPED / "config.yaml").read_bytes())
    except FileExistsError:
        raise InputError(f"{path} exists and was left as it is; give another name") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    print(f"Wrote {path}. Edit it, then pass it to `lfpipe plan` and `lfpipe run`.")
    return 0


def _schema(arguments: argparse.Namespace) -> int:
    from lfpipe.pipeline.config.model import Config

    print(json.dumps(Config.model_json_schema(), indent=1, ensure_ascii=False))
    return 0


def _add_options(command: str, add: Callable[..., object]) -> None:
    if command in ("run", "plan", "verify"):
        usual = "default: ./config.yaml, else the shipped one"
        add("config", nargs="?", type=Path, metavar="CONFIG", help=usual)
        add("--out", type=Path, default=Path("results"), metavar="DIR", help="default: results")
    if command in ("run", "plan"):
        add("--study", action="append", metavar="NAME", help="only this study; may be repeated")
        add("--cores", type=_count, metavar="N", help="default: all")
        add("--memory", type=_positive, metavar="GB", help="default: all")
        add("--slurm", action="store_true", help="send large solves to Slurm")
    if command == "run":
        add("--allow-oversize", action="store_true", help="start even if it seems not to fit")
    elif command == "verify":
        add("--repair", action="store_true", help="discard what is damaged")
    elif command == "init":
        add("file", nargs="?", type=Path, default=Path("config.yaml"), metavar="FILE")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "lfpipe",
        description="Solve two-dimensional scalar field theories on the light front.",
        epilog="Exit status: 0 done, 1 failed or damage found, 2 refused.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"lfpipe {__version__}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for name, function, purpose in (
        ("run", _run, "run the workflow, or resume it; arguments after -- go to Snakemake"),
        ("plan", _run, "show dimensions, memory, disk and what is stored; compute nothing"),
        ("verify", _verify, "check the store and the saved states"),
        ("init", _init, "write a commented configuration"),
        ("schema", _schema, "print the configuration's JSON Schema"),
    ):
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        command.set_defaults(command=name, function=function, allow_oversize=False)
        _add_options(name, command.add_argument)
    return parser


def main(argv: list[str] | None = None) -> int:
    gc.set_threshold(200_000)  # imports are most of a short command, and make no garbage
    words = sys.argv[1:] if argv is None else argv
    split = words.index("--") if "--" in words and words[0] == "run" else len(words)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a terminal without Greek letters must not end a run
            stream.reconfigure(errors="replace")
    arguments = _parser().parse_args(words[:split], argparse.Namespace(extra=words[split + 1 :]))
    try:
        return arguments.function(arguments)
    except KeyboardInterrupt:
        print("lfpipe: interrupted; the same command resumes the run", file=sys.stderr)
        return FAILED
    except BrokenPipeError:
        return FAILED
    except (LfpipeError, OSError, MemoryError) as error:
        from lfpipe.pipeline.cluster.failures import describe

        print(f"lfpipe: {describe(error)}", file=sys.stderr)
        return REFUSED if isinstance(error, InputError) else FAILED
    finally:
        gc.freeze()  # spares a last collection of all that was imported

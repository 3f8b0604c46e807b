"""`lfpipe verify`: the store, the saved states and the run's files, every byte of them."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import product
from pathlib import Path

from lfpipe.errors import InputError
from lfpipe.pipeline.config.model import Config
from lfpipe.pipeline.planning.receipts import Receipts
from lfpipe.pipeline.planning.states import OUTDATED, SavedStates, state_name
from lfpipe.pipeline.planning.workspace import RECEIPTS, RECORD, WORK, Workspace, find_store
from lfpipe.pipeline.running.output import lock_output
from lfpipe.pipeline.store.faults import FileDamageError, is_read_only
from lfpipe.pipeline.store.folder import Folder
from lfpipe.pipeline.store.matrices import OTHER_BASIS, Matrices


def _lost_bundles(receipts: Receipts) -> Iterator[Path]:
    """The bundles that the last run left in place, and that may since have vanished whole."""
    workspace, matrices = receipts.workspace, receipts.matrices
    for job, bundles in receipts.plan.matrix_jobs.items():
        for bundle in matrices.inventory(bundles).missing if receipts.path(job).exists() else ():
            yield workspace.store / matrices.name(bundle)
    for name, planned in receipts.plan.jobs.items():
        if states := receipts.read(name).get("states"):
            yield from map(workspace.states(planned.study).root.joinpath, states)


def _outdated_states(receipts: Receipts) -> Iterator[str]:
    for job in (j for j in receipts.plan.jobs.values() if j.conditions and receipts.read(j.name)):
        states = SavedStates(receipts.workspace, job.study)
        problems = [p for p in job.problems if all(map(states.matrices.find, states.bases(p)))]
        for solve in product(problems, job.conditions):
            if states.folder.find(state_name(*solve)) and not states.find(*solve):
                yield f"{states.folder.root / state_name(*solve)} {OUTDATED}"


def _lost_files(receipts: Receipts) -> Iterator[str]:
    """A sentence for each table, figure and receipt of the last run that is lost or altered."""
    plan = receipts.plan
    for path in (path for job in plan.jobs for path in receipts.changed_files(job)):
        yield f"{path} {'is not what the run wrote' if path.exists() else 'is missing'}"
    # An unfinished run has no report, and a repair leaves no receipt.
    if (receipts.workspace.out / "report.html").exists() and any(map(receipts.read, plan.jobs)):
        paths = map(receipts.path, plan.names)
        yield from (f"{path} is missing" for path in paths if not path.exists())


def _examine(out: Path, folders: list[Folder], repair: bool) -> tuple[int, list[str], list[str]]:
    """The number of sound bundles, a sentence for each damaged one, and one for each other fault.

    Only damaged bundles need `repair`; the next run mends the other faults by itself.
    """
    store, count, damaged, lost = folders[0].root, 0, list[str](), list[str]()
    editions: list[dict[str, str]] = [{}]
    try:
        receipts = Receipts(last := Workspace.load(out))
    except FileDamageError as error:
        lost += [error.finding] * (out / RECEIPTS).is_dir()
    else:
        editions.append(last.editions)
        lost += _lost_files(receipts)
        if last.store == store.resolve():
            gone = [path for path in _lost_bundles(receipts) if not path.exists()]
            damaged += [f"{path} is missing" for path in gone]
            lost += _outdated_states(receipts)
    for folder in folders:
        sound, damage = folder.check()
        views = [Matrices(store, each) for each in editions if folder.kind == "matrices"]
        for view, (name, label) in product(views, sound.items()):
            if sound.keys() & view.changed_bases(label):  # a basis that is only lost may come back
                damage[name] = f"{store / name} {OTHER_BASIS}"
        count, groups = count + len(sound.keys() - damage.keys()), folder.lost_groups()
        damaged += damage.values()
        for path in (folder.root / group / "zarr.json" for group in groups):
            lost.append(f"{path} is {'unreadable' if path.exists() else 'missing'}")
        for name in damage if repair else ():
            folder.discard(name)
        if repair and groups:
            folder.prepare()
    return count, damaged, lost


def verify(config: Config | None, out: Path, repair: bool) -> tuple[str, bool]:
    """What to tell the user, and whether all is sound. `config` defaults to the last run's."""
    out = out.resolve()
    root = Workspace(out, config).store if config else find_store(out)
    folders = [Folder(root, "matrices", "repair")]
    folders += [Folder(path, "states", "repair") for path in sorted(out.glob("*/states"))]
    if not (any(folder.root.exists() for folder in folders) or (out / RECORD).exists()):
        raise InputError(f"there is no store at {root} and no run in {out}; check --out")
    with ExitStack() as held:
        try:
            if (out / WORK).is_dir():
                held.callback(lock_output(out).release)
        except OSError as error:  # an archive may be read-only, and can be checked all the same
            if repair or not is_read_only(error):
                raise
        sound, damaged, lost = _examine(out, folders, repair)
        if repair and damaged and (out / RECEIPTS).exists():
            shutil.rmtree(out / RECEIPTS)  # they vouch for what has just gone
    verdict = f"{sound} bundles are sound and {len(damaged)} are damaged; "
    if not damaged:
        verdict = f"All {sound} bundles are sound."
    elif repair:
        verdict += "discarded: the next run computes what it needs again."
    else:
        verdict += "`lfpipe verify --repair` discards them, and `lfpipe run` then restores them."
    cure = ["`lfpipe run` with the same configuration and --out restores these files."] * bool(lost)
    return "\n".join([*damaged, verdict, *lost, *cure]), repair or not (damaged or lost)

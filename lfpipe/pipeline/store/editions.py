"""Which group of the store holds the matrices that this code would compute.

Bundles that other source code wrote are trusted once a sample of them has come out the same. If it
does not, they stay for the runs that made them, and this code gets a group of its own.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from random import Random

from lfpipe.errors import DamageError
from lfpipe.methods.bundle import Bundle
from lfpipe.methods.registry import METHODS
from lfpipe.pipeline.store.folder import Label, digest_of
from lfpipe.pipeline.store.matrices import Matrices
from lfpipe.pipeline.store.source import source_digest

_MOST_COST = 400_000


def _sample(foreign: dict[Bundle, Label]) -> Iterator[Bundle]:
    """The bundles to compute again, as a check on those that other source code wrote.

    For each source, folder and type of number: the cheapest, the dearest that we can afford, and
    two at random.
    """
    strata: dict[tuple, list[Bundle]] = {}
    for bundle, label in sorted(foreign.items(), key=lambda item: item[0].cost):
        key = label.facts.get("source"), label.name.rpartition("/")[0], label.dtype
        strata.setdefault(key, []).append(bundle)
    for cheapest, *others in strata.values():
        affordable = [cheapest, *(bundle for bundle in others if bundle.cost <= _MOST_COST)]
        yield from {cheapest, affordable[-1], *Random(source_digest()).choices(affordable, k=2)}


def _vouch(view: Matrices, bundles: list[Bundle], vouched: list[str]) -> str | None:
    """A hash of the bundles that other code wrote, or None if a sample comes out differently.

    `vouched` has such hashes from the last run, whose bundles need no second sample.
    """
    stored = view.inventory(bundles).stored.items()
    foreign = {b: label for b, label in stored if label.facts.get("source") != source_digest()}
    token = digest_of([source_digest(), [(one.name, one.digest) for one in foreign.values()]])
    for bundle in () if token in vouched else _sample(foreign):
        with suppress(DamageError):  # that is for the job that reads it to report
            if not view.reproduces(bundle):
                return None
    return token


def _candidates(view: Matrices, family: str, last: str | None) -> Iterator[str]:
    base = METHODS[family].storage.edition
    groups = [name.removeprefix(f"{family}-") for name in sorted(view.folder.children(""))]
    known = [name for name in [last or base, *groups] if name.partition(".")[0] == base]
    yield from dict.fromkeys([*known, base])
    yield from (f"{base}.{digest_of([source_digest(), n])[:8]}" for n in count())


def current_matrices(
    root: Path, needed: list[Bundle], last: Mapping[str, str], vouched: list[str]
) -> tuple[Matrices, list[str]]:
    """The matrices that this code may use, and the hashes to give the next run as `vouched`."""
    view, tokens = Matrices(root, {}), []
    for family in METHODS:  # one that lends its bases comes before those that borrow them
        bundles = [bundle for bundle in needed if bundle.family == family]
        for edition in _candidates(view, family, last.get(family)):
            if edition != view.editions[family]:
                view = Matrices(root, {**view.editions, family: edition})
            if token := _vouch(view, bundles, vouched):
                tokens.append(token)
                break
    view.loaded_bases.clear()
    return view, tokens

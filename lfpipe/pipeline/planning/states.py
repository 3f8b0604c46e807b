"""A study's archive on disk. Each saved rung is tied to the problem and bases that it came from.

What other source code has saved is solved again from the lowest cutoff up, until a large problem
has come out the same. From there on it is trusted, and one product confirms each state.
"""

from collections.abc import Iterable
from dataclasses import is_dataclass, replace
from math import isclose
from typing import Any

from lfpipe.methods.bundle import Bundle
from lfpipe.methods.interface import Demand, Problem
from lfpipe.pipeline.planning.plan import Job
from lfpipe.pipeline.planning.workspace import Workspace
from lfpipe.pipeline.store.faults import FileDamageError
from lfpipe.pipeline.store.folder import Label, digest_of
from lfpipe.pipeline.store.saved_levels import (
    flags_as_json,
    flags_from_json,
    level_as_json,
    level_from_json,
)
from lfpipe.pipeline.store.source import source_digest
from lfpipe.rows import Row
from lfpipe.studies.archive import Archive, Rung
from lfpipe.studies.conditions import Condition, Fixed
from lfpipe.studies.study import Observation

OUTDATED = "is in a basis that the store no longer holds"
# The fact that marks levels whose vectors were not kept.
_DROPPED = "without_vectors"
_FIRST_FIELDS = {"orders", "resolution", "boundary", "sectors", "no_scattering", "exponent"}
# Large enough to take the same path through the solvers as any larger problem.
_REPRESENTATIVE = 2000


def state_name(problem: Problem, condition: Condition) -> str:
    return f"{problem.group}/{condition.name}"


def discard_saved(workspace: Workspace, job: Job) -> None:
    """Remove all the states and rows that this job would reuse."""
    names = [state_name(problem, one) for problem in job.problems for one in job.conditions]
    if job.kind == "observe":
        names = [observation.saved_name for observation in workspace.observations(job)]
    for name in names:
        workspace.states(job.study).discard(name)


def _positional_identity(problem: Problem) -> str | None:
    """A problem's identity as lfpipe 0.1 wrote it; None for a truncation that it did not know."""
    if not is_dataclass(truncation := problem.truncation):
        return repr(list(truncation)) if isinstance(truncation, tuple) else None
    parts = [value for name, value in vars(truncation).items() if name in _FIRST_FIELDS]
    known = problem.identity.keys() <= _FIRST_FIELDS
    return repr([sorted(v) if isinstance(v, frozenset) else v for v in parts]) if known else None


def _as_rung(label: Label, problem: Problem, condition: Condition) -> Rung:
    facts, current = label.facts, label.facts.get("source") == source_digest()
    levels = list(map(level_from_json, facts.get("levels", [])))
    has_vectors = bool(levels and problem.dimensions) and not facts.get(_DROPPED)
    coupling, demand = facts.get("coupling", condition.coupling), facts.get("demand", (0, 0))
    fixed = Fixed(coupling, facts.get("numbers", {}), flags_from_json(facts))
    return Rung(problem, condition, fixed, levels, Demand(*demand), has_vectors, current)


def _same(old: Rung, new: Rung) -> bool:
    numbers = ([level.mass_squared for level in x.levels] or [x.coupling] for x in (old, new))
    return all(
        a == b or (None not in (a, b) and isclose(a, b, rel_tol=1e-10, abs_tol=1e-10))
        for a, b in zip(*numbers, strict=False)
    )


class SavedStates(Archive):
    """The folder `states` of one study, and the store. `new_rungs` counts what was not there."""

    def __init__(self, workspace: Workspace, name: str) -> None:
        self.folder, self.matrices = workspace.states(name), workspace.matrices()
        self.study, self.new_rungs = workspace.config.studies[name], 0
        self._plan, self._name = workspace.plan, name
        self._ties: dict[Problem, str] = {}
        # By writer, kind of search and engine: whether its numbers are ours. Unknown at first.
        self._trust: dict[tuple[str | None, bool, bool], bool] = {}

    def _tie(self, problem: Problem) -> str:
        if problem not in self._ties:
            self._ties[problem] = self.matrices.tie(self._plan.bundles(self._name, [problem]))
        return self._ties[problem]

    def _belongs(self, label: Label, problem: Problem) -> bool:
        origin = label.facts.get("origin", {})
        identities = digest_of(problem.identity), digest_of(_positional_identity(problem))
        return origin.get("problem") in identities and origin["bases"] == self._tie(problem)

    def _label(self, rung: Rung) -> Label:
        return self.folder.label(state_name(rung.problem, rung.condition))

    def bases(self, problem: Problem) -> list[Bundle]:
        return [bundle for bundle in self._plan.bundles(self._name, [problem]) if bundle.is_basis]

    def read(self, bundle: Bundle) -> Any:
        return self.matrices.read(bundle)

    def find(self, problem: Problem, condition: Condition) -> Rung | None:
        label = self.folder.find(state_name(problem, condition))
        is_ours = label and self._belongs(label, problem)
        return _as_rung(label, problem, condition) if label and is_ours else None

    def adopt(self, problem: Problem, condition: Condition) -> None:
        """Copy a point's rung from before its study was a scan, if it had this potential then."""
        if problem.point and not self.folder.find(name := state_name(problem, condition)):
            label = self.folder.find(state_name(replace(problem, point=None), condition))
            if label and self._belongs(label, problem):
                self.folder.write(name, self.folder.read(label), label.facts, lambda _: False)

    def rung(self, problem: Problem, condition: Condition) -> Rung:
        return _as_rung(self.folder.label(state_name(problem, condition)), problem, condition)

    def vectors(self, rung: Rung) -> Any:
        if not self._belongs(label := self._label(rung), rung.problem):
            for basis in self.bases(rung.problem):
                self.matrices.label(basis)  # names it, if it is only lost
            raise FileDamageError(self.folder.root / label.name, OUTDATED)
        return self.folder.read(label) if rung.has_vectors else None

    def _writer(self, rung: Rung) -> tuple[str | None, bool, bool]:
        source = self._label(rung).facts.get("source")
        return source, rung.condition.has_levels, rung.problem.matrix_free

    def trusts(self, rung: Rung) -> bool:
        return self._trust.get(self._writer(rung), False)

    def _confirms(self, old: Rung, new: Rung) -> bool:
        """Whether the new rung repeats the old one; and what that says of the old one's writer."""
        if not (same := _same(old, new)):
            self._trust[self._writer(old)] = False
        elif sum(old.problem.dimensions.values()) > _REPRESENTATIVE:
            self._trust.setdefault(self._writer(old), True)
        return same

    def save(self, rung: Rung, vectors: Any, replaces: Rung | None = None) -> None:
        import numpy as np

        is_new = not (replaces and self._confirms(replaces, rung))
        facts = {
            "levels": list(map(level_as_json, rung.levels)),
            "demand": rung.demand[:2],
            "coupling": rung.fixed.coupling,
            "numbers": dict(rung.fixed.numbers),
            "flags": flags_as_json(rung.fixed.flags),
            _DROPPED: bool(rung.levels and rung.problem.dimensions) and not rung.has_vectors,
            "origin": {
                "problem": digest_of(rung.problem.identity),
                "bases": self._tie(rung.problem),
            },
            "source": source_digest(),
        } | ({"potential": point.potential.name} if (point := rung.problem.point) else {})
        array = np.zeros((1, 1)) if vectors is None else vectors
        self.folder.write(state_name(rung.problem, rung.condition), array, facts, lambda _: False)
        self.new_rungs += is_new
        print(f"{'solved' if is_new else 'confirmed'} {rung}", flush=True)

    def _origin(self, observation: Observation) -> str:
        """A hash of all that decides an observation's rows."""
        name, problems, condition = observation
        labels = [self.folder.label(state_name(p, condition)) for p in problems if condition]
        states = (
            labels if self.study.asked[name].reads_vectors else [x.facts["levels"] for x in labels]
        )
        options = self.study.observables[name].model_dump(
            mode="json", exclude={"cutoffs", "couplings"}
        )
        identities = [problem.identity for problem in problems]
        return digest_of(
            [states, identities, options, self.study.observed_levels(name), source_digest()]
        )

    def has_rows(self, observation: Observation) -> bool:
        label = self.folder.find(observation.saved_name)
        return label is not None and label.facts.get("origin") == self._origin(observation)

    def rows(self, observation: Observation) -> Iterable[Row]:
        from lfpipe.pipeline.store.saved_rows import unpack

        label = self.folder.label(observation.saved_name)
        return unpack(self.folder.read(label), label.facts)

    def save_rows(self, observation: Observation, rows: Iterable[Row]) -> None:
        from lfpipe.pipeline.store.saved_rows import pack

        array, facts = pack(list(rows))
        facts["origin"] = self._origin(observation)
        self.folder.write(observation.saved_name, array, facts, lambda _: False)
        print(f"computed {observation.saved_name}", flush=True)

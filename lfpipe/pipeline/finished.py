"""A finished run, opened for a notebook."""

from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lfpipe.errors import InputError
from lfpipe.hamiltonian import Hamiltonian
from lfpipe.pipeline.config.model import Config
from lfpipe.pipeline.jobs.states import States
from lfpipe.pipeline.methods.base import Problem
from lfpipe.pipeline.plan import Plan
from lfpipe.pipeline.results import study_results
from lfpipe.pipeline.workspace import Workspace, find_store
from lfpipe.report.files import read_json
from lfpipe.report.tables import read_table
from lfpipe.report.text import study_text
from lfpipe.solvers.spectrum import Spectrum


def _choose(what: str, given: Any, choices: list[Any]) -> Any:
    choices = list(dict.fromkeys(choices))
    if given is None and len(choices) == 1:
        return choices[0]
    if given not in choices:
        raise InputError(
            f"give {what} as one of {', '.join(map(repr, choices[:30]))}; not {given!r}"
        )
    return choices[choices.index(given)]


class Run:
    """The tables, states and matrices in an output folder. `provenance` says how they were made.

    Each of `study`, `method`, `parity` and `coupling` may be left out if there is only one, and
    `cutoff` defaults to the highest.
    """

    def __init__(self, out: Path, store: Path | None) -> None:
        self._out, self._store = out, store
        self.provenance: dict[str, Any] = read_json(out / "provenance.json")
        self.studies: list[str] = list(self.provenance["configuration"]["studies"])

    @cached_property
    def _workspace(self) -> Workspace:
        config = Config.model_validate(self.provenance["configuration"])
        store = str(self._store or find_store(self._out))
        return Workspace(
            self._out, config.model_copy(update={"store": store}), self.provenance["code_digests"]
        )

    def table(self, name: str, study: str | None = None) -> pd.DataFrame:
        """A CSV file of a study, such as "spectrum" or "limits", with every digit."""
        folder = self._out / _choose("study", study, self.studies)
        name = _choose("the table", name, sorted(path.stem for path in folder.glob("*.csv")))
        path = folder / f"{name}.csv"
        # Not pandas' own reader, which in some versions loses the last digit.
        table = pd.DataFrame(read_table(path), columns=pd.read_csv(path, nrows=0).columns)
        return table.astype({key: float for key in table if table[key].isna().all()})

    def _open(
        self, study: str | None, method: str | None, parity: str | None, cutoff: float | None
    ) -> tuple[str, States, Problem, Hamiltonian]:
        name = _choose("study", study, self.studies)
        settings = self._workspace.config.studies[name]
        problems = [p for own in settings.problems.values() for p in own if p.dimensions]
        for key, given in (("method", method), ("parity", parity)):
            chosen = _choose(key, given, [getattr(problem, key) for problem in problems])
            problems = [problem for problem in problems if getattr(problem, key) == chosen]
        cutoffs = [problem.cutoff for problem in problems]
        problem = problems[
            -1 if cutoff is None else cutoffs.index(_choose("cutoff", cutoff, cutoffs))
        ]
        if not self._workspace.store.is_dir():
            raise InputError(
                f"there is no store at {self._workspace.store}; pass store= to open_run"
            )
        states = States(self._workspace, Plan(self._workspace.config), name)
        hamiltonian = settings.methods[problem.method].open(states.matrices, [problem])(problem)
        return name, states, problem, hamiltonian

    def hamiltonian(
        self,
        study: str | None = None,
        *,
        method: str | None = None,
        parity: str | None = None,
        cutoff: float | None = None,
    ) -> Hamiltonian:
        """T + gV from the store, which is read and checked on first use."""
        return self._open(study, method, parity, cutoff)[-1]

    def spectrum(
        self,
        study: str | None = None,
        *,
        method: str | None = None,
        parity: str | None = None,
        cutoff: float | None = None,
        coupling: float | None = None,
    ) -> Spectrum:
        """The saved levels with their eigenvectors, ready for the observables."""
        name, states, problem, hamiltonian = self._open(study, method, parity, cutoff)
        settings = self._workspace.config.studies[name]
        chosen = _choose("coupling", coupling, list(settings.couplings))
        levels, vectors = states.load(problem, chosen)
        assert vectors is not None
        masses, residuals = np.array(
            [[own["mass_squared"], own["residual"]] for own in levels[: settings.levels]]
        ).T
        return Spectrum(hamiltonian, chosen, masses, residuals, vectors[: settings.levels], "saved")

    def __repr__(self) -> str:
        return "\n\n".join(
            study_text(study_results(self._workspace, name)) for name in self.studies
        )


def open_run(
    out: str | PathLike[str] = "results", *, store: str | PathLike[str] | None = None
) -> Run:
    """Open an output folder. Give `store` if the matrices have moved apart from it."""
    if not (Path(out) / "provenance.json").is_file():
        raise InputError(f"{out} holds no finished run: it has no provenance.json")
    return Run(Path(out).resolve(), None if store is None else Path(store).resolve())

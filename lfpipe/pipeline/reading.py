"""A finished run, opened for a notebook."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from os import PathLike, fsdecode
from pathlib import Path
from typing import Any

import pandas as pd

from lfpipe.arguments import shown
from lfpipe.csv_tables import read_table
from lfpipe.errors import InputError
from lfpipe.pipeline.config.model import Config
from lfpipe.pipeline.planning.states import SavedStates
from lfpipe.pipeline.planning.workspace import RECORD, Workspace, find_store, read_record
from lfpipe.pipeline.store.faults import RUN_AGAIN, FileDamageError
from lfpipe.report.text import study_text
from lfpipe.rows import Row
from lfpipe.solvers.spectrum import Spectrum
from lfpipe.studies.lookup import (
    as_frame,
    choose,
    find_point,
    find_problem,
    find_spectrum,
    open_hamiltonian,
)
from lfpipe.theory.hamiltonian import Hamiltonian


def _folder(name: str, path: Any) -> Path:
    try:
        folder = Path(fsdecode(path)).resolve()
        with suppress(FileNotFoundError):  # the caller knows the cure for that
            folder.stat()
    except (TypeError, ValueError):
        raise InputError(f"{name} must be the path of a folder, not {shown(path)}") from None
    except OSError as error:
        raise InputError(f"cannot use {shown(path)} as {name}: {error.strerror}") from None
    return folder


class Run:
    """The tables, states and matrices in an output folder. `provenance` says how they were made.

    Each of `study`, `method`, `parity` and `coupling` may be left out if there is only one, and
    `cutoff` defaults to the highest. In a scan, `potential` has the scanned weights by term, as in
    {"sine_gordon": 0.5}, or is a cell of the tables' column of that name.
    """

    def __init__(self, out: Path, store: Path | None) -> None:
        self._out, self._store = out, store
        self.provenance: dict[str, Any] = read_record(out / "provenance.json")
        self.studies: list[str] = list(self.provenance["configuration"]["studies"])

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_workspace"}

    @cached_property
    def _workspace(self) -> Workspace:
        config = Config.model_validate(self.provenance["configuration"])
        return Workspace(self._out, config, self.provenance["code_digests"])

    def _with_store(self) -> Workspace:
        store = self._store or find_store(self._out)
        if not store.is_dir():
            cure = f"Pass store= to open_run; else {RUN_AGAIN}"
            if not (self._store or (self._out / RECORD).exists()):
                raise InputError(f"{self._out / RECORD}, which names the store, is missing. {cure}")
            raise InputError(f"there is no store at {store}. {cure}")
        config = self._workspace.config.model_copy(update={"store": str(store)})
        return replace(self._workspace, config=config)

    def table(self, name: str, study: str | None = None) -> pd.DataFrame:
        """A CSV file of a study, such as "spectrum" or "limits", with every digit."""
        study = choose("study", study, self.studies)
        # Those that the run wrote count, whether or not they are still there.
        names = {"spectrum", "limits", "fits", *self._workspace.config.studies[study].observables}
        names |= {path.stem for path in (self._out / study).glob("*.csv")}
        path = self._out / study / f"{choose('the table', name, sorted(names))}.csv"
        if not (path.is_file() and path.stat().st_size):
            raise FileDamageError(path, "is empty" if path.exists() else "is missing")
        # Not pandas' own reader, which in some versions loses the last digit.
        return as_frame(pd.read_csv(path, nrows=0).columns, read_table(path))

    def _saved(self, study: str | None) -> SavedStates:
        name = choose("study", study, self.studies)
        return SavedStates(self._with_store(), name)

    def hamiltonian(
        self,
        study: str | None = None,
        *,
        method: str | None = None,
        parity: str | None = None,
        cutoff: float | None = None,
        potential: Any = None,
    ) -> Hamiltonian:
        """M² from the store, which is read and checked on first use."""
        saved = self._saved(study)
        plain = find_point(saved.study, potential)
        return open_hamiltonian(plain, saved, find_problem(plain, method, parity, cutoff))

    def spectrum(
        self,
        study: str | None = None,
        *,
        method: str | None = None,
        parity: str | None = None,
        cutoff: float | None = None,
        coupling: float | None = None,
        target: float | None = None,
        potential: Any = None,
    ) -> Spectrum:
        """The saved levels with their eigenvectors. A tuned study takes `target` for `coupling`."""
        saved = self._saved(study)
        plain = find_point(saved.study, potential)
        problem = find_problem(plain, method, parity, cutoff)
        return find_spectrum(plain, saved, problem, coupling, target)

    def _text(self, name: str) -> str:
        results = self._workspace.results(name)

        def table(wanted: str) -> list[Row]:
            """An older run has no table of remarks; its notes stand in for them."""
            if wanted != "remarks" or (self._out / name / "remarks.csv").exists():
                return results.table(wanted)
            notes = (row["note"] for kept in ("spectrum", "limits") for row in results.table(kept))
            return [{"kind": "note", "note": note} for note in dict.fromkeys(notes) if note]

        return study_text(replace(results, table=table))

    def __repr__(self) -> str:
        try:
            return "\n\n".join(map(self._text, self.studies))
        except FileNotFoundError as error:
            raise FileDamageError(Path(error.filename), "is missing") from None


def open_run(
    out: str | PathLike[str] = "results", *, store: str | PathLike[str] | None = None
) -> Run:
    """Open an output folder. Give `store` if the matrices have moved apart from it."""
    if not ((folder := _folder("out", out)) / "provenance.json").is_file():
        raise InputError(
            f"{out} holds no finished run: it has no provenance.json. "
            f"If a run was made there, {RUN_AGAIN}"
        )
    return Run(folder, None if store is None else _folder("store", store))

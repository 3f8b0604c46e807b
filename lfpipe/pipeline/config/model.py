"""The one model that gives a configuration its checks, defaults and JSON Schema."""

import re
import unicodedata
from contextlib import suppress
from typing import Any, Self

from pydantic import field_validator, model_validator

from lfpipe.errors import InputError
from lfpipe.methods.registry import METHODS
from lfpipe.pipeline.config.clusters import Cluster
from lfpipe.settings import KeyProblem, Settings, Text, number_list, quoted, suggestion
from lfpipe.studies.figure_keys import FigureKeys
from lfpipe.studies.study import Study

MAX_STUDIES = 100
MAX_CUTOFFS = 5000
MAX_SOLVES = 1_000_000
_RESERVED = ("store", "compare", "report.html", "provenance.json")


def _folder_names(section: object) -> dict[str, Any]:
    if not isinstance(section, dict):
        raise InputError(f"expected names with their settings, not {quoted(section)}")
    if len(section) > MAX_STUDIES:
        raise InputError(f"past the limit of {MAX_STUDIES} entries")
    folded: dict[str, str] = {}
    for name in section:
        plain = unicodedata.normalize("NFC", name)
        if not re.fullmatch(r"\w([\w.+-]{0,58}[\w+-])?", plain) or len(name.encode()) > 120:
            cure = "use up to 60 letters, digits and _ . + -, starting with a letter or digit"
            raise KeyProblem(f"is not a plain folder name; {cure}", name)
        if plain.lower() in _RESERVED:
            raise KeyProblem("this name is taken by lfpipe's own output; choose another", name)
        if (twin := folded.setdefault(plain.casefold(), name)) != name:
            raise KeyProblem(f"would share a folder with {twin} on some systems", name)
    return section


class Config(Settings):
    """An lfpipe configuration."""

    studies: dict[str, Study]
    """By name. Each study's results go to a folder of that name."""
    compare: dict[str, tuple[str, ...]] = {}  # noqa: RUF012 (Pydantic copies it)
    """Figures across studies: a name, and the studies to draw."""
    figures: FigureKeys | None = None
    """For all studies and comparisons. It takes the keys of `figures` in a study."""
    store: Text | None = None
    """The folder of the matrices, relative to this file. By default `store` among the results."""
    cluster: Cluster = Cluster()

    @field_validator("studies", mode="before")
    @classmethod
    def _check_studies(cls, studies: object) -> dict[str, Any]:
        if not (named := _folder_names(studies)):
            raise InputError("is empty; add a study")
        # Counted before any problem is set up, so that the refusal is quick.
        cutoffs = 0
        for name, study in named.items():
            for key, section in study.items() if isinstance(study, dict) else ():
                cutoffs += _count_cutoffs(section) if str(key).strip().lower() in METHODS else 0
            if cutoffs > MAX_CUTOFFS:
                raise KeyProblem(f"past the limit of {MAX_CUTOFFS:,} cutoffs in one file", name)
        return named

    @field_validator("compare", mode="before")
    @classmethod
    def _check_comparisons(cls, comparisons: object) -> dict[str, Any]:
        named = _folder_names(comparisons)
        return {name: [value] if isinstance(value, str) else value for name, value in named.items()}

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, members in self.compare.items():
            if not members:
                raise KeyProblem("is empty; list the studies to draw", "compare", name)
            for member in (member for member in members if member not in self.studies):
                cure = suggestion(member, list(self.studies))
                raise KeyProblem(f"there is no study {quoted(member)}; {cure}", "compare", name)
            for member in (member for member in members if self.studies[member].tune):
                raise KeyProblem(
                    f"{member} is tuned, and has no coupling to compare at", "compare", name
                )
        solves = 0
        for name, study in self.studies.items():
            solves += sum(
                len(plain.conditions) * sum(map(len, plain.problems.values()))
                for plain in study.points
            )
            if solves > MAX_SOLVES:
                factors = "potentials times " * bool(study.scan) + "couplings times cutoffs"
                cause = f"{factors} is past the limit of {MAX_SOLVES:,} solves"
                raise KeyProblem(cause, "studies", name, "couplings")
        return self

    @model_validator(mode="after")
    def _check_figures(self) -> Self:
        """A width and a font size may fit badly only once the two levels are joined."""
        alone = [(("studies", name, "figures"), (name,)) for name in self.studies]
        together = [(("compare", name), members) for name, members in self.compare.items()]
        for keys, studies in [*alone, *together]:
            try:
                self.figures_of(*studies)
            except KeyProblem as problem:
                raise KeyProblem(str(problem), *keys) from None
        return self

    def figures_of(self, *studies: str) -> FigureKeys:
        """How one study is drawn, or a comparison of several."""
        own = [self.studies[name].figures for name in studies]
        return (self.figures or FigureKeys()).overridden_by(own)

    def resolved(self) -> dict[str, Any]:
        """All that decides the results, spelt out. It names no path, account or host."""
        return self.model_dump(mode="json", exclude={"store", "cluster"}, exclude_none=True)


def _count_cutoffs(section: object) -> int:
    """Count the cutoffs in a method's unchecked keys. Mistakes are left for the model to name."""
    count = 0
    for value in section.values() if isinstance(section, dict) else ():
        with suppress(InputError):
            count += len(number_list(value, str))
    return count

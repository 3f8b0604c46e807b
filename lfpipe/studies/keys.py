"""The keys of a study, each checked by itself. Every method adds one, under its name."""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import (
    BeforeValidator,
    Field,
    WithJsonSchema,
    create_model,
)

from lfpipe.errors import InputError
from lfpipe.methods.registry import METHODS
from lfpipe.settings import (
    Real,
    Reals,
    Settings,
    Switch,
    Text,
    Whole,
    between,
    keyword,
    number_list,
    numbers_schema,
    one_of,
    whole,
)
from lfpipe.studies.figure_keys import FigureKeys
from lfpipe.studies.potentials import PotentialKey
from lfpipe.studies.tuning import Tune
from lfpipe.theory.sectors import MAX_BOSONS, PARITIES


def _boson_numbers(value: object, empty: bool = True) -> tuple[int, ...]:
    numbers = number_list(value, whole, empty)
    for bosons in (n for n in numbers if not 1 <= n <= MAX_BOSONS):
        raise InputError(f"sector {bosons} is impossible; a sector has 1 to {MAX_BOSONS} bosons")
    return numbers


def _sectors(value: object) -> str | tuple[int, ...]:
    if isinstance(value, str) and value.strip().isalpha():
        return keyword(value, [*PARITIES, "all"])
    return _boson_numbers(value, empty=False)


_SECTORS_SCHEMA = {"anyOf": [{"enum": [*PARITIES, "all"]}, numbers_schema("integer")]}


class _Question(Settings):
    title: Text | None = None
    """A caption for the figures and the report."""
    potential: PotentialKey | None = None
    """phi4 by default; another name; or a weight for each power and name, as in {sine_gordon: 0.5,
    4: 0.1}. A power's is the c_n of g_n = c_n g^(n/2−1). A list or range of weights is scanned."""
    sectors: Annotated[
        str | tuple[int, ...] | None, BeforeValidator(_sectors), WithJsonSchema(_SECTORS_SCHEMA)
    ] = None
    """Boson numbers; or odd, even or all, for as many as the cutoff admits."""
    no_scattering: Annotated[
        tuple[int, ...], BeforeValidator(_boson_numbers), WithJsonSchema(numbers_schema("integer"))
    ] = ()
    """The sectors that lose the 2→2 term."""
    couplings: Annotated[Reals, between(0, 1000)] | None = None
    """g, which for φ⁴ is λ/(4πμ²). Needed, unless the study has tune."""
    tune: Tune | None = None
    """In place of couplings: find g at each cutoff, so that a level has a stated M²."""
    levels: Annotated[Whole, between(1, 1000)] = 3
    """How many of the lowest levels, for each parity."""
    tolerance: Annotated[Real, between(1e-12, 1e-6)] | None = None
    """The largest residual. By default 1e-6, or 1e-9 if an observable needs the eigenvectors."""
    vectors: Annotated[str, one_of("all", "needed")] = "all"
    """Which eigenvectors stay: all; or needed, for the highest cutoff's and the observables'."""
    figures: FigureKeys | None = None


_METHOD_KEYS: dict[str, Any] = {
    name: (method | None, None)
    if method.model_fields
    else (Switch, Field(False, description=method.__doc__))
    for name, method in METHODS.items()
}
if TYPE_CHECKING:
    StudyKeys = _Question
else:
    StudyKeys = create_model("StudyKeys", __base__=_Question, **_METHOD_KEYS)

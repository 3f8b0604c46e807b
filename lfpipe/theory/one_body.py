"""A user's one-body term Σ f(x_i), and the checks on its function."""

import pickle
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, Self, TypeVar
from uuid import UUID, uuid4

import numpy as np
from numpy.typing import ArrayLike

from lfpipe.arguments import require_real, shown
from lfpipe.arrays import Floats
from lfpipe.errors import InputError
from lfpipe.theory.parameters import Term

Kept = TypeVar("Kept")
Function = Callable[[Floats], ArrayLike]

# Where a function is tried at once. No point is a simple fraction, at which a formula may be 0/0.
_PROBES = (np.arange(1, 999) + 0.5**0.5) / 1000
_MOST_TERMS = 100
# Far past any use, and far from overflow in the preconditioner's single precision.
_LARGEST = 1e15
_VECTORISE = "it must act on each entry of an array: write it with NumPy, or use numpy.vectorize"


def _evaluate(function: Function, name: str, x: Floats) -> Floats:
    """A finite real number for each x. A single number stands for a constant."""
    try:
        with np.errstate(all="ignore"):
            result: Any = np.ma.asarray(function(x.copy()))
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"{name} failed on an array of x ({cause}); {_VECTORISE}") from error
    if result.shape not in ((), x.shape):
        raise InputError(f"{name} gave the shape {result.shape} for {len(x)} x; {_VECTORISE}")
    if result.dtype.kind == "c":
        raise InputError(f"{name} is complex; take its real and imaginary parts one by one")
    if result.dtype.kind not in "biuf":
        raise InputError(f"{name} must give real numbers, not {shown(result.data.tolist())}")
    values = np.broadcast_to(result.astype(np.float64).filled(np.nan), x.shape)
    if len(faults := np.flatnonzero(~np.isfinite(values))):
        place = float(x[faults[0]])
        reason = ", where the one-boson sector needs its value" * (place == 1)
        reason += "; if it cancels there, write it with expm1 or log1p" * (place < 1e-15)
        raise InputError(f"{name} is {values[faults[0]]} at x = {place:.16g}{reason}")
    return values.copy()


def _agree(values: Floats, others: Floats) -> bool:
    """Whether they differ by rounding at most."""
    return np.allclose(values, others, rtol=1e-9, atol=1e-12 * np.median(np.abs(values)))


@dataclass(frozen=True, repr=False)
class OneBody(Term):
    """The operator Σ_i f(x_i), as `one_body` makes it. It equals only itself and its copies."""

    function: Function = field(compare=False)
    name: str = field(compare=False)
    # The function at the probes when the term was made, which shows if it has changed since.
    _probed: Floats = field(compare=False)
    _identity: UUID = field(default_factory=uuid4)
    _kept: dict[Hashable, Any] = field(default_factory=dict, compare=False)

    changes_theory = True

    def values(self, x: Floats) -> Floats:
        """f at each x of a flat array. For use within `derived`."""
        return _evaluate(self.function, repr(self), x)

    def derived(self, key: Hashable, compute: Callable[[], Kept]) -> Kept:
        """What an engine computes from the function, kept under `key` for all later calls."""
        if key not in self._kept:
            if not _agree(self._probed, self.values(_PROBES)):
                raise InputError(
                    f"{self!r} no longer gives the values that it gave at first, so a variable in "
                    "its function has changed; bind that one, as in lambda x, n=n: x**n"
                )
            self._kept.setdefault(key, compute())  # threads may race
        return self._kept[key]

    def __repr__(self) -> str:
        return f"one_body({self.name})"

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __getstate__(self) -> dict[str, Any]:
        import cloudpickle  # which, unlike pickle, takes a lambda or a function from a notebook

        try:
            return vars(self) | {"function": cloudpickle.dumps(self.function)}
        except Exception as error:
            raise InputError(f"the function of {self!r} cannot be pickled: {error}") from error

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, function=pickle.loads(state["function"]))


def one_body(f: Function) -> OneBody:
    """The operator Σ_i f(x_i): a function of the momentum fraction, summed over the bosons.

    `f` takes an array of x, and gives a real number for each. In the polynomial basis it must be
    integrable against x^α(1 − x)^α; it may have steps and kinks. DLCQ takes its values at x = k/K.
    The one-boson sector takes f(1). As a term of M², f is in units of μ².

    Pass the result to `matrix_element`, or with a weight in a Hamiltonian's `extra`.

    >>> import lfpipe
    >>> three = lfpipe.solve(lfpipe.polynomial_hamiltonian([3], order=0), 0.0)[0]
    >>> round(lfpipe.matrix_element(three, lfpipe.one_body(lambda x: 1 / x), three), 9)  # T
    15.0
    """
    if not callable(f):
        raise InputError(f"one_body takes a function of x, such as lambda x: x**2, not {shown(f)}")
    name = str(getattr(f, "__name__", type(f).__name__))
    label, some = f"one_body({name})", slice(-2, 1, -3)
    probed = _evaluate(f, label, _PROBES)
    if not _agree(probed[some], _evaluate(f, label, _PROBES[some])):
        raise InputError(
            f"the value of {label} at one x depends on the other x in the array, or on the call; "
            f"{_VECTORISE} with otypes=[float]"
        )
    return OneBody(f, name, probed)


def require_extra(extra: Any) -> tuple[tuple[OneBody, float], ...]:
    """The terms of M² that [(weight, one_body(f)), …] stands for, without those of weight 0."""
    if extra is None:
        return ()
    form = "extra takes a list of weights with terms, as in [(0.3, one_body(f))]"
    if not isinstance(extra, Iterable) or isinstance(extra, str | Mapping | np.ndarray):
        raise InputError(f"{form}, not {shown(extra)}")
    terms = []
    for pair in islice(extra, _MOST_TERMS + 1):
        if not (isinstance(pair, tuple | list) and len(pair) == 2):
            raise InputError(f"{form}, but it holds {shown(pair)}")
        if not isinstance(pair[1], OneBody):
            raise InputError(
                f"{form}, but the second of a pair is {shown(pair[1])}; powers of φ go in "
                "potential, and one_body(lambda x: 1 / x) is the free term"
            )
        terms.append((pair[1], require_real(f"the weight of {pair[1]!r}", pair[0])))
    if len(terms) > _MOST_TERMS:
        raise InputError(f"extra is past the limit of {_MOST_TERMS} terms; add up their functions")
    return tuple((term, weight) for term, weight in terms if weight)


def require_moderate(term: Term, weight: float, entries: Floats) -> None:
    """Refuse a term of M² whose `entries`, at this weight, no solver could take."""
    if not (size := abs(weight) * float(np.abs(entries).max())) <= _LARGEST:
        raise InputError(
            f"{weight:g} × {term!r} reaches {size:.1e}, past the limit of {_LARGEST:g}"
        )

"""Values at infinite cutoff, with an error from the spread over models and windows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import isfinite, nan
from typing import NamedTuple

import numpy as np

from lfpipe.errors import InputError
from lfpipe.rounding import with_error

# A constant plus these terms, where (p, q) stands for (ln K)^q / K^p.
Model = tuple[tuple[int, int], ...]
_LINE, _LOG = (1, 0), (1, 1)
_SQUARE, _LOG_SQUARE = (2, 0), (2, 1)
_CUBE, _LOG_CUBE = (3, 0), (3, 1)
# Levels are no more accurate than this.
_LEAST_ERROR = 1e-9


class Law(NamedTuple):
    """How a method's error falls with its cutoff K, as `models` of rising richness.

    Each model is held against its other windows, the `rivals` before it and the one after it.
    The model that moves least gives the value, and the error is that movement times `margin`.
    It is at `least` a given part of the distance from the last point. A fit has `spare` more
    points than unknowns, none under `lowest`, and is made in K + `shift`. `shown` models are
    listed and not used.
    """

    models: tuple[Model, ...]
    rivals: int
    margin: float
    lowest: int
    spare: int = 0
    shift: int = 0
    least: float = 0.0
    shown: tuple[Model, ...] = ()


LAWS = {
    "order": Law(
        models=(
            (_SQUARE, _CUBE),
            (_SQUARE, _LOG_SQUARE),
            (_SQUARE, _LOG_SQUARE, _CUBE),
            (_SQUARE, _LOG_SQUARE, _CUBE, _LOG_CUBE),
        ),
        rivals=1,
        margin=1.6,
        lowest=4,
        spare=1,  # the ripple must not be interpolated
        shift=2,
    ),
    # The true law is unknown and the fits drift, so all of them count.
    "delta_max": Law(
        models=((_LINE,), (_LINE, _SQUARE), (_LINE, _SQUARE, _CUBE)),
        rivals=2,
        margin=1.2,
        lowest=8,
        least=0.25,
    ),
    "resolution": Law(
        models=(
            (_LINE, _LOG, _SQUARE),
            (_LINE, _LOG, _SQUARE, _LOG_SQUARE),
            (_LINE, _LOG, _SQUARE, _LOG_SQUARE, _LOG_CUBE),
        ),
        rivals=1,
        margin=2.0,
        lowest=8,
        shown=((_LINE,), (_LINE, _LOG)),
    ),
    # Each further sector brings another power of the logarithm.
    "many_body_resolution": Law(
        models=((_LINE, _LOG), (_LINE, _LOG, (1, 2)), (_LINE, _LOG, (1, 2), (1, 3))),
        rivals=2,
        margin=1.2,
        lowest=8,
        least=0.25,
        shown=((_LINE,),),
    ),
}


class Fit(NamedTuple):
    """One model on one window."""

    label: str
    value: float


@dataclass(frozen=True)
class Limit:
    """A value and its systematic error. Without a limit both are NaN, and `note` says why.

    `fits` has (model and window, value, whether it enters the error) for all that was tried.
    """

    value: float = nan
    error: float = nan
    model: str = ""
    note: str = ""
    fits: tuple[tuple[str, float, bool], ...] = ()

    def __repr__(self) -> str:
        if not isfinite(self.value):
            return self.note
        return f"{with_error(self.value, self.error)}  [{self.model}]  {self.note}".rstrip()


def _fit(model: Model, window: list[float], values: Mapping[float, float], shift: int) -> Fit:
    cutoffs, top = np.add(window, shift), values[window[-1]]
    x = cutoffs[-1] / cutoffs  # scaled, which changes no model's span
    design = np.column_stack([np.ones(len(x)), *(x**p * np.log(cutoffs) ** q for p, q in model)])
    weights = x ** -model[0][0]  # ripples fall as the leading term does
    data = np.array([values[k] - top for k in window])
    constant = np.linalg.lstsq(design * weights[:, None], data * weights)[0][0]
    name = f"(K+{shift})" if shift else "K"
    power = {1: "", 2: "²", 3: "³"}
    terms = [f"{f'ln{power[q]} {name}' if q else 1}/{name}{power[p]}" for p, q in model]
    words = "straight line in 1/K" if model == (_LINE,) else ", ".join(terms)
    label = f"{words}; {len(window)} points, K = {window[0]:g} to {window[-1]:g}"
    return Fit(label, top + float(constant))


def _windows(phase: list[float], needed: int) -> Iterator[list[float]]:
    """From a third and from half of the top cutoff, and without the top; widened if need be."""
    for cutoffs, part in ((phase, 0.33), (phase, 0.5), (phase[:-1], 0.33)):
        yield cutoffs[-max(needed, sum(k >= part * cutoffs[-1] for k in cutoffs)) :]


def _phases(cutoffs: list[float]) -> list[list[float]]:
    """Odd and even cutoffs apart, because of their ripple; the fuller first, then the higher."""
    phases: dict[float, list[float]] = {}
    for cutoff in sorted(cutoffs):
        phases.setdefault(cutoff % 2, []).append(cutoff)
    return sorted(phases.values(), key=lambda phase: (len(phase) >= 7, phase[-1]), reverse=True)


def extrapolate(values: Mapping[float, float], law: str) -> Limit:
    """The limit of {cutoff: value} at infinite cutoff.

    `law` names the ladder: "order" (a few sectors) or "delta_max" (many) for polynomials, and
    "resolution" (up to four bosons) or "many_body_resolution" for DLCQ. Whether the limit exists
    at this coupling is for the caller to know.
    """
    if law not in LAWS:
        raise InputError(f"the law must be one of {', '.join(LAWS)}, not {law!r}")
    if not all(isfinite(k) and isfinite(value) for k, value in values.items()):
        raise InputError("cutoffs and values must be finite")
    models, rivals, margin, lowest, spare, shift, least, shown = LAWS[law]
    phases = _phases([k for k in values if k >= lowest])
    fits = {
        model: [
            _fit(model, window, values, shift)
            for phase in phases
            if len(phase) > len(model) + 1 + spare
            for window in _windows(phase, len(model) + 1 + spare)
        ]
        for model in (*models, *shown)
    }
    candidates = []
    for rung in range(rivals, len(models)):
        if own := fits[models[rung]]:
            counted = [fit for model in models[rung - rivals : rung + 1] for fit in fits[model]]
            counted += [fit for model in models[rung + 1 : rung + 2] for fit in fits[model][:1]]
            spread = max(abs(fit.value - own[0].value) for fit in counted)
            candidates.append((spread, own[0], counted))
    if not candidates:
        wanted = f"{len(models[rivals]) + 2 + spare} cutoffs from {lowest} up, all even or all odd"
        return Limit(note=f"no limit: too few points; it takes {wanted}")
    spread, best, counted = min(candidates)
    tried = dict.fromkeys((f.label, f.value, f in counted) for own in fits.values() for f in own)
    error = max(margin * spread, least * abs(best.value - values[max(values)]), _LEAST_ERROR)
    return Limit(best.value, error, best.label, fits=tuple(tried))

"""Laws in whole powers and logarithms, which hold for a few sectors."""

from dataclasses import dataclass

from lfpipe.limits.few_terms import FewTerms
from lfpipe.limits.fitting import Ladder, Model, Window, all_windows, best_parameter
from lfpipe.limits.law import Law
from lfpipe.limits.limit import Fit, Limit, limit_of, spread, too_few

LINE, LOG = (1, 0), (1, 1)
SQUARE, LOG_SQUARE = (2, 0), (2, 1)
CUBE, LOG_CUBE = (3, 0), (3, 1)


@dataclass(frozen=True)
class FixedLaw(Law):
    """How a method's error falls with its cutoff K, as `models` of rising richness.

    Each model is compared with the `rivals` before it, the one after it, and `drift` times its
    fits on other windows. The model that moves least gives the value, and the error is that
    movement times `margin`. A fit has `spare` more points than unknowns, none under `lowest`, and
    is made in K + `shift`. Steps that fall more slowly than the power `slowest` bring a free power
    in. The `shown` models are listed and not used. Curves on its ladders follow `curves`.
    """

    models: tuple[Model, ...]
    margin: float
    lowest: int
    rivals: int = 1
    drift: float = 1.0
    spare: int = 0
    shift: int = 0
    slowest: float = 0.0
    shown: tuple[Model, ...] = ()
    curves: FewTerms | None = None

    def for_curves(self) -> FewTerms | None:
        return self.curves

    def fits(self, model: Model, ladder: Ladder) -> list[Fit]:
        return [
            window.fit(model, self.shift, model[0][0])  # ripples fall as the leading term does
            for window in all_windows(ladder, self.lowest, len(model) + 1 + self.spare)
        ]

    def all_fits(self, ladder: Ladder) -> list[Fit]:
        return [fit for model in (*self.models, *self.shown) for fit in self.fits(model, ladder)]

    def _choose(self, ladder: Ladder) -> tuple[float, Fit, list[Fit]] | None:
        fits, candidates = [self.fits(model, ladder) for model in self.models], []
        for rung in (rung for rung in range(self.rivals, len(fits)) if fits[rung]):
            best = fits[rung][0]
            others = [fit for poorer in fits[rung - self.rivals : rung] for fit in poorer]
            others += [fit for richer in fits[rung + 1 : rung + 2] for fit in richer[:1]]
            movement = max(spread(best, others), self.drift * spread(best, fits[rung]))
            candidates.append((self.margin * movement, best, fits[rung] + others))
        return min(candidates, default=None)

    def _slow_fits(self, window: Window) -> list[Fit]:
        """Near the end of a truncation's range, its error no longer follows the leading term."""
        power = best_parameter(lambda p: window.misfit(((p, 0),), self.shift), 0.05, 3)
        if power is None or power >= self.slowest:
            return []
        return [window.fit(((power, 0), SQUARE), self.shift)]

    def __call__(self, ladder: Ladder) -> Limit:
        if not (chosen := self._choose(ladder)):
            return too_few(len(self.models[self.rivals]) + 2 + self.spare, self.lowest)
        error, best, counted = chosen
        # Models can agree by chance at one cutoff; an error cannot fall faster than K⁻⁴.
        for top in sorted(ladder)[-3:-1]:
            if shorter := self._choose({k: ladder[k] for k in ladder if k <= top}):
                fall = ((top + self.shift) / (max(ladder) + self.shift)) ** 4
                error = max(error, shorter[0] * fall)
        counted += self._slow_fits(all_windows(ladder, self.lowest, 4)[1]) if self.slowest else []
        error = max(error, self.margin * spread(best, counted))
        return limit_of(best, error, counted, self.all_fits(ladder))


ORDER = FixedLaw(
    models=(
        (SQUARE, CUBE),
        (SQUARE, LOG_SQUARE),
        (SQUARE, LOG_SQUARE, CUBE),
        (SQUARE, LOG_SQUARE, CUBE, LOG_CUBE),
    ),
    margin=1.6,
    lowest=4,
    spare=1,  # the ripple must not be interpolated
    shift=2,
    slowest=1.1,
    curves=FewTerms(
        (SQUARE, LOG_SQUARE),
        rivals=((SQUARE,), (SQUARE, CUBE), (SQUARE, LOG_SQUARE, CUBE)),
        slowest=1.5,
        shift=2,
        lowest=4,
    ),
)
RESOLUTION = FixedLaw(
    models=(
        (LINE, LOG, SQUARE),
        (LINE, LOG, SQUARE, LOG_SQUARE),
        (LINE, LOG, SQUARE, LOG_SQUARE, LOG_CUBE),
    ),
    margin=2.0,
    lowest=8,
    # A sawtooth's fits keep a bias that falls as 1/K², of which two windows show a fifth.
    drift=5.0,
    shown=((LINE,), (LINE, LOG)),
    curves=FewTerms((LINE, LOG, SQUARE), rivals=((LINE, LOG), (LINE, LOG, SQUARE, LOG_SQUARE))),
)
# These do not hold for the full theory. Published values come from fits like them.
WHOLE_POWERS = FixedLaw(((LINE,), (LINE, SQUARE), (LINE, SQUARE, CUBE)), 1.2, 8, rivals=2)
LOGARITHMS = FixedLaw(
    ((LINE, LOG), (LINE, LOG, (1, 2)), (LINE, LOG, (1, 2), (1, 3))), 1.2, 8, 2, shown=((LINE,),)
)

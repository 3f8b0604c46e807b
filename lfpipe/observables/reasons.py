"""Why an observable has no value, or one that is in doubt."""

from lfpipe.errors import LfpipeError
from lfpipe.flags import Flag, Flags, Information, Reason

# Tuning reaches an M² to 1e-9, and rounding moves it by up to 1e-12. Below this bound, the sign
# or the digits of whatever divides by M², or takes its logarithm, would be noise.
MASSLESS_BELOW = 5e-8


class ObservableReason(Reason):
    """Why a cell of an observable's table is empty, or is not to be trusted."""

    MASSLESS = (
        f"undefined: the lowest {{parity}} level is massless; within {MASSLESS_BELOW:g} of M² = 0, "
        "a value would be rounding noise"
    )
    NEGATIVE_ODD_LEVEL = "undefined: an odd level is not positive"
    NO_PARTICLE = "the lowest odd level is not positive, so there is no particle"
    NEGATIVE_EVEN_LEVEL = "an even level is not positive: past this truncation's critical coupling"
    NEVER_CRITICAL = "none: the lowest level stays positive at every coupling"
    NOT_CRITICAL_IN_RANGE = "none: the lowest level stays positive at every coupling up to 1000"
    TIMELIKE = "this route needs s ≤ 0"
    NO_EVEN_SECTORS = "the sum over levels needs the even sectors, from 2 on"
    TOO_MANY_LEVELS = "the sum over levels stops at {most} even basis functions"
    NO_FIELD_EQUATION = (
        "the sum over levels rests on the field equation, which no_scattering breaks"
    )
    COUNTERTERM = "the sum over levels rests on the field equation, which a counterterm changes"
    ABOVE_THRESHOLD = "the sum over levels has no value from the threshold s = 4 on"
    NEAR_A_POLE = (
        "at this cutoff the sum over levels needs s more than {distance:.2g} below 4, and as far "
        "from any bound state"
    )
    DEEP_BOUND_STATE = (
        "the even level at {pole:.4g} m² is a bound state too deep for its residue to be trusted "
        "at this cutoff"
    )
    ROUTES_DIFFER = "not converged: the routes differ by about {share:.0%} of F − 1"
    ROUTES_DIFFER_ELSEWHERE = "not converged: the routes differ by {gap:.2g} at s = {s:g}"
    UNRESOLVED = "not converged: this cutoff resolves s down to {lowest:g}"
    PAST_THE_POLE = (
        "no value: q² must exceed −M² of the lowest level, {pole:.6g}, by {margin:g} or more"
    )
    SOLVE_STALLED = (
        "no value: the linear solve could not bring its relative error below {error:.0e}{advice}"
    )
    DIVERGENT_MOMENT = (
        "undefined: with the endpoint exponent α, the integral diverges from the power −1 − α down"
    )
    BELOW_THRESHOLD = "no phase shift: two particles scatter only above the threshold s = 4"
    INELASTIC = (
        "no phase shift: the elastic region ends at s = {threshold:.4g}, where states other than "
        "two of the lightest particles begin"
    )
    TOO_FEW_LEVELS = (
        "no phase shift: it takes two levels between s = 4 and {threshold:.4g}, and this cutoff "
        "has {count}; raise it"
    )
    TOO_FEW_ORDERS = "no phase shift: it takes two-boson polynomials up to order {order} or more"
    NEGATIVE_LEVEL = "a level is not positive: past this truncation's critical coupling"
    OTHER_TERMS = "no phase shift: a term added to M² changes how a free particle moves"
    NOISY_PHASE = "not converged: this cutoff may leave an error of over {share:.0%}"
    FAILED = "{cause}"


class ObservableRemark(Information):
    """How a value was found."""

    QUADRATURE = "Lanczos quadrature"


def mass_flags(mass_squared: float, parity: str, if_negative: ObservableReason) -> Flags:
    """Why a level cannot serve as a unit of mass, or under a logarithm; empty if it can."""
    if abs(mass_squared) < MASSLESS_BELOW:
        return (ObservableReason.MASSLESS(parity=parity),)
    return () if mass_squared > 0 else (if_negative(),)


def flag_of(error: LfpipeError) -> Flag:
    """The flag that an error was raised with, or else one that quotes the error."""
    cause = error.args[0]
    return cause if isinstance(cause, Flag) else ObservableReason.FAILED(cause=str(error))

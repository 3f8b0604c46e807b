"""Why a limit is missing or in doubt, and what else its reader may want to know."""

from enum import unique

from lfpipe.flags import Information, Reason


@unique
class LimitReason(Reason):
    """Those whose sentence opens with "no limit" go with a missing value."""

    # What one ladder shows.
    TOO_FEW_POINTS = (
        "no limit: too few points; it takes {needed} cutoffs from {lowest:g} up, all even or all "
        "odd"
    )
    SHORT_LADDER = (
        "no limit: it takes values at {needed} cutoffs, the lowest at most {reach:g} times the "
        "highest, which is {top:g}"
    )
    MISSING_POINT = "no limit: the ladder has no value at the cutoff {cutoff:g}"
    TOO_FEW_AT_POINT = (
        "no limit: too few cutoffs resolve this point; it takes {needed} from {lowest:g} up, all "
        "even or all odd"
    )
    NO_VALUES = "no limit: no cutoff gives a value at this point that can be extrapolated"
    GROWS = (
        "no limit: at these cutoffs the steps shrink too slowly to tell the ladder from one that "
        "grows without end"
    )
    MAY_GROW = "the steps do not shrink yet, so only the law says that there is a limit"
    NO_EXPONENT = (
        "no limit: the exponent of the error law cannot be told from zero; for the lowest level of "
        "φ⁴ that means a coupling past the critical one, or too near it for these cutoffs"
    )
    LAW_DOES_NOT_FIT = (
        "no limit: the error law of φ⁴ does not fit this potential's lowest level at these "
        "cutoffs, and a free power alone is not trusted"
    )
    NO_POWER = "no limit: the ladder does not follow a power of the cutoff, or one that is too slow"
    ERROR_TOO_LARGE = "no limit: its error would be over half of the last value; raise the cutoffs"
    CUTOFFS_TOO_LOW = "no limit: the cutoffs are too low for this power of g"
    TOO_SLOW = "no limit: it falls as 1/ln² of the cutoff, too slowly for this ladder; extend it"
    LONG_LIST = (
        "no limit: a list this long needs the full theory's law as well, and that gives no value "
        "from these cutoffs; raise them or list fewer sectors"
    )
    NOT_LOWEST_LEVEL = (
        "values above 1 are not the lowest odd level; pass that level's limit as exponent, or for "
        "critical couplings put critical_ before the law"
    )
    WRONG_LAW = f"no limit: {NOT_LOWEST_LEVEL}"
    TOO_FEW_EXPONENTS = (
        "no limit: it takes two couplings with exponents below {near}, one of them below {nearer}"
    )
    EXPONENT_DOES_NOT_FALL = "no limit: the exponent does not fall"

    # What the ladders of a counterterm show.
    SHORT_TUNED_LADDER = (
        "no limit: it takes {needed} cutoffs from {lowest:g} up, all even or all odd, with the "
        "highest {rise} or more above the lowest"
    )
    FAR_FROM_LIMIT = "no limit: its error would be over {share:.0%} of its value; raise the cutoffs"
    NEAR_TURNING_POINT = (
        "no limit: the coupling is past the turning point, or too near it for these cutoffs; tune "
        "a mass ratio instead"
    )
    NO_TURNING_POINT = (
        "no limit: the turning point takes three mass ratios with limits, and exponents of both "
        "signs among them; add 0.3, 0.22 and 0.18, or raise the cutoffs"
    )
    STATED_STRENGTH = (
        "no limit: at a stated strength the slow error is back, on ladders that are not monotonic; "
        "leave the strength out to have it tuned"
    )

    # What only the whole study shows.
    PAST_CRITICAL = "no limit: the coupling is past the critical one"
    MASS_NEAR_ZERO = "no limit: the lowest level cannot be told from zero at infinite cutoff"
    NO_VACUUM = "no limit: {cause}"
    NEEDS_ODD_LEVEL = (
        "no limit: the exponent of the error law comes from the lowest odd level; use sectors: "
        "all, and with antiperiodic boundaries add half-integer K"
    )
    TUNED = "no limit: the coupling moves with the cutoff, and has no limit or is critical"
    NO_TUNED_LAW = (
        "no limit: with more than a few sectors, the law of a tuned coupling is known only for the "
        "polynomials' particle in the full theory, and for the integrable models"
    )
    NO_CRITICAL_LAW = "no limit: the law of the critical coupling is known for φ⁴ alone"
    CAPPED = "no limit: max_order caps sector {sectors} and the ladder does not lift it"
    NOT_BOUND = (
        "no limit: this level is not known to be a bound state, and the wave function of one in a "
        "continuum narrows without end"
    )
    NO_LEVEL = "no limit: at order {cutoff:g} there is {cause}"
    DOUBTFUL_LEVEL = "no limit: {doubt}"
    STATE_CHANGES = "the lowest state changes its nature below K = {cutoff:g}"
    # A note that came as text, as in `Limit(note=...)`.
    OTHER = "{text}"


class LimitRemark(Information):
    """What puts no doubt on the value."""

    FLAT = "the level does not move with the cutoff"
    BETWEEN_LAWS = "a long list of sectors lies between two laws, and the error spans both"
    EXACT_MASS = "exact: {mass_squared:.10f}"

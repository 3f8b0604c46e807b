"""What a reader must know about a level of a truncated M²."""

from lfpipe.flags import Reason


class LevelReason(Reason):
    """Why a level that an eigen solve has found is in doubt."""

    NEGATIVE_LEVEL = "negative M²: past this truncation's critical coupling"
    STEEPLY_GRADED = (
        "steeply graded: rounding keeps the residual above the tolerance, and M² is within "
        "1e{exponent}"
    )
    SOFT_BOSONS_BELOW = (
        "unstable: the counterterm is so strong that the lowest level is a state of many soft "
        "bosons; lower its strength"
    )
    PERHAPS_NOT_LOWEST = "perhaps not the lowest: the search for a lower level did not converge"
    # A scan goes on past a potential that no coupling tunes to the target.
    OUT_OF_REACH = "{cause}"

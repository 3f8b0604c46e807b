"""What the methods have to say about their own levels."""

from lfpipe.flags import Information, Reason
from lfpipe.theory.counterterm import CountertermReason
from lfpipe.theory.level_reasons import LevelReason
from lfpipe.theory.potentials.potential import VacuumReason


class MethodReason(Reason):
    """Why a method's level is missing or in doubt."""

    SAWTOOTH = (
        "sawtooth state: its limit is the two-boson threshold and need not be the ground state"
    )
    BRANCH_LOST = "no solution: the branch from g = 0 is lost at g = {coupling:.4f}"
    NOT_CONVERGING = "not converging with the order: the steps fall more slowly than those of 1/K"
    NEGATIVE_MASS = "negative M²"
    UNBOUNDED = "no limit: past g = {coupling:.5f} the dressed boson has a negative M²"


class Binding(Information):
    """Where the lowest level of two bosons lies, at infinite resolution."""

    BOUND = "bound by {binding:.3g}"
    NO_BOUND_STATE = "no bound state: the lowest level is the threshold"


# All that a level can be flagged with, by the word under which it is saved.
LEVEL_REASONS: dict[str, Reason] = {
    reason.word: reason
    for reasons in (LevelReason, CountertermReason, VacuumReason, MethodReason, Binding)
    for reason in reasons
}

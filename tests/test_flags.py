import pickle

from lfpipe.flags import Information, Reason, doubts, has_reason, note_of


class Doubt(Reason):
    SHORT_LADDER = "it takes {needed} cutoffs"
    NAMED = "{title} is in doubt"


def test_a_sentence_is_made_from_the_details():
    flags = Doubt.SHORT_LADDER(needed=6), Doubt.NAMED(title="{needed} φ⁴")
    assert note_of(flags) == "it takes 6 cutoffs | {needed} φ⁴ is in doubt"
    assert flags[0].reason.word == "short_ladder"


def test_a_flag_is_known_by_its_reason_after_pickling():
    flag = pickle.loads(pickle.dumps(Doubt.SHORT_LADDER(needed=6)))
    assert has_reason([flag], Doubt.SHORT_LADDER)
    assert not has_reason([flag], Doubt.NAMED)
    assert {flag} == {Doubt.SHORT_LADDER(needed=6)} != {Doubt.SHORT_LADDER(needed=5)}


def test_information_is_no_doubt():
    class Aside(Information):
        EXACT = "exact: {value}"

    class Trouble(Reason):
        LOST = "lost"

    assert doubts([Aside.EXACT(value=1), Trouble.LOST()]) == (Trouble.LOST(),)

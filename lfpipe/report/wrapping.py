"""Lines of a figure's text, broken so that they fit a width."""

import re
from collections.abc import Callable, Iterator

from matplotlib.text import Text

# A word, with its formulas between dollar signs. An escaped dollar sign is a letter.
_LETTER = r"\\\$|\$[^$]*\$|[^ ]"
# An equation or a value with its error stays on one line, if it can.
_SIGNS = "=", "±"


def _pieces(line: str, letter: str, fits: Callable[[str], bool]) -> Iterator[str]:
    """The longest parts that each fit: equations, words or letters. Spaces lead their word."""
    word = rf" *(?:{letter})+"
    for phrase in re.findall(rf"{word}(?: [{''.join(_SIGNS)}](?= ){word})*", line):
        for part in [phrase] if fits(phrase) else re.findall(word, phrase):
            yield from [part] if fits(part) else re.findall(rf" *(?:{letter})", part)


def _lines(line: str, letter: str, fits: Callable[[str], bool]) -> Iterator[str]:
    current = ""
    for piece in [line] if fits(line) else _pieces(line, letter, fits):
        if current and not fits(current + piece):
            yield current
            current, piece = "", piece.lstrip()
        current += piece
    yield current


def wrap(text: Text, length: float) -> None:
    """Break a text into lines of at most this many pixels. A formula is never broken."""
    whole, letter = text.get_text(), _LETTER if text.get_parse_math() else "[^ ]"

    def fits(line: str) -> bool:
        text.set_text(line)
        box = text.get_window_extent()
        return (box.height if text.get_rotation() % 180 else box.width) <= length

    lines = [part for line in whole.split("\n") for part in _lines(line, letter, fits)]
    text.set_text("\n".join(lines))

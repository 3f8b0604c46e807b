"""Results as tables in a notebook, and a line of progress."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from html import escape


def _html_row(tag: str, cells: Iterable[object]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"


def html_table(caption: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table as HTML, for `_repr_html_`. A column with nothing in it is left out."""
    columns = [cells for cells in zip(header, *rows, strict=True) if any(map(str, cells[1:]))]
    names, *lines = zip(*columns, strict=True)
    head = f"<caption>{escape(caption)}</caption><thead>{_html_row('th', names)}</thead>"
    body = "".join(_html_row("td", line) for line in lines)
    return f'<table class="dataframe">{head}<tbody>{body}</tbody></table>'


@contextmanager
def progress_line(shown: bool) -> Iterator[Callable[[str], None]]:
    """Gives a function that shows a line on the standard error.

    A terminal or a notebook has one line, rewritten and in the end erased. A log has a new line
    every half minute.
    """
    rewrites = sys.stderr.isatty() or "ipykernel" in sys.modules
    write = partial(print, end="", file=sys.stderr, flush=True)
    start = due = time.monotonic()

    def tell(text: str) -> None:
        nonlocal due
        if shown and (now := time.monotonic()) >= due:
            line, due = f"{now - start:4.0f} s  {text}", now + (0.2 if rewrites else 30)
            write(f"\r{line:79.79}" if rewrites else f"{line}\n")

    try:
        yield tell
    finally:
        if shown and rewrites:
            write(f"\r{'':79}\r")

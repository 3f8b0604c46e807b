"""Results as tables in a notebook, and a line of progress."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from html import escape


def html_table(caption: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """For `_repr_html_`. A column with nothing in it is left out."""
    columns = [
        own for own in zip(header, *rows, strict=True) if any(cell != "" for cell in own[1:])
    ]
    lines = (
        "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in line)
        for number, line in enumerate(zip(*columns, strict=True))
        for tag in ["td" if number else "th"]
    )
    head, *body = (f"<tr>{line}</tr>" for line in lines)
    parts = (
        f"<caption>{escape(caption)}</caption><thead>{head}</thead><tbody>{''.join(body)}</tbody>"
    )
    return f'<table class="dataframe">{parts}</table>'


@contextmanager
def progress_line(shown: bool) -> Iterator[Callable[[str], None]]:
    """Gives a function that shows a line on the standard error.

    A terminal or a notebook has one line, rewritten and in the end erased. A log has a new line
    every half minute.
    """
    rewrites = sys.stderr.isatty() or "ipykernel" in sys.modules
    start = due = time.monotonic()

    def tell(text: str) -> None:
        nonlocal due
        if shown and (now := time.monotonic()) >= due:
            line, due = f"{now - start:4.0f} s  {text}", now + (0.2 if rewrites else 30)
            print(
                f"\r{line:79.79}" if rewrites else f"{line}\n", end="", file=sys.stderr, flush=True
            )

    try:
        yield tell
    finally:
        if shown and rewrites:
            print(f"\r{'':79}\r", end="", file=sys.stderr, flush=True)

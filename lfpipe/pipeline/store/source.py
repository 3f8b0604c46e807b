"""Plain hashes of lfpipe's source. All that is stored records that of its writer."""

from functools import cache
from pathlib import Path

from xxhash import xxh3_64_hexdigest

PACKAGE = Path(__file__).parents[2]


def _digest(of_report: bool) -> str:
    files = sorted(path for kind in ("*.py", "*.html") for path in PACKAGE.rglob(kind))
    chosen = (path for path in files if path.is_relative_to(PACKAGE / "report") == of_report)
    return xxh3_64_hexdigest(b"".join(path.read_bytes() for path in chosen))


@cache
def source_digest() -> str:
    """A hash of all code that can make or change a number, which is all but `report/`."""
    return _digest(of_report=False)


@cache
def report_digest() -> str:
    """A hash of the code that only draws."""
    return _digest(of_report=True)

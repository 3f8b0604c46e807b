"""A scanned study's tables: those of its points, one below another, with each row's potential."""

from collections.abc import Callable, Iterator

from lfpipe.rows import Row
from lfpipe.studies.archive import Archive
from lfpipe.studies.study import Study
from lfpipe.studies.tables import Table

Tables = dict[str, Table]


def joined(tables_of: Callable[[Study, Archive], Tables], study: Study, archive: Archive) -> Tables:
    """The tables of any study, from a function that makes those of a plain one."""
    if not (scan := study.scan):
        return tables_of(study, archive)
    parts = [tables_of(plain, archive) for plain in study.points]

    def rows(name: str) -> Iterator[Row]:
        for cells, tables in zip(map(scan.cells, scan.points), parts, strict=True):
            yield from (row | cells for row in tables[name].rows)

    return {
        name: Table(" ".join([table.columns, *scan.columns]), rows(name))
        for name, table in parts[0].items()
    }

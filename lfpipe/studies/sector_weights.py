"""The Fock content that the report shows, whether or not a study asks for observables."""

from collections.abc import Iterator, Mapping
from typing import Any

from lfpipe.methods.interface import Problem
from lfpipe.rows import Row
from lfpipe.studies.archive import Archive
from lfpipe.studies.study import Study


def _sectors(problem: Problem, edges: Mapping[int, int], vector: Any) -> Iterator[Row]:
    start = 0
    for bosons, size in problem.dimensions.items():
        squares, start = vector[start : start + size] ** 2, start + size
        edge = squares[edges[bosons] :].sum() if bosons > 1 and edges else None
        yield {"bosons": bosons, "size": size, "probability": squares.sum(), "edge": edge}


def fock_content(study: Study, archive: Archive) -> Iterator[Row]:
    """Of each method's lowest states, at its highest cutoff and under the last condition."""
    for name, method in study.methods.items():
        for top in (ladder[-1] for ladder in study.ladders(name) if ladder[-1].dimensions):
            if not (rung := archive.rung(top, study.shown_conditions(name)[-1])).has_vectors:
                continue
            sectors = list(_sectors(top, method.basis(top).edges, archive.vectors(rung)[0]))
            has_edge = any(sector["edge"] is not None for sector in sectors)
            caption = f"{top}, g = {rung.coupling:g}"
            yield {"caption": caption, "sectors": sectors, "has_edge": has_edge}

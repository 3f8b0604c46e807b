"""Where a ladder leaves stored matrices behind. What is saved or stored already stays in use."""

from functools import partial

from lfpipe.methods.interface import Method, Problem
from lfpipe.pipeline.config.model import Config
from lfpipe.pipeline.planning.workspace import Workspace


def _at_hand(workspace: Workspace, name: str, memory: int, method: Method) -> float:
    """The cutoff up to which the matrices are stored, or saved states are in their bases."""
    study, folder = workspace.config.studies[name], workspace.states(name)
    matrices, problems = workspace.matrices(), study.problems[method.name]
    # For each cutoff: whether its saved states are in stored bases; or None, if it has none.
    saved: dict[float, bool | None] = dict.fromkeys(sorted({p.cutoff or 0 for p in problems}))
    for problem in problems:
        labels = (
            folder.find(f"{problem.group}/{child}") for child in folder.children(problem.group)
        )
        if label := next(filter(None, labels), None):
            saved[problem.cutoff or 0] = label.facts["origin"]["bases"] != matrices.tie([])

    def is_at_hand(problem: Problem) -> bool:
        fits = method.cost(problem, study.levels).memory < memory
        return fits and not matrices.inventory(method.bundles(problem)).missing

    reach = max((cutoff for cutoff, stored in saved.items() if stored), default=0)
    for cutoff in (cutoff for cutoff in saved if cutoff > reach):
        if saved[cutoff] is False or not all(is_at_hand(p) for p in problems if p.cutoff == cutoff):
            break
        reach = cutoff
    return reach


def with_engines(workspace: Workspace, memory: int) -> Config:
    """The configuration with every open choice made, for jobs and later readers to follow."""
    studies = {
        name: study.with_engines(partial(_at_hand, workspace, name, memory))
        for name, study in workspace.config.studies.items()
    }
    return workspace.config.model_copy(update={"studies": studies})

"""The figures, the LaTeX table, the provenance record and the report."""

from lfpipe.files import write_json, write_text
from lfpipe.pipeline.jobs.provenance import provenance
from lfpipe.pipeline.planning.plan import Job
from lfpipe.pipeline.planning.receipts import Products, Receipts
from lfpipe.pipeline.planning.states import SavedStates
from lfpipe.pipeline.planning.workspace import Workspace
from lfpipe.report.study import LATEX_TABLE
from lfpipe.studies.sector_weights import fock_content


def plot(workspace: Workspace, job: Job) -> Products:
    from lfpipe.report.figures import draw_study
    from lfpipe.report.latex import limits_table

    results, folder = workspace.results(job.study), workspace.out / job.study
    write_text(table := folder / LATEX_TABLE, limits_table(results))
    return Products([*draw_study(results, folder), table])


def compare(workspace: Workspace, job: Job) -> Products:
    from lfpipe.report.comparison import draw_comparison

    name = job.name.partition("/")[2]
    studies = dict.fromkeys(workspace.config.compare[name])
    members, keys = list(map(workspace.results, studies)), workspace.config.figures_of(*studies)
    return Products(draw_comparison(workspace.out / "compare", name, members, keys))


def report(workspace: Workspace, job: Job) -> Products:
    from lfpipe.report.page import write_page

    record, receipts = provenance(workspace), Receipts(workspace)
    out, config = workspace.out, workspace.config

    def pictures(job: str) -> list:
        return [out / name for name in receipts.read(job)["files"] if name.endswith(".png")]

    studies = []
    for name, study in config.studies.items():
        content = list(fock_content(study.points[-1], SavedStates(workspace, name)))
        studies.append((workspace.results(name), pictures(f"plot/{name}"), content))
    comparisons = [path for name in config.compare for path in pictures(f"compare/{name}")]
    page, path = out / "report.html", out / "provenance.json"
    write_page(page, studies, comparisons, record)
    write_json(path, record)
    return Products([page, path])

"""What the user has set for Snakemake, Dask and Matplotlib does not change a run."""

from tests.runs import ROOT, planned, small

SETTINGS = {
    "profiles/default/config.yaml": "executor: touch",
    "site/config.yaml": "{executor: slurm, jobs: 5, forceall: true}",
    "matplotlibrc": "savefig.facecolor: red",
    "dask.yaml": "distributed: {worker: {preload: [absent]}}",
}


def configure_libraries(project):
    for name, text in SETTINGS.items():
        (project.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (project.folder / name).write_text(text)
    return {
        # A notebook's, whose package we lack. Matplotlib refuses it on import.
        "MPLBACKEND": "module://ipympl.backend_nbagg",
        "MATPLOTLIBRC": str(project.folder / "matplotlibrc"),
        "SNAKEMAKE_PROFILE": str(project.folder / "site"),
        "XDG_CACHE_HOME": str(project.folder / "matplotlibrc/unwritable"),
        "DASK_CONFIG": str(project.folder / "dask.yaml"),
        "DASK_DISTRIBUTED__SCHEDULER__PRELOAD": "['absent']",
    }


def test_a_run_from_a_notebook_with_settings_for_other_work_is_the_same(copied, finished):
    next(copied.store.glob("dlcq-*/periodic-12/5_3/c.*")).unlink()
    (copied.out / "small/convergence.png").unlink()
    assert "1 computed" in copied.run(env=configure_libraries(copied))
    for name in ("small/convergence.png", "small/spectrum.csv"):
        assert (copied.out / name).read_bytes() == (finished.out / name).read_bytes()


def test_snakemake_itself_keeps_its_profile_and_we_know_of_it(copied):
    """Only a run that knows its solves to go elsewhere leaves their memory out of its own."""
    copied.configure(small({"cluster": {"large_solve_mb": 0}}, couplings=[2]))
    profile = copied.folder / "site.yaml"
    snakefile = ROOT / "Snakefile"
    profile.write_text(f"{{executor: slurm, jobs: 5, dry-run: true, snakefile: '{snakefile}'}}")
    output = copied.command(module="snakemake", env={"SNAKEMAKE_PROFILE": str(profile)})
    assert output.count("local_mb=0, local_jobs=0") == planned(output)["solve_large"]

import os
import shutil

import pytest
from filelock import FileLock
from hypothesis import settings

from tests import runs

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    # Test processes run side by side; spinning BLAS threads would only slow each other.
    os.environ.setdefault("OMP_NUM_THREADS", "1")


def pytest_collection_modifyitems(items):
    """Tests that start processes come first, so that the processes end together on short tests."""
    slow = {"pipeline", "report", "test_docs.py", "test_kernels.py", "test_pickling.py"}
    items.sort(key=lambda item: slow.isdisjoint(item.path.parts[-2:]))


def _once(factory, name, config):
    """One run for the whole session, shared by pytest-xdist's processes."""
    base = factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    with FileLock(base / f"{name}.lock"):
        if not (base / name / "output.txt").exists():
            project = runs.Project(base / name, config)
            (base / name / "output.txt").write_text(project.run("--cores", 2))
    return runs.Project(base / name)


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """The small study, run from empty. Tests must not change it."""
    return _once(tmp_path_factory, "finished", runs.small())


@pytest.fixture(scope="session")
def showcase(tmp_path_factory):
    """Every method, observable and figure, in a folder with an awkward name."""
    return _once(tmp_path_factory, "résumé {d'un} calcul", runs.SHOWCASE)


@pytest.fixture
def copied(finished, tmp_path):
    shutil.copytree(finished.folder, tmp_path / "copy", copy_function=shutil.copy)
    return runs.Project(tmp_path / "copy")


@pytest.fixture
def fresh(tmp_path):
    return runs.Project(tmp_path / "fresh", runs.small())

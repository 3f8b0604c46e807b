"""Compiled code is kept, and is never served damaged or out of date."""

import errno
import os
import runpy
import subprocess
import sys

import pytest
from numba import config as numba_config
from numba.core.caching import IndexDataCacheFile

SOURCE = "from lfpipe.kernels import kernel\n{}\n@kernel()\ndef {}: return {}\n"


@pytest.fixture
def adding(tmp_path, monkeypatch):
    """A kernel that adds a number, as a new process would load it."""
    monkeypatch.setattr(numba_config, "CACHE_DIR", str(tmp_path / "cache"))

    def load(term):
        path, text = tmp_path / "adding.py", SOURCE.format("", "add(x)", f"x + {term}")
        if not path.exists() or path.read_text() != text:
            path.write_text(text)
        return runpy.run_path(str(path), run_name=__name__)["add"]

    return load


def printed(folder, program):
    """By a new process, which has none of the machine code that this one has loaded."""
    paths = os.pathsep.join(map(str, [folder, *sys.path]))
    environment = os.environ | {"PYTHONPATH": paths, "PYTHONDONTWRITEBYTECODE": "1"}
    environment |= {"NUMBA_CACHE_DIR": str(folder / "cache")}
    return float(subprocess.check_output([sys.executable, "-c", program], env=environment))


@pytest.mark.parametrize("size", [0, 40, 200])
def test_a_cut_file_is_written_again(adding, tmp_path, size):
    assert adding(1)(1) == 2
    os.truncate(next(tmp_path.rglob("*.nbc")), size)
    assert adding(1)(1) == 2
    again = adding(1)
    assert (again(1), sum(again.stats.cache_hits.values())) == (2, 1)


@pytest.mark.skipif(sys.platform != "linux", reason="looks for machine code in Linux's format")
def test_a_zeroed_block_of_machine_code_is_not_run(tmp_path):
    (tmp_path / "long.py").write_text(SOURCE.format("import numpy", "f()", "numpy.ones(3).sum()"))
    program = "from long import f; print(f())"
    assert printed(tmp_path, program) == 3
    with next(tmp_path.rglob("long*.nbc")).open("r+b") as file:
        file.seek(file.read().index(b"\x7fELF") + 64)  # past its header, where no pickle looks
        file.write(bytes(4096))
    assert printed(tmp_path, program) == 3


def test_a_kill_just_before_new_code_is_written_leaves_no_old_code_in_its_place(adding):
    def replace(source, target, replace=os.replace):
        if target.endswith(".nbc"):
            raise KeyboardInterrupt  # like a kill, it passes every `except Exception`
        replace(source, target)

    assert adding(1)(1) == 2
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "replace", replace)
        adding(20)(1)
    assert adding(20)(1) == 21


def test_two_processes_that_compile_at_once_for_other_types_each_get_their_own(adding):
    def replace(source, target, replace=os.replace):
        patch.undo()
        assert adding(1)(0.5) == 1.5  # the rival does it all before our first file is in place
        replace(source, target)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "replace", replace)
        assert adding(1)(1) == 2
    again = adding(1)
    assert (again(1), again(0.5), sum(again.stats.cache_hits.values())) == (2, 1.5, 2)


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EROFS])
def test_a_full_or_read_only_cache_neither_fails_nor_serves_old_code(adding, number):
    def fail(*arguments):
        raise OSError(number, os.strerror(number))

    assert adding(1)(1) == 2
    with pytest.MonkeyPatch.context() as patch, pytest.warns(RuntimeWarning, match="NUMBA_CACHE"):
        patch.setattr(IndexDataCacheFile, "_open_for_write", fail)
        assert adding(20)(1) == 21
    assert adding(20)(1) == 21


def test_a_kernel_is_compiled_again_when_what_it_takes_from_another_file_changes(tmp_path):
    def total(before_the_call="pass"):
        return printed(tmp_path, f"from outer import total; {before_the_call}; print(total())")

    imports = "from inner import term\nfrom constants import STEP"
    (tmp_path / "outer.py").write_text(SOURCE.format(imports, "total()", "term() + STEP"))
    (tmp_path / "inner.py").write_text(SOURCE.format("", "term()", 1))
    (tmp_path / "constants.py").write_text("STEP = 1")
    # As in a notebook that has imported the old code when the upgrade comes.
    upgraded = SOURCE.format("", "term()", 20)
    assert total(f"open({str(tmp_path / 'inner.py')!r}, 'w').write({upgraded!r})") == 2
    assert total() == 21
    (tmp_path / "constants.py").write_text("STEP = 300")
    assert total() == 320

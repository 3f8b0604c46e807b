"""The limit on BLAS threads, on a library that keeps one for each thread as MKL does."""

import json
import os
import subprocess
import sys

import pytest

# Debian's libopenblas0-openmp. NumPy's own OpenBLAS, loaded beside it, has one limit for all.
PROGRAM = """
import ctypes, json, threading
import numpy, threadpoolctl
from lfpipe.threads import share_out, single_blas_thread, thread_map

def limits(item=None):
    libraries = threadpoolctl.ThreadpoolController().select(user_api="blas").info()
    return {library["threading_layer"]: library["num_threads"] for library in libraries}

def limits_of_each_thread(item):
    together.wait()
    return limits()

try:
    ctypes.CDLL("libopenblas.so.0")
except OSError:
    pass
together, shares = threading.Barrier(3), []
seen = {"before": limits()}
if EARLY:
    thread_map(abs, range(3))
with single_blas_thread():
    seen["within"] = thread_map(limits_of_each_thread, range(3))
    share_out(lambda share: shares.append(limits_of_each_thread(share)), 3)
print(json.dumps(seen | {"shares": shares, "after": limits()}))
"""


@pytest.mark.parametrize("early", [False, True], ids=["new pool", "earlier pool"])
def test_the_limit_reaches_every_thread_of_the_pool_and_is_lifted_again(early):
    command = [sys.executable, "-c", f"EARLY = {early}{PROGRAM}"]
    seen = json.loads(subprocess.check_output(command, env=os.environ | {"OMP_NUM_THREADS": "3"}))
    if "openmp" not in seen["before"]:
        pytest.skip("needs an OpenBLAS that is built with OpenMP")
    assert seen["before"]["openmp"] > 1
    assert seen["within"] == seen["shares"] == [dict.fromkeys(seen["before"], 1)] * 3
    assert seen["after"] == seen["before"]

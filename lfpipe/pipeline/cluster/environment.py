"""The variables that a run's processes get, in place of those that the user has set."""

import os

# A notebook names a backend that only its own Python may have. A matplotlibrc would restyle the
# figures, and nothing in the run would record it.
JOB_ENVIRONMENT = {"MPLBACKEND": "agg", "MATPLOTLIBRC": os.devnull}

_THREADED = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")
THREAD_VARIABLES = [*(f"{library}_NUM_THREADS" for library in _THREADED), "VECLIB_MAXIMUM_THREADS"]
# Dask prefers the user's values of these to anything in its configuration.
WORKER_ENVIRONMENT = dict.fromkeys(THREAD_VARIABLES, "1") | {
    # Dask's default has the allocator return memory at once, and our temporaries fault it back in.
    "MALLOC_TRIM_THRESHOLD_": str(2**28),
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
}

"""Threads for kernels that release the GIL, with a fixed split so that sums are reproducible."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from threading import Barrier
from typing import TypeVar

from threadpoolctl import ThreadpoolController, threadpool_limits

from lfpipe.machine import available_cores

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count() -> int:
    """OMP_NUM_THREADS, which Snakemake sets for each job; else every core that we may use."""
    setting = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, int(setting)) if setting.isdecimal() else available_cores()


@cache
def _pool(size: int, process: int) -> ThreadPoolExecutor:
    """Threads whose BLAS calls start no threads of their own, where BLAS allows that.

    MKL and an OpenBLAS built with OpenMP keep a limit for each thread, so each sets its own, for
    good. Other libraries keep one limit for all threads, which is put back here. A pool is keyed
    by process, because a forked child inherits it without its threads.
    """
    pool, blas = ThreadPoolExecutor(size), ThreadpoolController().select(user_api="blas")
    all_started = Barrier(size)  # keeps a quick thread from taking another's turn

    def limit_this_thread(_: int) -> None:
        all_started.wait()
        blas.limit(limits=1)

    try:
        with blas.limit(limits=1):
            list(pool.map(limit_this_thread, range(size)))
    finally:
        all_started.abort()  # no thread may wait for ever after Ctrl-C
    return pool


def thread_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    items = list(items)
    if len(items) < 2 or thread_count() == 1:
        return [function(item) for item in items]
    return list(_pool(thread_count(), os.getpid()).map(function, items))


def share_out(function: Callable[[int], object], count: int) -> None:
    """Call function(0) … function(count − 1) at once. The caller takes 0, which spares a thread."""
    others = [_pool(thread_count(), os.getpid()).submit(function, i) for i in range(1, count)]
    function(0)
    for other in others:
        other.result()


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread: idle ones spin, and take the cores from our kernels' threads."""
    with threadpool_limits(1, user_api="blas"):
        yield


def balanced_shares(costs: Sequence[int], least_cost: int = 200_000) -> list[list[int]]:
    """Positions in `costs`, dealt to as many threads as have `least_cost` of work each."""
    count = max(1, min(thread_count(), sum(costs) // least_cost))
    shares: list[list[int]] = [[] for _ in range(count)]
    loads = [0] * count
    for position in sorted(range(len(costs)), key=lambda i: -costs[i]):
        lightest = loads.index(min(loads))
        shares[lightest].append(position)
        loads[lightest] += costs[position]
    return [sorted(share) for share in shares]

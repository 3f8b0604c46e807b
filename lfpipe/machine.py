"""The cores, memory and open files that this process may use."""

import os
import resource
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from math import ceil
from pathlib import Path

import psutil

_ENOUGH_FILES = 2**16
# A local cluster opens 21 files and 10 for each worker, and each matrix job adds a socket.
_BASE_FILES, _FILES_PER_WORKER = 100, 11

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """This process's control groups and their parents, as Slurm and containers set them."""
    with suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):  # version 2, or 1
                root, group = _CGROUPS / (controller if controllers else ""), Path(path.lstrip("/"))
                yield from (root / folder for folder in (group, *group.parents))


def _numbers(folder: Path, *names: str) -> list[int]:
    """The limits in these files of a control group; none if they are absent or set no limit."""
    with suppress(OSError, ValueError):
        numbers = [int(word) for name in names for word in (folder / name).read_text().split()]
        return numbers if min(numbers) > 0 else []
    return []


@cache
def _cpu_quotas() -> list[int]:
    pairs = [
        _numbers(folder, "cpu.max") or _numbers(folder, "cpu.cfs_quota_us", "cpu.cfs_period_us")
        for folder in _cgroup_folders("cpu")
    ]
    return [ceil(quota / period) for quota, period in filter(None, pairs)]


def _granted(name: str) -> int:
    """The number in Slurm's variable of this name, or 0 if there is none."""
    value = os.environ.get(f"SLURM_{name}", "")
    return int(value) if value.isdecimal() else 0


def available_cores() -> int:
    """The fewest that the system, Slurm and the control groups allow this process."""
    system = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    slurm = _granted("CPUS_PER_TASK") or _granted("CPUS_ON_NODE")
    return min(filter(None, [system or 1, slurm, *_cpu_quotas()]))


def size_text(size: float) -> str:
    for unit in ("kB", "MB", "GB", "TB"):
        if (size := size / 1000) < 999.5:
            return f"{size:.3g} {unit}"
    return f"{size:.3g} TB"


def machine_memory() -> int:
    """The fewest bytes that the system, Slurm and the control groups allow this process."""
    cpus = _granted("CPUS_ON_NODE") or _granted("CPUS_PER_TASK") or 1
    slurm = (_granted("MEM_PER_NODE") or _granted("MEM_PER_CPU") * cpus) * 2**20
    usable = int(0.93 * psutil.virtual_memory().total)  # the system needs some too
    limits = [
        limit
        for folder in _cgroup_folders("memory")
        for limit in _numbers(folder, "memory.max") + _numbers(folder, "memory.limit_in_bytes")
    ]
    return min(filter(None, [usable, slurm, *limits]))


def _most_files() -> int:
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    return _ENOUGH_FILES if hard == resource.RLIM_INFINITY else min(hard, _ENOUGH_FILES)


def allow_many_files() -> None:
    """Raise the limit on open files, here and in children. The usual 1024 serves 84 workers."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < _most_files():
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (_most_files(), hard))


def most_local_workers() -> int:
    """As many Dask workers as the hard limit on open files leaves room for."""
    return max(1, (_most_files() - _BASE_FILES) // _FILES_PER_WORKER)

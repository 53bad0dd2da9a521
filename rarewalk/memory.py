"""Refusing at the start what cannot fit in memory."""

from contextlib import suppress
from pathlib import Path

import psutil

from rarewalk.errors import InputError


def require_memory(needed: float, what: str) -> None:
    """`what` is the subject of the message, such as "this network"."""
    if needed > (free := _free_memory()):
        raise InputError(
            f"{what} would need about {needed / 2**30:,.1f} GiB of memory, and {free / 2**30:,.1f} GiB is free"
        )


def _free_memory() -> float:
    """The least of what the machine has free, and what a scheduler's or a shell's limit leaves this process."""
    process = psutil.Process()
    used = process.memory_info()
    free = [psutil.virtual_memory().available, *(limit - used.rss for limit in _control_group_limits())]
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        free.append(limit - used.vms)
    return max(0, min(free))


def _control_group_limits() -> list[int]:
    limits = []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.rpartition(":")[2].lstrip("/"))
            for folder in (group, *group.parents):
                for file in (folder / "memory.max", "memory" / folder / "memory.limit_in_bytes"):
                    with suppress(OSError, ValueError):
                        limits.append(int(("/sys/fs/cgroup" / file).read_text()))
    return limits

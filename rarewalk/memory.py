"""Refusing at the start what cannot fit in memory."""

import psutil

from rarewalk.control_groups import control_group_numbers
from rarewalk.errors import InputError


def require_memory(needed: float, what: str) -> None:
    """`what` is the subject of the message, such as "this network"."""
    if needed > (free := _free_memory()):
        raise InputError(
            f"{what} would need about {needed / 2**30:,.1f} GiB of memory, and {free / 2**30:,.1f} GiB is free"
        )


def copies_that_fit(size: float) -> int:
    """In the memory that is free; at least one."""
    return max(1, int(_free_memory() / max(size, 1)))


def _free_memory() -> float:
    """The least of what the machine has free, and what a scheduler's or a shell's limit leaves this process."""
    used = psutil.Process().memory_info()
    free = [psutil.virtual_memory().available, *(limit - used.rss for limit in _control_group_limits())]
    free += [limit - used.vms for limit in _address_space_limits()]
    return max(0, min(free))


def memory_limit() -> float:
    """The most that this process could ever hold. Unlike what is free, it is the same from one moment to the next."""
    return min([machine_memory(), *_address_space_limits()])


def machine_memory() -> float:
    """What the ranks of a job share on this machine."""
    return min([psutil.virtual_memory().total, *_control_group_limits()])


def _address_space_limits() -> list[int]:
    limit = psutil.Process().rlimit(psutil.RLIMIT_AS)[0] if hasattr(psutil, "RLIMIT_AS") else None
    return [] if limit is None or limit == psutil.RLIM_INFINITY else [limit]


def _control_group_limits() -> list[int]:
    first_version = control_group_numbers("memory.limit_in_bytes", controller="memory")
    return [limit for (limit,) in control_group_numbers("memory.max") + first_version]

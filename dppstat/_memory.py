"""Refusing work that would not fit in memory, before the memory is taken."""

from functools import cache
from pathlib import Path

import psutil

from dppstat.errors import InputError

USABLE_SHARE = 0.75
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@cache
def memory_limit() -> float:
    """Return the bytes that one job may take: three quarters of the machine's or container's."""
    total = psutil.virtual_memory().total
    for path in _CONTAINER_LIMITS:
        try:
            total = min(total, int(Path(path).read_text()))
        except (OSError, ValueError):  # Not in a container, or the limit reads "max".
            continue
    return USABLE_SHARE * total


def require_memory(size: float, task: str, remedy: str) -> None:
    """Raise InputError if `task`, which needs `size` bytes, is over the limit."""
    if not size <= memory_limit():
        raise InputError(
            f"{task} needs about {size / 1e9:.3g} GB of memory, over the limit of "
            f"{memory_limit() / 1e9:.3g} GB ({USABLE_SHARE:.0%} of this machine's). {remedy}"
        )

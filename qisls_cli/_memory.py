"""Refuse a job that cannot fit, before the system kills it without a word."""

import os
import re
import sys
from contextlib import suppress
from pathlib import Path

_LIMIT_IS = "and the limit here is"
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> int:
    """The bytes that this process can hope to allocate: the least of the limits that the system reveals."""
    limits = [sys.maxsize]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError):
        if available := re.search(r"MemAvailable:\s*(\d+) kB", Path("/proc/meminfo").read_text()):
            limits.append(1024 * int(available[1]))
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def require_memory(needed: int, job: str) -> None:
    limit = memory_limit()
    if needed > limit:
        raise MemoryError(f"{job} needs about {_size(needed)} of memory, {_LIMIT_IS} {_size(limit)}")


def explain(error: MemoryError) -> str:
    """The message of a refusal, or of an allocation that failed after all, with the limit."""
    if _LIMIT_IS in str(error):
        return str(error)
    return f"{str(error) or 'out of memory'}, {_LIMIT_IS} {_size(memory_limit())}"


def _size(count: int) -> str:
    power = min((len(str(count)) - 1) // 3, 6)
    return f"{count / 1000**power:,.1f} {('B', 'kB', 'MB', 'GB', 'TB', 'PB', 'EB')[power]}"

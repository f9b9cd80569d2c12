"""How much memory a solve may ask for. Past it, the operating system would refuse, or kill the process."""

import contextlib
import ctypes
import math
import mmap
import os
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from scipy_snopt._model.inform import Inform, Interruption

BYTES_AN_ENTRY = 120  # of a Jacobian, in all the copies that a solve makes
_MEGABYTE = 2**20
_TRIFLE = 64 * _MEGABYTE  # not worth asking the system about
_PROCESS = Path("/proc/self")


class _Usage(NamedTuple):
    """The bytes that this process has already; zero where the system does not tell."""

    address_space: int = 0
    resident: int = 0
    data: int = 0


def fits_in_memory(n_bytes: float, limit: float) -> bool:
    """`limit` is the option Memory limit: megabytes, or 0 for half of what the machine or container has.

    Whatever it says, the bytes must fit in what is left under `ulimit` and the container's limit.
    """
    if limit and n_bytes > limit * _MEGABYTE:
        return False
    if n_bytes <= _TRIFLE:
        return True
    container = min(_container_limits(), default=math.inf)
    if not limit and n_bytes > 0.5 * min(_machine_bytes(), container):
        return False
    usage = _usage()
    return n_bytes <= min(container - usage.resident, _room_under_ulimit(usage))


def require_memory(n_bytes: float, limit: float) -> None:
    if not fits_in_memory(n_bytes, limit):
        raise Interruption(Inform.NO_MEMORY)


def _machine_bytes() -> float:
    if sys.platform == "win32":
        # MEMORYSTATUSEX is eight words. The first gives its size, and the second gets the physical memory.
        status = (ctypes.c_uint64 * 8)(64)
        return status[1] if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else math.inf
    with contextlib.suppress(OSError, ValueError):
        return mmap.PAGESIZE * os.sysconf("SC_PHYS_PAGES")
    return math.inf


def _usage() -> _Usage:
    with contextlib.suppress(OSError, ValueError):
        size, resident, _, _, _, data, *_ = map(int, (_PROCESS / "statm").read_text().split())
        return _Usage(size * mmap.PAGESIZE, resident * mmap.PAGESIZE, data * mmap.PAGESIZE)
    return _Usage()


def _room_under_ulimit(usage: _Usage) -> float:
    room = math.inf
    if sys.platform != "win32":
        import resource

        for kind, used in ((resource.RLIMIT_AS, usage.address_space), (resource.RLIMIT_DATA, usage.data)):
            allowed, _ = resource.getrlimit(kind)
            if allowed != resource.RLIM_INFINITY:
                room = min(room, allowed - used)
    return room


def _container_limits() -> Iterator[int]:
    """The limits of this process's control group and of those above it, all of which bind."""
    with contextlib.suppress(OSError, ValueError):
        for path in _limit_files():
            with contextlib.suppress(OSError, ValueError):  # a group without a limit has no file, or "max"
                yield int(path.read_text())


def _limit_files() -> Iterator[Path]:
    groups = {}
    for line in _lines("cgroup"):
        _, controllers, path = line.split(":", 2)
        if not controllers:
            groups["cgroup2"] = PurePosixPath(path)
        elif "memory" in controllers.split(","):
            groups["cgroup"] = PurePosixPath(path)
    for line in _lines("mountinfo"):
        _, _, _, root, mount_point, *_, kind, _, options = line.split(" ")
        if kind not in groups or (kind == "cgroup" and "memory" not in options.split(",")):
            continue
        # A container mounts only its own part of the tree, which begins at `root`.
        group = groups[kind].relative_to(root) if groups[kind].is_relative_to(root) else PurePosixPath()
        for folder in (group, *group.parents):
            yield Path(mount_point, folder, "memory.max" if kind == "cgroup2" else "memory.limit_in_bytes")


def _lines(name: str) -> list[str]:
    return os.fsdecode((_PROCESS / name).read_bytes()).splitlines()

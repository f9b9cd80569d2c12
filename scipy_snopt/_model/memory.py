"""How much memory a solve may ask for. Past it, the operating system would kill the process unannounced."""

import contextlib
import math
import os

from scipy_snopt._model.inform import Inform, Interruption

BYTES_AN_ENTRY = 120  # of a Jacobian, in all the copies that a solve makes
_MEGABYTE = 2**20
_TRIFLE = 64 * _MEGABYTE  # not worth asking the system about


def fits_in_memory(n_bytes: float, limit: float) -> bool:
    """`limit` is the option Memory limit: megabytes, or 0 for half of what the machine has."""
    if limit:
        return n_bytes <= limit * _MEGABYTE
    return n_bytes <= _TRIFLE or n_bytes <= 0.5 * _machine_bytes()


def require_memory(n_bytes: float, limit: float) -> None:
    if not fits_in_memory(n_bytes, limit):
        raise Interruption(Inform.NO_MEMORY)


def _machine_bytes() -> float:
    size = math.inf  # Windows has no sysconf, but there an allocation that cannot be met fails cleanly
    with contextlib.suppress(AttributeError, OSError, ValueError):
        size = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with contextlib.suppress(OSError, ValueError), open("/sys/fs/cgroup/memory.max") as container_limit:
        size = min(size, int(container_limit.read()))
    return size

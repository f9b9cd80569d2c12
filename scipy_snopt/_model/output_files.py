"""Output files: each is replaced in one step, and none takes the place of an input.

The new content goes to a draft beside the file, since only a rename within one file system is atomic.
Its writer holds a lock on the draft. A draft with no lock was left by a kill, and the next writer removes it.
"""

import contextlib
import errno
import os
import re
import shutil
import sys
import zlib
from collections.abc import Iterator, Mapping
from typing import BinaryIO

from scipy_snopt._model.option_table import OptionTable

if sys.platform != "win32":
    import fcntl

FilePath = str | os.PathLike[str]

_OPEN_DESCRIPTOR = r"/dev/std(out|err)|/dev/fd/\d+|/proc/\w+/fd/\d+"
# A resumed solve updates the checkpoint that it began from, and the two reports can be one.
_MAY_SHARE_A_FILE = ({"checkpoint_file", "warm_start"}, {"print_file", "summary_file"})


@contextlib.contextmanager
def replacing(path: FilePath, role: str) -> Iterator[BinaryIO]:
    """A file that becomes `path` when the block ends. After a failure or a kill, the old one is whole.

    An OSError names the path and its `role`. A device or a pipe cannot be replaced, and is written to.
    """
    with _naming(path, role):
        if is_stream(path):
            with open(path, "wb") as stream:
                yield stream
            return
        target = os.path.realpath(path)
        with _draft(target) as draft:
            with contextlib.suppress(OSError):  # there is no old file, or its file system has no modes
                shutil.copymode(target, draft.name)
            yield draft
            draft.flush()
            os.fsync(draft.fileno())
            if sys.platform == "win32":  # elsewhere it stays open, to keep its lock
                draft.close()
            os.replace(draft.name, target)


def check_writable(path: FilePath, role: str) -> None:
    """Raise now, and not after the solve, what `replacing` would raise."""
    if is_stream(path):
        return
    target = os.path.realpath(path)
    with _naming(path, role), _draft(target):
        if sys.platform == "win32" and os.path.exists(target):
            os.rename(target, target)  # refused, as replacing it would be, while a program has it open


def is_stream(path: FilePath) -> bool:
    if re.fullmatch(_OPEN_DESCRIPTOR, os.path.abspath(path)):
        return True
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


def check_distinct(
    options: OptionTable,
    inputs: Mapping[str, FilePath] | None = None,
    outputs: Mapping[str, FilePath | None] | None = None,
) -> None:
    """Refuse an output that is an input or another output. The mappings add files, by their roles."""
    read = {"specs": options.specs, "warm_start": options.warm_start, **(inputs or {})}
    written = {name: getattr(options, name) for name in ("print_file", "summary_file", "checkpoint_file")}
    taken = {role: path for role, path in read.items() if isinstance(path, str | os.PathLike)}
    for role, path in {**written, **(outputs or {})}.items():
        if not isinstance(path, str | os.PathLike) or is_stream(path):
            continue
        for other_role, other in taken.items():
            if {role, other_role} not in _MAY_SHARE_A_FILE and _is_same_file(path, other):
                raise ValueError(f"{role} would overwrite {other_role}: both are {os.fsdecode(path)}.")
        taken[role] = path


def _is_same_file(first: FilePath, second: FilePath) -> bool:
    try:
        return os.path.samefile(first, second)
    except OSError:  # one does not exist yet
        return os.path.normcase(os.path.realpath(first)) == os.path.normcase(os.path.realpath(second))


@contextlib.contextmanager
def _naming(path: FilePath, role: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = f"{role} cannot be written: {error.strerror or error}"
        raise type(error)(error.errno, reason, os.fspath(path)) from None


@contextlib.contextmanager
def _draft(target: str) -> Iterator[BinaryIO]:
    """A new, locked file beside the target, which is removed afterwards unless it has been renamed."""
    if os.path.isdir(target):
        raise IsADirectoryError(errno.EISDIR, "it is not a regular file")
    if os.path.exists(target) and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, "it is read-only")
    folder, name = os.path.split(target)
    prefix = f".scipy-snopt-{zlib.crc32(os.fsencode(name)):08x}-"  # the name itself may be too long to extend
    _remove_abandoned(folder, prefix)
    while True:
        path = os.path.join(folder, f"{prefix}{os.urandom(4).hex()}.tmp")
        try:
            with open(path, "xb") as draft:
                # Until it is locked, another writer may take it for abandoned.
                if _lock(draft.fileno()) and os.path.exists(path):
                    yield draft
                    return
        finally:
            with contextlib.suppress(OSError):
                os.remove(path)


def _remove_abandoned(folder: str, prefix: str) -> None:
    try:
        paths = [os.path.join(folder, name) for name in os.listdir(folder) if name.startswith(prefix)]
    except OSError:  # a folder can be writable and not readable
        return
    for path in paths:
        with contextlib.suppress(OSError):
            if sys.platform == "win32":  # which refuses to remove a file that is open
                os.remove(path)
                continue
            with open(path, "r+b") as draft:
                if _lock(draft.fileno()):
                    os.remove(path)


def _lock(descriptor: int) -> bool:
    """False if another holds the lock. Some file systems have no locks, and there it is always free."""
    if sys.platform != "win32":
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return not isinstance(error, BlockingIOError)
    return True

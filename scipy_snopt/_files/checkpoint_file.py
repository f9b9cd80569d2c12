"""The checkpoint file: a NumPy .npz archive of plain arrays, which docs/restarts.md lists."""

import math
import os
import zipfile
import zlib
from typing import Any

import numpy as np

from scipy_snopt._model import output_files
from scipy_snopt._model.records import Restart, State

FORMAT_VERSION = 2  # version 1 is the same but for the units, without which a start is in the user's
_VERSION_KEY = "scipy_snopt_checkpoint"
_MEMORY_PREFIX = "memory_"


def write_checkpoint(path: str | os.PathLike[str], restart: Restart) -> None:
    """Replace the file in one step, so that a kill at any moment leaves the old state or the new."""
    arrays: dict[str, Any] = {
        _VERSION_KEY: np.int64(FORMAT_VERSION),
        "x": restart.x,
        "state": np.asarray(restart.state, dtype=np.int8),
        "multipliers": restart.multipliers,
        "n_nonlinear_rows": np.int64(restart.n_nonlinear_rows),
    }
    arrays.update((_MEMORY_PREFIX + name, values) for name, values in restart.memory.items())
    with output_files.replacing(path, "checkpoint_file") as file:
        np.savez(file, **arrays)


def check_writable(path: str | os.PathLike[str]) -> None:
    if output_files.is_stream(path):  # which could not be read back
        raise OSError(None, "checkpoint_file cannot be written: it is not a regular file", os.fspath(path))
    output_files.check_writable(path, "checkpoint_file")


def read_checkpoint(path: str | os.PathLike[str]) -> Restart:
    name = os.fsdecode(path)
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                arrays = {
                    m.filename.removesuffix(".npy"): _read_array(archive, m) for m in archive.infolist()
                }
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
            raise ValueError(f"{name} is truncated, damaged or not a checkpoint ({error}).") from None
    version = arrays.get(_VERSION_KEY, np.empty(0))
    if version.shape != () or version < 1:
        raise ValueError(f"{name} is not a checkpoint: it has no format version.")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{name} is a checkpoint of format version {version}, newer than version {FORMAT_VERSION}, "
            "which this scipy_snopt reads. Upgrade scipy_snopt."
        )
    for key, n_dimensions in (("x", 1), ("state", 1), ("multipliers", 1), ("n_nonlinear_rows", 0)):
        if key not in arrays or arrays[key].ndim != n_dimensions:
            raise ValueError(f"{name} is a damaged checkpoint: its entry {key!r} is missing or misshapen.")
    x, state, multipliers = arrays["x"].astype(float), arrays["state"], arrays["multipliers"].astype(float)
    if (
        len(state) != len(x) + len(multipliers)
        or not np.isin(state, list(State)).all()
        or not 0 <= arrays["n_nonlinear_rows"] <= len(multipliers)
    ):
        raise ValueError(f"{name} is a damaged checkpoint: its entries do not agree with one another.")
    memory = {
        key.removeprefix(_MEMORY_PREFIX): values.astype(float)
        for key, values in arrays.items()
        if key.startswith(_MEMORY_PREFIX)
    }
    return Restart(
        x,
        state.astype(np.intc),
        multipliers,
        int(arrays["n_nonlinear_rows"]),
        memory,
        f"The checkpoint {name}",
    )


def _read_array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Any:
    """Unlike `numpy.load`, this checks the sum before it trusts the header, and takes only numbers."""
    data = archive.read(member)
    with archive.open(member) as file:
        if np.lib.format.read_magic(file) != (1, 0):
            raise ValueError(f"{member.filename} has an unknown array format")
        shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(file)
        if dtype.kind not in "iuf":
            raise ValueError(f"{member.filename} does not hold numbers")
        if min(shape, default=0) < 0 or math.prod(shape) * dtype.itemsize > len(data) - file.tell():
            raise ValueError(f"{member.filename} declares the shape {shape}, which its data does not fill")
        values = np.frombuffer(data, dtype, math.prod(shape), file.tell())
    return values.reshape(shape, order="F" if fortran_order else "C")

"""A file or stream that a report is written to."""

import contextlib
import io
import os
from typing import Any

from scipy_snopt._model.warning import warn


class Output:
    """Opens at once, so that a bad path fails before the solve. After that, no failure stops the solve."""

    def __init__(self, destination: Any, option: str) -> None:
        self._option = option
        self._error: Exception | None = None
        self._is_ours = not hasattr(destination, "write")
        if self._is_ours:
            try:
                self._stream = open(destination, "w", encoding="utf-8")  # noqa: SIM115
            except OSError as error:
                reason = f"{option} cannot be written: {error.strerror}"
                raise type(error)(error.errno, reason, os.fspath(destination)) from None
        else:
            self._stream = destination
            try:
                destination.write("")
            except (TypeError, ValueError, io.UnsupportedOperation) as error:
                raise ValueError(
                    f"{option} must be a text stream that is open for writing: {error}"
                ) from None

    def is_same_file_as(self, other: "Output") -> bool:
        ours = self._is_ours and other._is_ours and os.path.isfile(self._stream.name)
        return ours and os.path.sameopenfile(self._stream.fileno(), other._stream.fileno())

    def write(self, text: str) -> None:
        """Write and flush, so that a long run can be watched."""
        if self._error is not None or not text:
            return
        try:
            try:
                self._stream.write(text)
            except UnicodeEncodeError:  # a name that the console's code page lacks
                self._stream.write(text.encode("ascii", "replace").decode())
            if hasattr(self._stream, "flush"):
                self._stream.flush()
        except (OSError, ValueError) as error:
            self._error = error

    def close(self) -> None:
        if self._is_ours:
            with contextlib.suppress(OSError):  # every write was flushed, so the failure is already known
                self._stream.close()
        if self._error is not None:
            warn(f"{self._option} is incomplete, because writing to it failed: {self._error}")

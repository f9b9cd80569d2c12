"""Text files as people save them, and the error for one that cannot be read."""

import codecs

from scipy_snopt._model.inform import Inform

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad\x1a"))


class FileError(ValueError):
    """What is wrong with a file. It has the `inform` code, and the `line`, from 1, or None."""

    def __init__(self, inform: Inform, name: str, line: int | None, cause: str) -> None:
        super().__init__(inform, name, line, cause)
        self.inform = inform
        self.line = line

    def __str__(self) -> str:
        inform, name, line, cause = self.args
        return f"{name}{'' if line is None else f', line {line}'}: {cause} (inform {int(inform)})"


def decode(data: bytes) -> str:
    """UTF-8, UTF-16, UTF-32 or Windows-1252, without invisible marks and with \\n for each line end."""
    head = data[:4096]
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = data.decode("utf-32")
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16")
    elif head.count(0) > len(head) // 4:  # UTF-16 with no mark: the high byte of an ASCII letter is zero
        text = data.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be")
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if not text.isascii() or "\x1a" in text:
        text = text.translate(_INVISIBLE)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text

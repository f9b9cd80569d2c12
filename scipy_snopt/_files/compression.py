"""The bytes of a model file, which may be compressed."""

import contextlib
import importlib
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO

BLOCK = 2**22  # bytes
SUFFIXES = r"(\.(gz|bz2|xz|zip))?"

_HEAD = 512  # bytes, which hold every signature
_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\x00",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "Zstandard": rb"\x28\xb5\x2f\xfd",
    "compress": rb"\x1f\x9d",
    "7-Zip": rb"7z\xbc\xaf\x27\x1c",
    "RAR": rb"Rar!\x1a\x07",
    "tar": rb"(?s).{257}ustar(\x00|  \x00)",
}
_MODULES = {"gzip": "gzip", "bzip2": "bz2", "xz": "lzma"}  # a Python may be built without some


class Unreadable(Exception):
    """Why a file cannot be decompressed."""


class TooLarge(Unreadable):
    pass


def read_blocks(name: str, max_bytes: int) -> Iterator[bytes]:
    """The file's content, of which no more than a block past `max_bytes` is ever decompressed."""
    with open(name, "rb") as raw, contextlib.ExitStack() as files:
        packing = _packing(raw.peek(_HEAD))
        damage: tuple[type[Exception], ...] = ()
        file: IO[bytes] = raw
        size = 0
        try:
            if packing == "zip":
                damage = (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile)
                archive = files.enter_context(zipfile.ZipFile(raw))
                file = files.enter_context(archive.open(_model_in(archive)))
            elif packing in _MODULES:
                module = importlib.import_module(_MODULES[packing])
                damage = (OSError, EOFError, module.LZMAError if packing == "xz" else zlib.error)
                file = files.enter_context(module.open(raw))
            while block := file.read(BLOCK):
                if not size and (inner := _packing(block)):
                    raise Unreadable(f"it holds a compressed file or an archive ({inner}). Unpack it first.")
                if (size := size + len(block)) > max_bytes:
                    raise TooLarge(f"it is larger than max_bytes, {max_bytes:,}.")
                yield block
        except damage as error:
            raise Unreadable(f"its {packing} compression is damaged or cut short: {error}.") from None


def _packing(head: bytes) -> str | None:
    return next((name for name, signature in _SIGNATURES.items() if re.match(signature, head)), None)


def _model_in(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    """Its only file, or its only model. What macOS adds to an archive does not count."""
    members = [m for m in archive.infolist() if not re.search(r"^__MACOSX/|\.DS_Store$|/$", m.filename)]
    if len(members) > 1:
        members = [m for m in members if m.filename.lower().endswith((".mps", ".qps", ".nl"))]
    if len(members) != 1:
        raise Unreadable(f"the zip archive must hold one model, but holds {len(members)}.")
    member = members[0]
    # zipfile cannot limit what its other methods decompress at a time.
    is_plain = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    if not is_plain or member.flag_bits & 1:
        raise Unreadable("the zip archive is encrypted, or not compressed by Deflate. Unpack it first.")
    return member

"""The forms in which people save a text file, and seeded damage to one."""

import numpy as np

FORMS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "tabs": lambda text: text.replace("  ", "\t").encode(),
    "non-breaking spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "blank lines": lambda text: text.replace("\n", "\n \n\n").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
}


def damaged(original, count):
    original = original.encode() if isinstance(original, str) else original
    rng = np.random.default_rng(0)
    words = [
        *original.split(),
        b"nan",
        b"inf",
        b"-1e999",
        b"\n",
        b" ",
        b"\x00",
        b"\xff",
        b"'MARKER'",
        b"1,5",
        b"=",
    ]
    for _ in range(count):
        data = original
        for _ in range(rng.integers(1, 5)):
            start = rng.integers(len(data) + 1)
            data = (
                data[:start]
                + words[rng.integers(len(words))] * rng.integers(2)
                + data[start + rng.integers(12) :]
            )
        yield data

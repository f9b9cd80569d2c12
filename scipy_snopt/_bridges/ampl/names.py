"""The files that share a stub: model.nl, and the names in model.row and model.col."""

import os
import re
from typing import NamedTuple

from scipy_snopt._bridges.ampl.tokens import Header
from scipy_snopt._files.compression import SUFFIXES, Unreadable, read_blocks
from scipy_snopt._model.text_files import decode
from scipy_snopt._model.warning import warn

_NL_SUFFIX = re.compile(rf"\.nl{SUFFIXES}$", re.IGNORECASE)


class Names(NamedTuple):
    columns: list[str]
    rows: list[str]
    objectives: list[str]


def is_nl(path: str) -> bool:
    return _NL_SUFFIX.search(path) is not None


def stub_of(path: str) -> str:
    return _NL_SUFFIX.sub("", path)


def read_names(stub: str, header: Header, max_bytes: int) -> Names:
    """Where the files are absent or do not fit, the names are AMPL's generic ones, which count from 1."""

    def names(suffix: str, counts: dict[str, int]) -> list[str]:
        generic = [f"{kind}[{k + 1}]" for kind, count in counts.items() for k in range(count)]
        if not os.path.isfile(path := stub + suffix):
            return generic
        try:
            lines = decode(b"".join(read_blocks(path, max_bytes))).split("\n")
        except (OSError, Unreadable, UnicodeDecodeError) as error:
            warn(f"{path} is ignored: {error}")
            return generic
        given = [name for line in lines if (name := line.strip())]
        if len(given) not in (len(generic), next(iter(counts.values()))):  # the objectives' may be left out
            warn(f"{path} is ignored: it has {len(given):,} names, and the model needs {len(generic):,}.")
            return generic
        return given + generic[len(given) :]

    rows = names(".row", {"_scon": header.n_rows, "_sobj": header.n_objectives})
    return Names(names(".col", {"_svar": header.n_variables}), rows[: header.n_rows], rows[header.n_rows :])

"""The folder of a run: `run.json` says how it was made, and `results.csv` has a row for each solve."""

import contextlib
import csv
import io
import json
import os
import platform
import re
from importlib import metadata
from pathlib import Path
from typing import Any

from scipy_snopt import __version__
from scipy_snopt._command.solution_files import as_spreadsheet_text
from scipy_snopt._model.output_files import replacing

FORMAT_VERSION = 2  # version 1 has no units or offsets, elapsed times, and cyipopt's build of IPOPT
_TEXT = ("problem", "solver", "message")
_VARIATION = ("units", "offsets")
_NUMBERS = (
    "n",
    "m",
    "claimed",
    "objective",
    "violation",
    "stationarity",
    "points",
    "solver_seconds",
    "model_seconds",
)
_FIELDS = (*_TEXT[:2], *_NUMBERS, "message", *_VARIATION)
_PACKAGES = ("numpy", "scipy", "optiprofiler", "casadi")


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "scipy_snopt": __version__}
    for package in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def _machine() -> str:
    processor = platform.processor()
    with contextlib.suppress(OSError):
        if named := re.search(r"^model name\s*: (.+)", Path("/proc/cpuinfo").read_text(), re.M):
            processor = named[1]
    parts = f"{platform.system()} {platform.machine()}", processor, f"{os.cpu_count()} cores"
    return ", ".join(filter(None, parts))


def read_run(folder: Path) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The record and the rows, of this format or an earlier one. Nothing is written."""
    path = folder / "run.json"
    try:
        record = dict(json.loads(path.read_text(encoding="utf-8-sig")))
        record["options"] = dict(record["options"])
        version = int(record["format_version"])
    except (ValueError, TypeError, KeyError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format {version}, and this tool reads up to {FORMAT_VERSION}. Upgrade it."
        )
    rows = _read_rows(folder / "results.csv")
    if version == 1:
        record |= {"format_version": FORMAT_VERSION, "rows_of_format_1": len(rows)}
    return record, rows


def _read_rows(table: Path) -> list[dict[str, Any]]:
    if not table.exists():
        return []
    text = table.read_text(encoding="utf-8-sig")
    reader = csv.DictReader(io.StringIO(text[: text.rfind("\n") + 1]))  # a kill can cut a line short
    rows = []
    for row in reader:
        try:
            rows.append(
                {key: row[key].removeprefix("'") for key in _TEXT}
                | {key: float(row[key]) for key in _NUMBERS}
                | {key: float(row.get(key, 0)) for key in _VARIATION}
            )
        except (KeyError, AttributeError, TypeError, ValueError) as error:
            raise ValueError(f"{table}, line {reader.line_num}, is damaged: {error!r}") from None
    return rows


class Store:
    """A later call may add problems and solvers, but under the same settings and package versions."""

    def __init__(self, folder: Path, settings: dict[str, Any], options: dict[str, dict[str, Any]]) -> None:
        self.folder = folder
        self._table = folder / "results.csv"
        self.record = {"format_version": FORMAT_VERSION, **settings, "versions": _versions(), "options": {}}
        self.rows: list[dict[str, Any]] = []
        if (folder / "run.json").exists():
            self.record, self.rows = read_run(folder)
            self._require_same(settings, options)
        elif self._table.exists():
            raise ValueError(f"{self._table} has no run.json beside it to say how it was made.")
        self.record["options"] |= options
        self.record["machine"] = _machine()
        folder.mkdir(parents=True, exist_ok=True)
        self.note()
        _replace(self._table, ",".join(_FIELDS) + "\n" + "".join(map(_line, self.rows)))

    def _require_same(self, settings: dict[str, Any], options: dict[str, dict[str, Any]]) -> None:
        saved = self.record
        versions = saved.get("versions", {})
        pairs = [(key, saved.get(key), value) for key, value in settings.items()]
        pairs += [(name, versions.get(name), now) for name, now in _versions().items()]
        pairs += [
            (f"options of {name}", saved["options"].get(name, own), own) for name, own in options.items()
        ]
        for key, before, now in pairs:
            if before != now:
                raise ValueError(
                    f"{self.folder} was run with {key} {before}, not {now}. Choose another --out, "
                    "or give --report to write the report of that run."
                )

    def note(self, **facts: Any) -> None:
        """Write the record, with any further facts."""
        self.record |= facts
        _replace(self.folder / "run.json", json.dumps(self.record, indent=1) + "\n")

    def add(self, row: dict[str, Any]) -> None:
        self.rows.append(row)
        with open(self._table, "a", encoding="utf-8", newline="") as file:
            file.write(_line(row))


def _line(row: dict[str, Any]) -> str:
    cells = {key: as_spreadsheet_text(row[key]) for key in _TEXT}
    cells["message"] = " ".join(cells["message"].split())
    cells |= {key: format(row[key], ".12g" if key == "objective" else ".7g") for key in _NUMBERS}
    cells |= {key: format(row[key], ".17g") for key in _VARIATION}
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(cells[key] for key in _FIELDS)
    return line.getvalue()


def _replace(path: Path, text: str) -> None:
    with replacing(path, "the record of the run") as file:
        file.write(text.encode())

"""The folder of a run: `run.json` says how it was made, and `results.csv` has a row for each solve."""

import contextlib
import csv
import io
import json
import os
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

from scipy_snopt._interfaces.solution_files import as_spreadsheet_text
from scipy_snopt._model.output_files import replacing

FORMAT_VERSION = 1
_TEXT = ("problem", "solver", "message")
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
_FIELDS = (*_TEXT[:2], *_NUMBERS, "message")
_PACKAGES = ("scipy_snopt", "numpy", "scipy", "optiprofiler", "casadi", "cyipopt", "cyipopt-wheels")


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


class Store:
    """A later call may add problems and solvers, but under the same settings and package versions."""

    def __init__(self, folder: Path, settings: dict[str, Any], options: dict[str, dict[str, Any]]) -> None:
        self.folder, self._table, path = folder, folder / "results.csv", folder / "run.json"
        machine = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
        self.record = {"format_version": FORMAT_VERSION, **settings, "versions": _versions()}
        if path.exists():
            options = self._check(path, options)
        elif self._table.exists():
            raise ValueError(f"{self._table} has no run.json beside it to say how it was made.")
        self.record |= {"options": options, "machine": machine}
        folder.mkdir(parents=True, exist_ok=True)
        self.rows = self._read()
        _replace(path, json.dumps(self.record, indent=1) + "\n")
        _replace(self._table, ",".join(_FIELDS) + "\n" + "".join(map(_line, self.rows)))

    def _check(self, path: Path, options: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
        try:
            saved = dict(json.loads(path.read_text(encoding="utf-8-sig")))
            saved_options = dict(saved["options"])
        except (ValueError, TypeError, KeyError) as error:
            raise ValueError(f"{path} is damaged: {error}") from None
        pairs = [(key, saved.get(key), value) for key, value in self.record.items()]
        pairs += [(f"options of {name}", saved_options.get(name, own), own) for name, own in options.items()]
        for key, before, now in pairs:
            if before != now:
                raise ValueError(
                    f"{self.folder} was run with {key} {before}, not {now}. Choose another --out."
                )
        return saved_options | options

    def _read(self) -> list[dict[str, Any]]:
        if not self._table.exists():
            return []
        text = self._table.read_text(encoding="utf-8-sig")
        reader, rows = (
            csv.DictReader(io.StringIO(text[: text.rfind("\n") + 1])),
            [],
        )  # a kill can cut a line short
        for row in reader:
            try:
                rows.append(
                    {key: row[key].removeprefix("'") for key in _TEXT}
                    | {key: float(row[key]) for key in _NUMBERS}
                )
            except (KeyError, AttributeError, TypeError, ValueError) as error:
                raise ValueError(f"{self._table}, line {reader.line_num}, is damaged: {error!r}") from None
        return rows

    def add(self, row: dict[str, Any]) -> None:
        self.rows.append(row)
        with open(self._table, "a", encoding="utf-8", newline="") as file:
            file.write(_line(row))


def _line(row: dict[str, Any]) -> str:
    cells = {key: as_spreadsheet_text(row[key]) for key in _TEXT}
    cells["message"] = " ".join(cells["message"].split())
    cells |= {key: format(row[key], ".12g" if key == "objective" else ".7g") for key in _NUMBERS}
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(cells[key] for key in _FIELDS)
    return line.getvalue()


def _replace(path: Path, text: str) -> None:
    with replacing(path, "the record of the run") as file:
        file.write(text.encode())

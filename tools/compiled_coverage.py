"""Lists the lines of the compiled modules that never ran: compiled_coverage.py BUILD_FOLDER.

gcov has the counts for the lines of C, and Cython's comments there say which line of Python each is from.
A line of Python has run if any of its C has. Lines that make no C, such as declarations, are not counted.
"""

import itertools
import json
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

ORIGIN = re.compile(r'\s*/\* "(.+)":(\d+)$')
# The bodies of our functions. The rest is Cython's support, and what runs at import.
OUR_FUNCTION = re.compile(r"__pyx_(fuse_\w+?__pyx_)?(f|pf|gb|lambda_funcdef)_")


def counted_lines(notes: Path) -> tuple[str, dict[int, bool]]:
    """The module that gcov's notes are for, and whether each of its lines has run."""
    report = subprocess.run(["gcov", "--json-format", "--stdout", notes], capture_output=True, check=True)
    counts = json.loads(report.stdout)
    [c_file] = [file for file in counts["files"] if file["file"].endswith(".c")]
    c_lines = Path(counts["current_working_directory"], c_file["file"]).read_text("utf-8").split("\n")
    origins = list(itertools.accumulate(map(ORIGIN.match, c_lines), lambda last, new: new or last))
    module = ""
    has_run: dict[int, bool] = defaultdict(bool)
    for line in c_file["lines"]:
        origin = origins[line["line_number"] - 1]
        if origin and origin[1].endswith(".py") and OUR_FUNCTION.match(line.get("function_name", "")):
            module = origin[1]
            has_run[int(origin[2])] |= line["count"] > 0
    return module, has_run


def missed_ranges(has_run: dict[int, bool]) -> str:
    runs = [list(lines) for ran, lines in itertools.groupby(sorted(has_run), has_run.get) if not ran]
    return ", ".join(f"{lines[0]}-{lines[-1]}" if lines[1:] else str(lines[0]) for lines in runs)


def main() -> None:
    modules = dict(map(counted_lines, Path(sys.argv[1]).rglob("*scipy_snopt_*.gcno")))
    if not modules:
        sys.exit(f"{sys.argv[1]} has no build with coverage.")
    missed = {module: sum(not ran for ran in has_run.values()) for module, has_run in modules.items()}
    print("Lines  Missed  Module: lines missed")
    for module in sorted(filter(missed.get, modules), key=lambda module: (missed[module], module)):
        print(f"{len(modules[module]):5}  {missed[module]:6}  {module}: {missed_ranges(modules[module])}")
    total = sum(map(len, modules.values()))
    reached = total - sum(missed.values())
    print(f"{reached} of {total} lines in {len(modules)} compiled modules ran: {reached / total:.1%}")


if __name__ == "__main__":
    main()

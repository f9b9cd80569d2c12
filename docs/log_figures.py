"""Put a real log and its picture into the log page: `python -P docs/log_figures.py`."""

import contextlib
import io
import re
import runpy
from pathlib import Path

from scipy_snopt import plot_history

_DOCS = Path(__file__).parent


def main() -> None:
    with contextlib.redirect_stdout(io.StringIO()):
        result = runpy.run_path(str(_DOCS.parent / "examples" / "first_solve.py"))["result"]
    page = _DOCS / "log.md"
    _, _, log = result.log.strip().partition("\n\n")  # without the banner, whose version would go stale
    block = f"```text\n{log}\n```"
    text = re.sub(r"```text\n.*?```", lambda _: block, page.read_text(encoding="utf-8"), count=1, flags=re.S)
    page.write_text(text, encoding="utf-8")
    plot_history(result).savefig(_DOCS / "history.png", dpi=90)


if __name__ == "__main__":
    main()

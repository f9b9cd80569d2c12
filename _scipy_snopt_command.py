"""Starts the command scipy-snopt.

Pyomo asks each new solver object for its version, and waits only briefly. This module stands outside the
package so that it can answer before NumPy and SciPy are imported.
"""

import sys


def main() -> int:
    if sys.argv[1:] in (["-v"], ["--version"]):
        from importlib.metadata import version

        print("scipy_snopt", version("scipy_snopt"))
        return 0
    from scipy_snopt._command import command_line

    return command_line.main()

"""`python -m scipy_snopt`."""

import sys

from scipy_snopt._command.command_line import main

if __name__ == "__main__":
    sys.exit(main())

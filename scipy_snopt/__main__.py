"""`python -m scipy_snopt`."""

import sys

from scipy_snopt._interfaces.command_line import main

if __name__ == "__main__":
    sys.exit(main())

"""`trajectory.py SOLVER STEPS` is short for `large_models.py trajectory SOLVER STEPS`."""

import os
import sys

sys.path.insert(0, os.path.dirname(os.path.abspath(__file__)))  # as Python does, except under -P

from large_models import main

if __name__ == "__main__":
    main(["trajectory", *sys.argv[1:]])

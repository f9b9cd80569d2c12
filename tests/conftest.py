import multiprocessing
import os
import sys
from pathlib import Path

import pytest


def pytest_addoption(parser):
    methods = multiprocessing.get_all_start_methods()
    parser.addoption(
        "--start-method", choices=methods, help="how to start processes (default: as Python does)"
    )


def pytest_configure(config):
    os.environ["MPLBACKEND"] = "Agg"  # Windows and macOS would open windows
    if method := config.getoption("--start-method"):
        multiprocessing.set_start_method(method, force=True)
    # A process that is not forked imports a test's module. The installed package must come first.
    sys.path.append(str(config.rootpath))


@pytest.fixture
def data_folder():
    """Public problem files (netlib/, specs/, ...), which are not part of the project."""
    folder = os.environ.get("SCIPY_SNOPT_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("SCIPY_SNOPT_DATA does not name a folder of public problem files")
    return Path(folder)

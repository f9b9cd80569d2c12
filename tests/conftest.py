import os
from pathlib import Path

import pytest


@pytest.fixture
def data_folder():
    """Public problem files (netlib/, specs/, ...), which are not part of the project."""
    folder = os.environ.get("SCIPY_SNOPT_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("SCIPY_SNOPT_DATA does not name a folder of public problem files")
    return Path(folder)

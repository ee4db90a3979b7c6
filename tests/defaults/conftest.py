import shutil

import pytest
from references import CASES


@pytest.fixture
def case(tmp_path):
    """Copies a folder of tests/cases/results to where commands run."""
    return lambda name: shutil.copytree(CASES / "results" / name, tmp_path, dirs_exist_ok=True)

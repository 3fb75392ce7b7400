import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real weather, tariffs and logs, which is no part of the project."""
    folder = Path(os.environ.get("PRECOOL_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("no real data: set PRECOOL_DATA to its folder")
    return folder.resolve()


@pytest.fixture(scope="session")
def cases(data):
    """The reference scenarios that lie beside the real data."""
    folder = data.parent / "cases"
    if not folder.is_dir():
        pytest.skip("no reference scenarios beside PRECOOL_DATA")
    return folder

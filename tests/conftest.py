import json
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# The notebooks here are data for the tests, and not for nbval to run.
collect_ignore_glob = ["*.ipynb"]

settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=40,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def reference():
    """Reads one of the JSON files in tests/reference."""
    folder = Path(__file__).parent / "reference"
    return lambda name: json.loads((folder / f"{name}.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="session")
def outside_data():
    """The folder of data whose licences keep them out of the project."""
    if not (folder := os.environ.get("PLPNB_OUTSIDE_DATA")):
        pytest.skip("set PLPNB_OUTSIDE_DATA to the folder of outside data")
    return Path(folder)

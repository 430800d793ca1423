import os
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest
from hypothesis import HealthCheck, settings

matplotlib.use("Agg")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real():
    """The folder of other people's field data, which the repository does not hold."""
    folder = Path(os.environ.get("BAYESCR_DATA") or Path(__file__).parents[2] / "shared" / "data")
    if not (folder / "geese.inp").is_file():
        pytest.skip("the real data are absent: set BAYESCR_DATA to their folder")
    return folder


@pytest.fixture
def close_figures():
    yield
    plt.close("all")

import os
import signal
from pathlib import Path

import pytest
import scipy.linalg  # noqa: F401  (loads a BLAS for threadpoolctl to limit)
from hypothesis import HealthCheck, is_hypothesis_test, settings
from threadpoolctl import threadpool_limits

from tests import data

os.environ.update(DO_NOT_TRACK="1", PREFECT_SERVER_ANALYTICS_ENABLED="false")
# The tests themselves run side by side.
threadpool_limits(1)
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
# A background job ignores Ctrl-C, and would pass that on to the processes that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "quick",
    max_examples=25,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    """A window of real returns that is drawn at random may end on a crash, which is an alarm."""
    for item in items:
        if is_hypothesis_test(getattr(item, "function", None)):
            item.add_marker(pytest.mark.filterwarnings("ignore:Check for a bad price"))
            item.add_marker(pytest.mark.filterwarnings("ignore:A price jumps"))
            item.add_marker(pytest.mark.filterwarnings("ignore:The row for .* follows"))


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the reference data in ../shared is absent")
    return folder


@pytest.fixture
def weekly():
    """400 weeks of real returns of four stocks."""
    return data.weekly_stocks().iloc[-400:, :4].copy()


@pytest.fixture(scope="session")
def client():
    from flexm.tasks.cluster.connect import connect

    from flexm import FlexM

    # With nothing compiled yet, the workers would be processes, which tests cannot patch.
    FlexM().fit(data.weekly_stocks().iloc[:100, :2])
    with connect(workers=2) as client:
        yield client

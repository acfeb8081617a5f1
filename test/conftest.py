import compileall
import fcntl
import gc
import os

import pytest
from hypothesis import settings

from cmrse_ros import Estimator, load_system
from cmrse_ros.messages.outputs import Outputs
from support import ROOT, current_config, need

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

WORKER = os.environ.get("PYTEST_XDIST_WORKER")
# These need few of the cached kernels, so the first worker runs them while another compiles.
FIRST = "test/model/", "test/devices/"


def pytest_sessionstart():
    if WORKER is None:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers fill the cores already
        compileall.compile_dir(ROOT / "cmrse_ros", quiet=1)  # for the many nodes that tests start


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: not item.nodeid.startswith(FIRST))


@pytest.fixture(scope="session", autouse=True)
def _kernels():
    """Compile once, before each worker and each node does."""
    if WORKER != "gw0":
        with open(__file__) as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            for name in ("prototype", "two_segment", "needle", "soft_arm", "tubes"):
                system = load_system(current_config(name))
                Outputs(system).warm_up(Estimator(system))
    gc.freeze()  # or each full collection would go through all that has been imported


@pytest.fixture
def ros():
    """A real rclpy node, in a loopback domain of this test's own."""
    need("rclpy")
    from live import Lab

    with Lab() as lab:
        yield lab


@pytest.fixture
def few_batches(monkeypatch):
    """Fit to 80 batches of a long recording, which takes the same steps in less time."""
    for step in ("calibrate", "tune"):
        monkeypatch.setattr(f"cmrse_ros.calibration.{step}._BATCHES", 80)

import os

import pytest
from hypothesis import settings

from cmrse_ros.estimator.estimator import Estimator
from cmrse_ros.messages.outputs import Outputs
from support import need, shipped

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_sessionstart(session):
    # Compile once, before the workers and the nodes that they start all do.
    if "PYTEST_XDIST_WORKER" not in os.environ and not session.config.option.collectonly:
        system = shipped("prototype")
        Outputs(system).warm_up(Estimator(system))


@pytest.fixture
def ros():
    """A real rclpy node, in a loopback domain of this test's own."""
    need("rclpy")
    from live import Lab

    with Lab() as lab:
        yield lab

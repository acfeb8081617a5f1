import numpy as np
import pytest

from cmrse_ros.evaluation import snapshot
from cmrse_ros.messages import store
from cmrse_ros.messages.outputs import Outputs
from support import result_of, shipped


def test_poses_between_nodes_are_the_estimators():
    estimate = result_of("single_rod").estimate
    at = np.linspace(0.0, 0.3, 37)
    nodes = snapshot.of_estimate(shipped("single_rod"), estimate).parts["arm"]
    np.testing.assert_allclose(nodes.poses_at(at), estimate.rods["arm"].sample(at).poses, atol=1e-4)


@pytest.mark.parametrize("name", ["prototype", "single_rod"])
def test_a_message_gives_the_snapshot_of_its_estimate(name):
    system, result = shipped(name), result_of(name)
    output = next(own for own in Outputs(system).topics if own.topic == "~/state")
    heard = snapshot.of_message(
        system, store.deserialize(output.message_type, output.build(result))
    )
    direct = snapshot.of_estimate(system, result.estimate)
    assert (heard.status, list(heard.parts)) == ("ok", list(direct.parts))
    for part, nodes in direct.parts.items():
        for theirs, ours in zip(heard.parts[part], nodes, strict=True):
            np.testing.assert_allclose(theirs, ours, atol=1e-12)

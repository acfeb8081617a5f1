import numpy as np
import pytest

from cmrse_ros import Estimator, InputError
from cmrse_ros.common import poses
from support import one_rod

TIP = {"tip": {"type": "pose", "part": "arm", "at": "tip", "sigma": [0.002] * 3 + [0.02] * 3}}
READING = poses.exp(np.array([0.1, 0, 0, 0.2, 0.7, -0.2])) @ poses.exp(
    np.array([0.1, 0, 0, 0, 0.2, 0.5])
)
NODES = np.linspace(0, 0.2, 11).tolist()


def rod(nodes, **keys):
    return Estimator(one_rod(TIP, nodes=nodes, **keys)).update({"tip": READING}).rods["arm"]


# A further node also changes the model a little: it moves the prior's local frame, which matters
# where qc ds^2 of rotation is not small beside qc of translation, and it forbids shear once more.
@pytest.mark.parametrize(
    ("keys", "within"),
    [({"model": "cosserat", "qc": [2.0] * 6}, 0.002), ({"model": "cosserat"}, 0.05), ({}, 0.1)],
)
@pytest.mark.parametrize("at", [0.053, 0.11, 0.197])
def test_a_sample_matches_an_estimate_with_a_node_there(keys, within, at):
    nodes = sorted([*NODES, at])
    sample, finer, k = rod(NODES, **keys).sample([at]), rod(nodes, **keys), nodes.index(at)
    sigma = np.sqrt(finer.covariances[k].diagonal().reshape(4, 3).max(axis=1)).repeat(3) + 1e-12
    gap = [
        *poses.log(poses.inverse(finer.poses[k]) @ sample.poses[0]),
        *(sample.strains[0] - finer.strains[k]),
    ]
    assert np.abs(gap / sigma).max() < within
    assert (
        np.abs((sample.covariances[0] - finer.covariances[k]) / np.outer(sigma, sigma)).max()
        < 2 * within
    )


def test_samples_are_continuous_at_nodes_and_in_any_order():
    own = rod(NODES)
    sample = own.sample([0.2, 0.1 + 1e-7, 0.1, 0.1 - 1e-7, 0.0])
    np.testing.assert_allclose(sample.poses, own.poses[[10, 5, 5, 5, 0]], atol=1e-5)
    np.testing.assert_allclose(
        sample.covariances, own.covariances[[10, 5, 5, 5, 0]], rtol=1e-2, atol=1e-5
    )


@pytest.mark.parametrize("at", [[0.21], [-0.01], [np.nan], "tip", [[0.1]]])
def test_a_sample_off_the_rod_is_refused(at):
    with pytest.raises(InputError, match="rod 'arm'.*0 to 0.2"):
        rod(NODES).sample(at)

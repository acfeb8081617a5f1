import numpy as np
import pytest

from cmrse_ros.model.parts import Joint, Rod

ENDS = {"a": {"part": "a"}, "b": {"part": "b"}}


@pytest.mark.parametrize(
    ("keys", "weights"),
    [
        ({"sigma": 0.5}, [2, 2, 2, 2, 2, 2]),
        ({"sigma": 0.5, "type": "Spherical"}, [2, 2, 2, 0, 0, 0]),
        ({"sigma": 0.5, "type": "revolute"}, [2, 2, 2, 0, 2, 2]),
        ({"sigma": [0.5, 1], "axes": ["rz", "x"]}, [1, 0, 0, 0, 0, 2]),
    ],
)
def test_the_axes_that_a_joint_holds(keys, weights):
    assert Joint.model_validate(ENDS | keys).weights().tolist() == weights


def test_places_on_a_rod():
    rod = Rod(length=0.3, nodes=[0, 0.1, 0.1 + 0.2])
    np.testing.assert_allclose(rod.arclengths(), [0, 0.1, 0.3])
    assert [rod.locate(at) for at in ("base", 0.1 + 0.2, "tip")] == [0, 0.3, 0.3]
    with pytest.raises(ValueError, match="past the tip; give 0 to 0.3"):
        rod.locate(0.301)


def test_a_driven_length_stays_between_a_trace_and_the_whole():
    rod = Rod(length=0.5, nodes=5)
    assert [rod.possible_length(length) for length in (-1, 0.2, 1)] == [0.001, 0.2, 0.5]

import numpy as np
import pytest

from cmrse_ros.common.errors import ReadingError
from cmrse_ros.messages import store
from cmrse_ros.messages.arrays import FLOAT_ARRAY
from cmrse_ros.messages.readings import ReadingCodec
from support import one_rod

READING = np.array([[2.0, 0.0], [3.0, np.pi / 2], [4.0, -2.0]])


def codec(**keys):
    fibre = {"type": "curvature", "part": "arm", "at": [0.05, 0.1, 0.15], "sigma": 0.1, **keys}
    return ReadingCodec(one_rod({"fibre": fibre}), "fibre")


def array(numbers, *sizes):
    dimensions = [store.kind("std_msgs/MultiArrayDimension")("", size, 0) for size in sizes]
    layout = store.kind("std_msgs/MultiArrayLayout")(dimensions, 0)
    return store.serialize(store.kind(FLOAT_ARRAY)(layout, numbers.ravel()))


@pytest.mark.parametrize("scale", [1, 100])
def test_a_strain_array_holds_the_bend_about_y_and_z(scale):
    own = codec(scale=scale)
    message = store.deserialize(own.message_type, data := own.encode(7, READING))
    strains = scale * message.strain.reshape(3, 6)
    np.testing.assert_allclose(strains[:2, 4:], [[0, 2], [-3, 0]], atol=1e-12)
    message.arclength = np.empty(0)
    for stamp, reading, _ in (own.decode(data), own.decode(store.serialize(message))):
        assert stamp == 7
        np.testing.assert_allclose(reading, READING)


@pytest.mark.parametrize(
    ("keys", "data"),
    [
        ({"order": "pairs"}, array(READING)),
        ({"order": "blocks", "scale": 100}, array((READING / [100, 1]).T, 6)),
        ({}, array(READING, 3, 2)),
        ({}, array(READING.T, 2, 3)),
    ],
)
def test_the_key_or_the_layout_gives_an_arrays_order(keys, data):
    stamp, reading, _ = codec(**keys).decode(data, FLOAT_ARRAY)
    assert stamp == 0
    np.testing.assert_allclose(reading, READING)


@pytest.mark.parametrize(
    ("keys", "data", "words"),
    [
        ({}, array(READING), "set the sensor's 'order'"),
        ({"order": "blocks"}, array(READING, 3, 2), "has pairs by its layout"),
        ({"order": "pairs"}, array(READING[:2]), "has 4 numbers; .* each of 3 gratings"),
    ],
)
def test_an_order_is_never_guessed(keys, data, words):
    with pytest.raises(ReadingError, match=words):
        codec(**keys).decode(data, FLOAT_ARRAY)

import numpy as np
import pytest

from cmrse_ros import System
from cmrse_ros.messages import store
from cmrse_ros.messages.decoder import Decoder
from cmrse_ros.messages.wrenches import WRENCH
from lab_messages import vector_message


def received(sensor, frame):
    """Return the decoder, and what it makes of a wrench in a frame that TF lacks."""
    system = System(
        rods={"arm": {"length": 0.2, "nodes": 4, "stiffness": [1, 1, 1]}},
        loads={"touch": {"part": "arm", "at": "tip", "sigma": [1] * 6}},
        sensors={"s": {"sigma": 0.1, "scale": -1, **sensor}},
    )
    found = []
    decoder = Decoder(system, ["s"], lambda *own: found.append(own[2]), found.append)
    decoder.add_message("s", WRENCH, vector_message(7, frame, [1, 2, 3], [4, 5, 6]), 0)
    decoder.release(None)
    return decoder, *found


@pytest.mark.parametrize("frame", ["", "world", "s", "tool0"])
@pytest.mark.parametrize(("kind", "size"), [("force", 3), ("wrench", 6)])
def test_a_cell_reads_as_it_is_in_any_frame(kind, size, frame):
    decoder, reading = received({"type": kind, "part": "arm", "at": "base"}, frame)
    np.testing.assert_array_equal(reading, np.arange(size) + 1)
    assert not decoder.needs_tf()
    assert store.deserialize(WRENCH, decoder.codecs["s"].encode(7, reading)).header.frame_id == "s"


@pytest.mark.parametrize("kind", ["force", "wrench"])
def test_the_sensor_of_a_load_in_a_foreign_frame_is_pointed_to_cells(kind):
    _, refusal = received({"type": kind, "load": "touch"}, "tool0")
    assert "'tool0'" in refusal.problem
    assert "load cell in a rod its 'part' and 'at'" in refusal.problem

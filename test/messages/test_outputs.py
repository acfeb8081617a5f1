import numpy as np
import pytest

from cmrse_ros import Estimator
from cmrse_ros.messages import store
from cmrse_ros.messages.outputs import Outputs
from cmrse_ros.pipeline.pipeline import Result
from support import changed, one_rod, shipped, simulated

GAUGE = one_rod({"g": {"type": "strain", "part": "arm", "at": [0], "axes": ["ry"], "sigma": 1}})


def published(system, readings, **options):
    outputs, result = (
        Outputs(system, **options),
        Result(0, Estimator(system).update(readings, 0.0), readings, 0.0),
    )
    outputs.markers.note(result)
    return {
        o.topic: store.deserialize(o.message_type, o.build(result)) for o in outputs.due(result)
    }


def test_what_controllers_read_goes_first():
    topics = list(published(shipped("prototype"), next(simulated("prototype", 1))[1]))
    assert topics[:3] == ["~/left/strain", "~/right/strain", "~/platform/pose"]
    assert topics[-3:] == ["/tf", "~/markers", "~/backbone"]


def test_an_estimate_that_did_not_converge_reaches_no_controller():
    messages = published(
        changed(shipped("bridge"), solver={"max_iterations": 1}), next(simulated("bridge", 1))[1]
    )
    assert list(messages) == ["~/state", "~/markers"]
    assert messages["~/state"].status == "not_converged"


@pytest.mark.parametrize("wanted", [False, True])
def test_an_unobservable_one_goes_only_where_its_sigma_shows(wanted):
    messages = published(GAUGE, {"g": np.ones((1, 6))}, unobservable_tf=wanted)
    assert ("/tf" in messages) == wanted
    assert messages["~/arm/strain"].sigma[3] > 100
    assert max(marker.scale.z for marker in messages["~/markers"].markers) <= 0.4


def test_rejections_show_in_the_state_and_the_markers():
    readings = next(simulated("prototype", 1, noise=0))[1]
    readings["tool"][1, 3] += 0.1
    readings["left_fibre"][12, 0] = 0.002
    messages = published(shipped("prototype"), readings)
    assert sorted(messages["~/state"].rejected) == ["left_fibre/s12_c0", "tool"]
    red = [
        [p.x, p.y, p.z]
        for m in messages["~/markers"].markers
        if m.ns == "rejected"
        for p in m.points
    ]
    np.testing.assert_allclose(
        red, [readings["tool"][:3, 3], messages["~/state"].poses[7 * 12 :][:3]]
    )

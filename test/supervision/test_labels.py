from cmrse_ros.supervision.labels import of_sensor, place_of, sensor_of, value_label
from support import one_rod, shipped


def test_a_label_gives_its_sensor_and_its_place_back():
    gauges = one_rod({"s_1": {"type": "strain", "part": "arm", "at": [0, 0.1], "sigma": 1}})
    for system, name, place, label in (
        (shipped("prototype"), "left_fibre", (12, 3), "left_fibre/s12_c3"),
        (gauges, "s_1", (1, 4), "s_1/s1_ry"),
    ):
        assert value_label(system, name, *place) == label
        assert (sensor_of(label), place_of(system, label)) == (name, place)


def test_a_name_that_starts_like_another_is_kept_apart():
    assert of_sensor("tool", ["tool", "tool2", "tool/s0_c0", "tool2/s0_c0"]) == [
        "tool",
        "tool/s0_c0",
    ]

import pytest

from cmrse_ros.devices.aurora.coils import Coils
from support import one_rod

SERIALS = ["AAAAAAAA", "BBBBBBBB", "CCCCCCCC"]


def coils(**aurora):
    return Coils(
        one_rod(
            {
                n: {"type": "position", "part": "arm", "at": "tip", "sigma": 1, "aurora": a}
                for n, a in aurora.items()
            }
        )
    )


def tools(*xs, frame=8):
    return [{"frame": frame, "status": 0x31, "pose": [x, 0, 0, 0, 0, 0, 1]} for x in xs]


def xs(result):
    return {name: reading[0] for name, reading in result[0].items()}


@pytest.mark.parametrize(("serials", "found"), [(SERIALS, {"b": 2}), ([""] * 3, {})])
def test_an_unplugged_coil_never_hands_its_number_to_the_next(serials, found):
    own = coils(a={"tool": 0}, b={"tool": 1})
    own.connect(serials)
    assert xs(own.read(tools(1, 2, 3))) == {"a": 1, "b": 2}
    own.connect(serials[1:])
    assert xs(own.read(tools(2, 3))) == found


def test_numbers_mean_nothing_while_coils_are_lacking():
    own = coils(a={"tool": 0}, b={"tool": 1}, c={"tool": "bbbbbbbb"})
    own.connect(SERIALS[1:2])
    readings, troubles = own.read(tools(2))
    assert list(readings) == ["c"]
    assert "1 tools (BBBBBBBB)" in troubles["a"]


def test_a_repeated_frame_is_no_reading():
    own = coils(a={"tool": 1, "reference": 0})
    own.connect(SERIALS[:2])
    assert [xs(own.read(tools(1, 4, frame=f))) for f in (8, 8, 16)] == [{"a": 3}, {}, {"a": 3}]

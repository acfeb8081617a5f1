import pytest
from driven_rod import driven

from cmrse_ros import InputError
from cmrse_ros.devices.aurora.coils import Coils, named_coils, read_roms
from cmrse_ros.devices.aurora.tools import Tool
from cmrse_ros.devices.aurora.wire import Sample
from support import one_rod

SERIALS = ["AAAAAAAA", "BBBBBBBB", "CCCCCCCC"]


def system(**aurora):
    keys = {"type": "position", "part": "arm", "at": "tip", "sigma": 1}
    return one_rod({name: {**keys, "aurora": coil} for name, coil in aurora.items()})


def coils(**aurora):
    return Coils(system(**aurora))


def tools(serials):
    return [Tool(handle, serial) for handle, serial in enumerate(serials)]


def samples(*xs, frame=8):
    return {handle: Sample(frame, 0x31, [x, 0, 0, 0, 0, 0, 1]) for handle, x in enumerate(xs)}


def xs(result):
    return {name: reading[0] for name, reading in result[0].items()}


@pytest.mark.parametrize(
    ("serials", "found"), [(SERIALS, {"b": 2}), ([""] * 3, {}), (["00000000"] * 3, {})]
)
def test_an_unplugged_coil_never_hands_its_number_to_the_next(serials, found):
    own = coils(a={"tool": 0}, b={"tool": 1})
    own.connect(tools(serials))
    assert xs(own.read(samples(1, 2, 3))) == {"a": 1, "b": 2}
    own.connect(tools(serials[1:]))
    assert xs(own.read(samples(2, 3))) == found


def test_serial_numbers_that_were_zero_are_learnt_later():
    own = coils(b={"tool": 1})
    for serials, values in (
        (["00000000"] * 3, (1, 2, 3)),
        (SERIALS, (1, 2, 3)),
        (SERIALS[1:], (2, 3)),
    ):
        own.connect(tools(serials))
        assert xs(own.read(samples(*values))) == {"b": 2}


def test_numbers_mean_nothing_while_coils_are_lacking():
    own = coils(a={"tool": 0}, b={"tool": 1}, c={"tool": "bbbbbbbb"})
    own.connect(tools(SERIALS[1:2]))
    readings, problems = own.read(samples(2))
    assert list(readings) == ["c"]
    assert "1 tools (BBBBBBBB)" in problems["a"]


def test_a_repeated_frame_is_no_reading():
    own = coils(a={"tool": 1, "reference": 0})
    own.connect(tools(SERIALS[:2]))
    assert [xs(own.read(samples(1, 4, frame=f))) for f in (8, 8, 16)] == [{"a": 3}, {}, {"a": 3}]


@pytest.mark.parametrize(
    ("coil", "words"),
    [
        ({"tool": SERIALS[0]}, "add 'channel: 0' or 'channel: 1'"),
        ({"tool": 1, "reference": SERIALS[0]}, "name a 6-DoF coil"),
        ({"tool": 1, "channel": 1}, "no such channel"),
        ({"tool": 1, "rom": "a.rom"}, "has not been given the tool definition"),
        ({"tool": 2}, "tool 2: no tool definition"),
    ],
)
def test_a_coil_that_cannot_be_used_is_named_and_stops_no_other(coil, words):
    own = coils(wrong=coil, right={"tool": SERIALS[0], "channel": 1})
    own.connect(
        [*tools(SERIALS[:2]), Tool(2, error="no tool definition"), Tool(3, SERIALS[0], channel=1)]
    )
    result = own.read(samples(1, 2, 3, 4))
    assert xs(result) == {"right": 4}
    assert words in result[1]["wrong"]


@pytest.mark.parametrize(
    ("content", "words"),
    [(None, "No such file"), (b"", "1 to 1024"), (b"x" * 1025, "1 to 1024"), (b"b", "keep one")],
)
def test_a_bad_rom_file_is_named(tmp_path, content, words):
    (tmp_path / "a.rom").write_bytes(b"a")
    if content is not None:
        (tmp_path / "b.rom").write_bytes(content)
    with pytest.raises(InputError, match=f"sensor 'b': aurora.rom: .*b.rom: .*{words}"):
        read_roms(system(a={"tool": 0, "rom": "a.rom"}, b={"tool": 0, "rom": "b.rom"}), tmp_path)


def test_a_coil_can_be_what_carries_a_rod():
    assert named_coils(driven(flange={"aurora": {"tool": 1}})) == [1]

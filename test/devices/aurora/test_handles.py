import pytest

from cmrse_ros.devices.aurora import wire
from cmrse_ros.devices.aurora.firmware import Firmware
from cmrse_ros.devices.aurora.handles import enable_tools
from support import one_rod

AURORA = {"tool": 0, "channel": 1, "reference": 1}
SYSTEM = one_rod({"p": {"type": "position", "part": "arm", "at": 0, "sigma": 1, "aurora": AURORA}})


@pytest.mark.parametrize(("length", "sockets"), [(None, ["01", "02", "01"]), (33, [""] * 3)])
def test_channels_with_and_without_the_physical_location(length, sockets):
    firmware = Firmware(SYSTEM, dict, "PENA")
    tools = enable_tools(lambda text: firmware.answer(wire.framed(text), "none")[:length], {}, [])
    assert [tool.label() for tool in tools] == ["E0000000", "E0000001", "E0000000 channel 1"]
    assert [tool.socket for tool in tools] == sockets

from cmrse_ros.devices.aurora.tools import Tool, find


def test_coils_with_one_serial_number_or_none_are_told_apart_by_their_sockets():
    before = [Tool(10, "AAAAAAAA", "01"), Tool(11, "AAAAAAAA", "02"), Tool(12, "", "03")]
    now = [tool._replace(handle=tool.handle - 1) for tool in before[1:]]
    assert [find(number, now, before) for number in range(4)] == [None, *now, None]
    assert find("AAAAAAAA", before, before) is None


def test_a_number_follows_its_coil_to_another_socket_and_not_to_a_replacement():
    before = [Tool(10, "AAAAAAAA", "01"), Tool(11, "BBBBBBBB", "02")]
    now = [Tool(10, "BBBBBBBB", "01"), Tool(11, "CCCCCCCC", "02")]
    assert [find(number, now, before) for number in range(2)] == [None, now[0]]

import socket

from cmrse_ros.devices.rig import emulated_nodes, free_port
from support import shipped


def test_a_port_that_is_taken_gives_way_to_another():
    with socket.create_server(("127.0.0.1", 0)) as server:
        taken = server.getsockname()[1]
        assert free_port(taken) not in (0, taken)
    assert free_port(taken) == taken


def test_the_drivers_meet_their_emulators_and_keep_off_a_real_zero(tmp_path):
    emulator, aurora, fbgs = emulated_nodes(shipped("prototype"), tmp_path).values()
    assert (aurora["port"], fbgs["port"]) == (emulator["aurora_port"], emulator["fbgs_port"])
    assert (fbgs["host"], fbgs["references"]) == ("127.0.0.1", str(tmp_path / "zero.json"))
    assert list(emulated_nodes(shipped("single_rod"), tmp_path)) == ["emulator_node"]

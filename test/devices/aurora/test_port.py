import os

import pytest

from support import need


def test_a_port_without_permission_names_the_cure():
    port = need("serial") and need("cmrse_ros.devices.aurora.port")
    near, far = os.openpty()
    path, ids = os.ttyname(far), os.getresuid()
    os.chmod(path, 0)
    try:
        if os.getuid() == 0:  # root may open anything
            os.setresuid(65534, -1, -1)
        with pytest.raises(port.PortError, match="no permission.*dialout"):
            port.check_port(path)
    finally:
        os.setresuid(*ids)
        os.close(near)
        os.close(far)


@pytest.mark.parametrize(("name", "words"), [("none", "there is no"), ("", "not a serial port")])
def test_what_is_no_port(tmp_path, name, words):
    port = need("serial") and need("cmrse_ros.devices.aurora.port")
    with pytest.raises(port.PortError, match=words):
        port.check_port(str(tmp_path / name))

from cmrse_ros.common.health import Level
from support import need


def test_the_levels_are_those_of_ros():
    status = need("diagnostic_msgs.msg").DiagnosticStatus
    assert {level.name: bytes([level]) for level in Level} == {
        name: getattr(status, name) for name in ("OK", "WARN", "ERROR")
    }

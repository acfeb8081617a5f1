"""Publishes the poses of an NDI Aurora. docs/devices.md lists its parameters."""

import sys

from cmrse_ros.devices.aurora.driver import FRAME_RATE, FRAME_STEP, AuroraDriver
from cmrse_ros.ros.runtime.base import run
from cmrse_ros.ros.runtime.driving import DriverNode


class AuroraNode(DriverNode):
    """The sensors that have an `aurora` key."""

    def __init__(self) -> None:
        super().__init__("aurora")
        system = self.system_setting()
        port = self.path_setting("port", "The tracker's serial port, best from /dev/serial/by-id.")
        rate = self.setting("frame_rate", FRAME_RATE, "The tracker's frames per second.", 1.0)
        step = self.setting(
            "frame_step", FRAME_STEP, "The rise of its frame number in one frame.", 1
        )
        self.drive(system, AuroraDriver(system, str(port), rate, step, self.system_path.parent))


def main() -> int:
    """Run the node."""
    return run(AuroraNode)


if __name__ == "__main__":
    sys.exit(main())

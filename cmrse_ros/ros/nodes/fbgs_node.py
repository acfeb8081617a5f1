"""Publishes the strains of an FBGS interrogator. docs/devices.md lists its parameters."""

import os
import re
import sys
from pathlib import Path
from typing import Any

from std_srvs.srv import Trigger

from cmrse_ros.common.errors import InputError
from cmrse_ros.devices.fbgs.driver import PORT, SILENCE, FbgsDriver
from cmrse_ros.ros.runtime.base import run
from cmrse_ros.ros.runtime.driving import DriverNode


class FbgsNode(DriverNode):
    """The sensors that have an `fbgs` key."""

    def __init__(self) -> None:
        super().__init__("fbgs")
        system = self.system_setting()
        host = self.setting("host", "127.0.0.1", "The PC that runs the FBGS program.")
        port = self.setting(
            "port",
            PORT,
            "2055 for ILLumiSense, 5001 for Shape Sensing, 50012 for ShapeCore.",
            1,
            65535,
        )
        name = re.sub(r"[^\w.-]", "_", f"fbgs_{host}_{port}.json")
        default = Path(os.environ.get("ROS_HOME") or "~/.ros", "cmrse_ros", name)
        references = self.setting(
            "references", str(default), "The file that keeps the result of ~/zero."
        )
        silence = self.setting(
            "silence", SILENCE, "Seconds without a record before it connects again.", 0.05
        )
        self._fbgs = FbgsDriver(system, host, port, Path(references).expanduser(), silence)
        self.drive(system, self._fbgs)
        self.create_service(Trigger, "~/zero", self._zero)

    def _zero(self, _request: Any, response: Any) -> Any:
        try:
            response.message, response.success = self._fbgs.zero(self.publish_frame), True
        except InputError as error:
            response.message, response.success = str(error), False
        return response


def main() -> int:
    """Run the node."""
    return run(FbgsNode)


if __name__ == "__main__":
    sys.exit(main())

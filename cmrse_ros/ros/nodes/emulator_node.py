"""The simulated robot behind an emulated Aurora and an emulated FBGS interrogator."""

import sys
from collections.abc import Iterable
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.time import SECOND
from cmrse_ros.devices.aurora.coils import aurora_sensors
from cmrse_ros.devices.aurora.emulator import AuroraEmulator
from cmrse_ros.devices.emulator import Emulator
from cmrse_ros.devices.fbgs.driver import PORT
from cmrse_ros.devices.fbgs.emulator import STREAMS, FbgsEmulator
from cmrse_ros.devices.fbgs.fibre import fibres_of
from cmrse_ros.model.system import System
from cmrse_ros.ros.nodes.simulator_node import SimulatorNode
from cmrse_ros.ros.runtime.base import run


class EmulatorNode(SimulatorNode):
    """Sensors with no hardware key, actuators and the truth are published as the simulator does."""

    # A driver's stamps trail the instants of measurement a little, and truth is scored against
    # the estimate before it. So the truth is taken just after those instants, not at them.
    phase = SECOND // 250  # ns

    def __init__(self) -> None:
        super().__init__("emulator")
        source = partial(
            self.robot.read, random=np.random.default_rng(self.seed + 1), noise=self.noise
        )
        self._emulators: dict[str, Emulator] = {}
        if aurora_sensors(self.system):
            link = self.path_setting(
                "aurora_port", "The link to make to the tracker's pseudo-terminal."
            )
            self._emulators["aurora_fault"] = AuroraEmulator(self.system, source, link)
        if fibres_of(self.system):
            self._emulators["fbgs_fault"] = FbgsEmulator(
                self.system,
                source,
                self.setting("fbgs_port", PORT, "The port to listen on, at 127.0.0.1.", 1, 65535),
                self.setting("fbgs_rate", 40.0, "Records per second.", 0.1),
                self.setting("fbgs_stream", STREAMS[0], f"One of {', '.join(STREAMS)}."),
            )
        for name, emulator in self._emulators.items():
            descriptor = ParameterDescriptor(description=f"One of {', '.join(emulator.FAULTS)}.")
            emulator.switch(self.declare_parameter(name, "none", descriptor).value)
        self.add_on_set_parameters_callback(self._switch)
        self._running = ExitStack()
        for emulator in self._emulators.values():
            self._running.enter_context(emulator)

    def direct_names(self, system: System) -> Iterable[str]:
        """Leave out what the drivers publish."""
        driven = {*aurora_sensors(system), *fibres_of(system)}
        return [name for name in super().direct_names(system) if name not in driven]

    def close(self) -> None:
        """Unplug both devices."""
        self._running.close()

    def _switch(self, parameters: list[Any]) -> Any:
        try:
            for parameter in parameters:
                if parameter.name in self._emulators:
                    self._emulators[parameter.name].switch(parameter.value)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)


def main() -> int:
    """Run the node."""
    return run(EmulatorNode)


if __name__ == "__main__":
    sys.exit(main())

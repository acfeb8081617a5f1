"""What a launch's arguments mean for each node. It needs no launch system, and so can be tested."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.share import system_file
from cmrse_ros.model.loader import load_system
from cmrse_ros.ros.launch.parameter_file import ParameterFile


def _same(*names: str) -> dict[str, str]:
    return {name: name for name in names}


# For each node, the parameter that each launch argument sets.
ARGUMENTS = {
    "estimator": _same(
        "tf_prefix",
        "timeout",
        "min_rate",
        "tf_timeout",
        "marker_rate",
        "unobservable_tf",
        "publish_inconsistent",
        "output_rate",
        "look_ahead",
    ),
    "simulator": _same("rate", "seed"),
    "player": {"bag": "recording", **_same("speed", "loop")},
    "aurora": {"aurora_port": "port", **_same("frame_rate", "frame_step")},
    "fbgs": {"fbgs_host": "host", "fbgs_port": "port", **_same("references", "silence")},
}
_TEXT = {"tf_prefix", "bag", "aurora_port", "fbgs_host", "references"}  # whatever they look like


class LaunchPlan:
    """Ranks an argument above `params_file`, and that above a default. Empty means not given."""

    def __init__(self, arguments: Mapping[str, Any]) -> None:
        self.given = {key: v for key, v in arguments.items() if isinstance(v, str) and v}
        self.namespace = self.given.get("namespace", "").rstrip("/")
        if not re.fullmatch(r"(/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*)?", self.namespace, re.ASCII):
            raise InputError(
                f"namespace: {self.namespace!r} is not a ROS name; write one such as 'left_robot'"
            )
        # A launch file that includes ours may have pushed a namespace of its own.
        pushed = "" if self.namespace.startswith("/") else self.given.get("ros_namespace", "")
        self._full_namespace = f"{pushed}/{self.namespace}"
        path = self.given.get("params_file")
        self._file = ParameterFile(Path(path).expanduser()) if path else None
        name = self.given.get("system") or self._from_file("estimator").get("system", "prototype")
        self._system_file = system_file(str(name)).absolute()
        self.system = load_system(self._system_file)

    def flag(self, name: str) -> bool:
        """Return an argument that is true or false."""
        if (value := _typed(self.given.get(name, "false"))) not in (True, False):
            raise InputError(f"{name}: {value!r} is neither true nor false")
        return bool(value)

    def parameters(self, node: str) -> dict[str, Any]:
        """Return a node's parameters. `NODE.PARAMETER:=VALUE` sets any of them."""
        found: dict[str, Any] = {}
        if node == "estimator" and self.namespace:
            found["tf_prefix"] = self.namespace.strip("/")
        if node == "player":
            found["wait_for"] = "estimator"
        found |= self._from_file(node)
        if "use_sim_time" in self.given and node != "player":  # which publishes the clock
            found["use_sim_time"] = self.flag("use_sim_time")
        for argument, parameter in ARGUMENTS.get(node, {}).items():
            if text := self.given.get(argument):
                found[parameter] = text if argument in _TEXT else _typed(text)
        for argument, text in self.given.items():
            if argument.startswith(f"{node}."):
                found[argument.removeprefix(f"{node}.")] = _typed(text)
        return found | {"system": str(self._system_file)}

    def check_file_is_used(self, nodes: Collection[str]) -> None:
        """Refuse a `params_file` that has nothing for any of the nodes, as after a slip in a name."""
        if self._file and self._file.sections and not any(map(self._from_file, nodes)):
            names = ", ".join("/".join(words) for words, _ in self._file.sections)
            raise InputError(
                f"params_file {self._file.path}: has no parameters for {' or '.join(nodes)} in the "
                f"namespace '/{self._full_namespace.strip('/')}'; its sections are {names}"
            )

    def _from_file(self, node: str) -> dict[str, Any]:
        return self._file.of(self._full_namespace, node) if self._file else {}


def _typed(text: str) -> bool | int | float | str:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text

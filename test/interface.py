"""Lists the public interface. Each `interface.json` in `released/` holds what a release gave."""

import inspect
import re

import cmrse_ros
from cmrse_ros.cli.parser import make_parser
from cmrse_ros.common.share import share_folder
from cmrse_ros.devices.rig import emulated_nodes, free_port


def python_names(system):
    """Return the exported names, the attributes of the results, and the signatures."""
    estimator = cmrse_ros.Estimator(cmrse_ros.load_system(system))
    estimate = estimator.update({}, 0.0)
    rod, body = estimate.rods["left"], estimate.bodies["platform"]
    names = [*cmrse_ros.__all__, *(f"Status.{s.name}={s.value}" for s in cmrse_ros.Status)]
    for value in (estimator, estimate, rod, body, rod.sample([0.1]), *estimate.loads.values()):
        names += [f"{type(value).__name__}.{name}" for name in dir(value) if name[0] != "_"]
    calls = cmrse_ros.load_system, estimator.update, estimator.predict, rod.sample
    with_mechanics = estimator.tare, estimate.jacobian, estimate.compliance
    for call in (*calls, *with_mechanics, cmrse_ros.Estimator):
        for place, parameter in enumerate(inspect.signature(call).parameters.values()):
            default = "" if parameter.default is parameter.empty else f"={parameter.default}"
            names.append(f"{call.__name__}({place}: {parameter.name}{default})")
    return names


def flags():
    """Return each command's arguments, with their defaults and choices."""
    commands = next(a for a in make_parser()._actions if a.dest == "command").choices
    return [
        f"{command} {flag} default={action.default}{f' choice={choice}' if choice else ''}"
        for command, parser in commands.items()
        for action in parser._actions
        for flag in action.option_strings or [action.metavar]
        for choice in action.choices or [None]
    ]


def message_fields(folder):
    """Return each message's fields and constants in order, without comments."""
    return {
        path.name: [
            " ".join(words)
            for line in path.read_text("utf-8").splitlines()
            if (words := line.partition("#")[0].split())
        ]
        for path in folder.glob("*.msg")
    }


def launch_arguments():
    """Return the arguments that each launch file declares, in itself or in the shared part."""
    shared = share_folder() / "cmrse_ros" / "ros" / "launch" / "description.py"
    return [
        f"{path.name} {name}"
        for path in (share_folder() / "launch").glob("*.py")
        for name in re.findall(r'argument\(\s*"(\w+)"', path.read_text() + shared.read_text())
    ]


def start_every_node(lab, system, recording, scratch):
    """Start one node of each kind, and return their names."""
    nodes = emulated_nodes(cmrse_ros.load_system(system), scratch) | {
        "estimator_node": {},
        "simulator_node": {},
        "recorder_node": {"output": scratch / "bag"},
        "player_node": {"recording": recording, "loop": True},
    }
    for name, parameters in nodes.items():
        lab.start(name, system=system, **parameters)
    lab.start("viewer_node", port=free_port())
    return [name.removesuffix("_node") for name in (*nodes, "viewer_node")]


def graph(lab, nodes):
    """Return the topics and services of some nodes, with their types."""
    node, found = lab.node, []
    for name in set(nodes) & set(node.get_node_names()):
        for kind, listing in (
            ("publishes", node.get_publisher_names_and_types_by_node),
            ("subscribes", node.get_subscriber_names_and_types_by_node),
            ("serves", node.get_service_names_and_types_by_node),
        ):
            found += [
                f"{name} {kind} {topic} {own}"
                for topic, types in listing(name, "/")
                for own in types
                if not own.startswith(("rcl_interfaces", "type_description"))
            ]
    return found


def parameters(lab, nodes):
    """Return the parameters of some nodes."""
    return [
        f"{name} {parameter}"
        for name in nodes
        for parameter in lab.call(
            "rcl_interfaces/ListParameters", f"/{name}/list_parameters"
        ).result.names
    ]

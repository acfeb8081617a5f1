"""The arguments of every command. Each command runs from the module of its name."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cmrse_ros import __version__
from cmrse_ros.common import options
from cmrse_ros.common.share import shipped_systems, system_file
from cmrse_ros.pipeline.synchronizer import MIN_RATE, TIMEOUT
from cmrse_ros.recordings.formats import OF_ESTIMATES, OF_READINGS

_PURPOSES = {
    "demo": "run the live ROS pipeline on this machine, simulated or from a recording",
    "check": "validate a system file, and say what its sensors leave undetermined",
    "view": "draw a system file, a recording or a running estimator in a browser",
    "simulate": "write a recording of the simulated robot, with truth",
    "replay": "write a recording's estimates, as a bag, tables or arrays",
    "evaluate": "score a recording's estimates against its truth",
    "calibrate": "fit mountings, fibres, dimensions, delays and mechanics to recordings",
    "tune": "fit the sensors' sigmas and the rods' qc or model error to recordings",
    "fit": "calibrate and then tune, and keep what helps",
}
_GROUPS = (
    "offsets, origins, delays, angles, gains, lengths, bases, joints, zeros, scales, "
    "truth_offsets, truth_origins, truth_delays, stiffness, rest_curvatures, stretches, "
    "gratings, tendons, chambers, tubes, biases, densities"
)
_FITS = "calibrate tune fit"

_Keys = dict[str, Any]
_Add = Callable[..., None]  # gives some commands an argument


def make_parser() -> argparse.ArgumentParser:
    """Return the parser of `cmrse`."""
    parser = argparse.ArgumentParser(
        prog="cmrse",
        description="Shape estimation for coupled continuum robots.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"cmrse_ros {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    parsers = {
        name: commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        for name, purpose in _PURPOSES.items()
    }

    def add(names: str, flags: str, purpose: str, **keys: Any) -> None:
        for name in names.split():
            parsers[name].add_argument(*flags.split(), help=purpose, **keys)

    _add_inputs(add)
    _add_live(add)
    _add_offline(add)
    _add_fits(add)
    parsers["view"].set_defaults(timeout=TIMEOUT, min_rate=MIN_RATE)
    return parser


def _number(metavar: str, limits: tuple[float, float], default: float | None = None) -> _Keys:
    """Return the keys of a flag that takes a number, which is whole if its default is."""

    def number(text: str) -> float:
        value = int(text) if isinstance(default, int) else float(text)
        if not limits[0] <= value <= limits[1]:
            raise argparse.ArgumentTypeError("give a number from {:g} to {:g}".format(*limits))
        return value

    return {"metavar": metavar, "type": number, "default": default}


def _list(metavar: str) -> _Keys:
    return {"metavar": metavar, "action": "append", "default": []}


def _add_inputs(add: _Add) -> None:
    system = {"metavar": "SYSTEM", "type": system_file, "default": "prototype"}
    purpose = f"a system file, or one of: {', '.join(shipped_systems())}"
    add("demo", "system", purpose, nargs="?", **system)
    add(f"check view simulate replay evaluate {_FITS}", "system", purpose, **system)
    for names, count in (("demo view", "?"), ("replay evaluate", None), (_FITS, "+")):
        purpose = "a bag, a folder of tables, or one table"
        add(names, "recording", purpose, metavar="RECORDING", type=Path, nargs=count)
    purpose = "leave a sensor out; may be repeated"
    add(f"view replay evaluate {_FITS}", "--without", purpose, **_list("SENSOR"))


def _add_live(add: _Add) -> None:
    add("demo", "--direct", "leave out the emulators and drivers", action="store_true")
    add("demo", "--record", "record the readings and the truth", type=Path, metavar="BAG")
    add("demo", "--view", "draw the robot in a browser", action="store_true")
    purpose = "how long to run (10; 120 with --view; all of a recording)"
    add("demo", "--duration", purpose, **_number("SECONDS", (0.1, math.inf)))
    add("view", "--live", "follow a running estimator; needs ROS", action="store_true")
    add("view", "--namespace", "of that estimator", default="")
    add("demo view", "--port", "of the view, on 127.0.0.1 (8080)", **_number("N", (1, 65535), 8080))


def _add_offline(add: _Add) -> None:
    add("simulate replay", "-o --output", "what to make", type=Path, required=True)
    for name, formats in (("simulate", OF_READINGS), ("replay", OF_ESTIMATES)):
        add(name, "--format", "(by the suffix, with .db3 for sqlite; else mcap)", choices=formats)
    add("simulate", "--duration", "(12)", **_number("SECONDS", options.DURATION, 12.0))
    add("simulate", "--rate", "(40)", **_number("HZ", options.RATE, 40.0))
    add("simulate", "--seed", "of motion and noise (0)", **_number("N", options.SEED, 0))
    add("simulate", "--noise", "times each sigma (1)", **_number("FACTOR", options.NOISE, 1.0))
    purpose = "estimate at even times, and not for each batch; needs 'motion'"
    add("replay", "--rate", purpose, **_number("HZ", options.RATE))
    add("evaluate", "--report", "write an HTML page with plots", type=Path, metavar="FILE")
    add(f"evaluate {_FITS}", "--json", "print JSON, in SI units", action="store_true")
    both, purpose = "replay evaluate", "as the node's parameter"
    add(both, "--smooth", "use later readings too; needs 'motion'", action="store_true")
    add(both, "--timeout", purpose, **_number("SECONDS", options.TIMEOUT, TIMEOUT))
    add(both, "--min-rate", purpose, **_number("HZ", options.MIN_RATE, MIN_RATE))


def _add_fits(add: _Add) -> None:
    add(_FITS, "-o --output", "the file to write", type=Path, required=True, metavar="NEW_SYSTEM")
    purpose = "replace NEW_SYSTEM, and write it even if it is no better"
    add("calibrate tune", "--force", purpose, action="store_true")
    add("fit", "--force", "replace NEW_SYSTEM", action="store_true")
    add(_FITS, "--no-truth", "use the sensors alone", action="store_true")
    purpose = f"fit only these, each an entry's name or one of: {_GROUPS}"
    add("calibrate fit", "--fit", purpose, **_list("GROUP,..."))
    add("calibrate fit", "--hold", "keep these as they are; the same words", **_list("GROUP,..."))

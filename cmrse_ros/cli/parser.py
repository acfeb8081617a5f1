"""The arguments of every command. Each command runs from the module of its name."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path

from cmrse_ros import __version__
from cmrse_ros.common import options
from cmrse_ros.common.share import shipped_systems, system_file
from cmrse_ros.pipeline.synchronizer import MIN_RATE, TIMEOUT
from cmrse_ros.recordings.formats import OF_ESTIMATES, OF_READINGS


def _between(low: float, high: float, kind: type = float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not low <= (value := kind(text)) <= high:
            raise argparse.ArgumentTypeError(f"give a number from {low:g} to {high:g}")
        return value

    return number


def make_parser() -> argparse.ArgumentParser:
    """Return the parser of `cmrse`."""
    parser = argparse.ArgumentParser(
        prog="cmrse",
        description="Shape estimation for coupled continuum robots.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"cmrse_ros {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    shipped = ", ".join(shipped_systems())

    def command(
        name: str, purpose: str, *, recording: bool = True, optional: bool = False
    ) -> argparse.ArgumentParser:
        own = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        count = "?" if optional else None
        own.add_argument(
            "system", metavar="SYSTEM", type=system_file, nargs=count, default="prototype",
            help=f"a system file, or one of: {shipped}",
        )  # fmt: skip
        if recording:
            own.add_argument(
                "recording",
                metavar="RECORDING",
                type=Path,
                nargs=count,
                help="a bag, or a folder of CSV files",
            )
        return own

    demo = command(
        "demo",
        "run the live ROS pipeline on this machine, simulated or from a recording",
        optional=True,
    )
    demo.add_argument("--direct", action="store_true", help="leave out the emulators and drivers")
    demo.add_argument(
        "--record", type=Path, metavar="BAG", help="record the readings and the truth"
    )
    demo.add_argument("--view", action="store_true", help="draw the robot in a browser")
    demo.add_argument(
        "--port", type=_between(1, 65535, int), default=8080, help="of the view (8080)"
    )
    demo.add_argument(
        "--duration", type=_between(0.1, math.inf), metavar="SECONDS",
        help="how long to run (10; 120 with --view; all of a recording)",
    )  # fmt: skip

    command(
        "check",
        "validate a system file, and say what its sensors leave undetermined",
        recording=False,
    )

    view = command(
        "view",
        "draw a system file, a recording or a running estimator in a browser",
        recording=False,
    )
    view.add_argument(
        "recording", metavar="RECORDING", type=Path, nargs="?", help="a bag or CSV files to play"
    )
    view.add_argument("--live", action="store_true", help="follow a running estimator; needs ROS")
    view.add_argument("--namespace", default="", help="of that estimator")
    view.add_argument(
        "--port", type=_between(1, 65535, int), default=8080, help="on 127.0.0.1 (8080)"
    )
    view.set_defaults(timeout=TIMEOUT, min_rate=MIN_RATE)

    simulate = command(
        "simulate", "write a recording of the simulated robot, with truth", recording=False
    )
    simulate.add_argument(
        "--duration", type=_between(*options.DURATION), default=12.0, metavar="SECONDS", help="(12)"
    )
    simulate.add_argument(
        "--rate", type=_between(*options.RATE), default=40.0, metavar="HZ", help="(40)"
    )
    simulate.add_argument(
        "--seed", type=_between(*options.SEED, int), default=0, help="of motion and noise (0)"
    )
    simulate.add_argument(
        "--noise",
        type=_between(*options.NOISE),
        default=1.0,
        help="as a multiple of each sigma (1)",
    )
    replay = command("replay", "write a recording's estimates, as a bag, tables or arrays")
    replay.add_argument(
        "--rate", type=_between(*options.RATE), metavar="HZ",
        help="estimate at even times, and not for each batch; needs 'motion'",
    )  # fmt: skip
    evaluate = command("evaluate", "score a recording's estimates against its truth")
    evaluate.add_argument(
        "--report", type=Path, metavar="FILE", help="write an HTML page with plots"
    )
    calibrate = command(
        "calibrate",
        "fit mountings, fibres, dimensions, delays and mechanics to recordings",
        recording=False,
    )
    tune = command(
        "tune",
        "fit the sensors' sigmas and the rods' qc or model error to recordings",
        recording=False,
    )
    fit = command("fit", "calibrate and then tune, and keep what helps", recording=False)
    groups = (
        "offsets, origins, delays, angles, gains, lengths, bases, joints, zeros, scales, "
        "truth_offsets, truth_origins, truth_delays, stiffness, rest_curvatures, stretches, "
        "gratings, tendons, chambers, tubes, biases, densities"
    )
    for flag, purpose in (
        ("--fit", f"fit only these, each an entry's name or one of: {groups}"),
        ("--hold", "keep these as the file has them; the same words"),
    ):
        for own in (calibrate, fit):
            own.add_argument(flag, action="append", default=[], metavar="GROUP,...", help=purpose)

    for own, formats in ((simulate, OF_READINGS), (replay, OF_ESTIMATES)):
        own.add_argument("-o", "--output", type=Path, required=True, help="what to make")
        own.add_argument(
            "--format", choices=formats, help="(by the suffix, with .db3 for sqlite; else mcap)"
        )
    for own in (calibrate, tune, fit):
        own.add_argument(
            "recording",
            metavar="RECORDING",
            type=Path,
            nargs="+",
            help="bags, or folders of CSV files",
        )
        own.add_argument(
            "-o",
            "--output",
            type=Path,
            required=True,
            metavar="NEW_SYSTEM",
            help="the system file to write",
        )
        anyway = "" if own is fit else ", and write it even if it is no better"
        own.add_argument("--force", action="store_true", help=f"replace NEW_SYSTEM{anyway}")
        own.add_argument("--no-truth", action="store_true", help="use the sensors alone")
    for own in (evaluate, calibrate, tune, fit):
        own.add_argument(
            "--json", action="store_true", help="print the figures as JSON, in SI units"
        )
    for own in (replay, evaluate):
        own.add_argument(
            "--smooth", action="store_true", help="use later readings too; needs 'motion'"
        )
        own.add_argument(
            "--timeout",
            type=_between(*options.TIMEOUT),
            default=TIMEOUT,
            help="as the node's parameter",
        )
        own.add_argument(
            "--min-rate",
            type=_between(*options.MIN_RATE),
            default=MIN_RATE,
            help="as the node's parameter",
        )
    for own in (view, replay, evaluate, calibrate, tune, fit):
        own.add_argument(
            "--without",
            action="append",
            default=[],
            metavar="SENSOR",
            help="leave a sensor out; may be repeated",
        )
    return parser

"""The arguments of every command. Each command runs from the module of its name."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path

from cmrse_ros import __version__
from cmrse_ros.common.share import share_folder


def _system(text: str) -> Path:
    """Take a path, or the name of a system that comes with the package."""
    shipped = share_folder() / "config" / f"{text}.yaml"
    return (
        shipped
        if text.isidentifier() and shipped.is_file() and not Path(text).is_file()
        else Path(text)
    )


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
    shipped = ", ".join(sorted(path.stem for path in (share_folder() / "config").glob("*.yaml")))

    def command(
        name: str, purpose: str, *, recording: bool = True, optional: bool = False
    ) -> argparse.ArgumentParser:
        own = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        count = "?" if optional else None
        own.add_argument(
            "system", metavar="SYSTEM", type=_system, nargs=count, default="prototype",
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
    demo.add_argument("--view", action="store_true", help="draw the markers in a browser")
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
    return parser

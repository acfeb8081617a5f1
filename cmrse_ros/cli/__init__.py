"""The `cmrse` command."""

import importlib
import logging
import signal
import sys
from collections.abc import Sequence

from cmrse_ros.cli.parser import make_parser
from cmrse_ros.common.errors import InputError


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. Returns 0, 1 if its answer is no, 2 for bad input, or 130 if interrupted."""
    options = make_parser().parse_args(arguments)
    logging.basicConfig(format="%(message)s")
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it cleans up too
    try:
        return int(importlib.import_module(f"cmrse_ros.cli.{options.command}").run(options))
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    finally:
        signal.signal(signal.SIGTERM, before)

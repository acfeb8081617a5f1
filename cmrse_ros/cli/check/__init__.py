"""`cmrse check`."""

from cmrse_ros.cli.check.findings import run

__all__ = ["run"]

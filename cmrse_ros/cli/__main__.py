"""Lets the command run as `python -m cmrse_ros.cli`."""

import sys

from cmrse_ros.cli import main

sys.exit(main())

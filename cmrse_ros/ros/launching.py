"""The name under which copies of our launch files import `launch/description.py`."""

from cmrse_ros.ros.launch.description import argument, describe

__all__ = ["argument", "describe"]

"""The name under which copies of our launch files import `launch/plan.py`."""

from cmrse_ros.ros.launch.plan import LaunchPlan

__all__ = ["LaunchPlan"]

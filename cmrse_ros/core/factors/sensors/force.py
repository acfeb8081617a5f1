"""`force`: as `wrench`, with three rows."""

from cmrse_ros.core.factors.sensors.wrench import linearize, parameters, simulate

__all__ = ["linearize", "parameters", "simulate"]

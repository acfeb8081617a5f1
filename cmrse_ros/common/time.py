"""Stamps are whole nanoseconds, since a float of seconds since 1970 would lose digits."""

SECOND = 1_000_000_000
LATEST_STAMP = 2**31 * SECOND  # a ROS message holds none from here on: the year 2038

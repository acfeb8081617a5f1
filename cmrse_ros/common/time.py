"""Stamps are whole nanoseconds, since a float of seconds since 1970 would lose digits."""

SECOND = 1_000_000_000

"""The old home of `TableSource`."""

from cmrse_ros.recordings.tables.source import TableSource as TableSource

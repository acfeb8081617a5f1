"""The tracker's list of tools, and how a coil of the system file is found in it.

The worker process imports this, so it uses the standard library only.
"""

from collections.abc import Sequence
from typing import NamedTuple

CoilName = int | str  # a place in the tracker's list, or a serial number
ZERO_SERIAL = "00000000"  # some units report it for every tool just after a reset


class Tool(NamedTuple):
    """One port handle. A connector with two 5-DoF coils has two, with one serial number."""

    handle: int
    serial: str = ""  # empty if the tracker gives none
    socket: str = ""  # on the sensor interface unit; empty if the tracker does not say
    channel: int = 0
    error: str = ""  # why it could not be enabled
    rom_of: CoilName | None = None  # the coil whose `rom` was written to it

    @property
    def has_serial(self) -> bool:
        """Whether its serial number identifies it."""
        return self.serial not in ("", ZERO_SERIAL)

    def shares_connector(self, other: "Tool") -> bool:
        """Return whether two tools of one list are in the same connector."""
        if self.socket and other.socket:
            return self.socket == other.socket
        return self == other or (self.has_serial and self.serial == other.serial)

    def label(self) -> str:
        """Return its description for messages."""
        channel = f" channel {self.channel}" if self.channel else ""
        return (self.serial or "no serial number") + channel


def same_list(before: Sequence[Tool], now: Sequence[Tool]) -> bool:
    """Return whether nothing that is known of two lists shows a change."""
    return len(before) == len(now) and all(
        (a.serial == b.serial or not (a.has_serial and b.has_serial))
        and (a.socket == b.socket or not (a.socket and b.socket))
        for a, b in zip(before, now, strict=True)
    )


def find(coil: CoilName, tools: Sequence[Tool], numbered: Sequence[Tool]) -> Tool | None:
    """Return the tool that `coil` names, or None if it is absent or ambiguous.

    Numbers are places in `numbered`, an earlier list, because unplugging a coil moves those after
    it up. A serial number names the first channel of its connector.
    """
    if isinstance(coil, str):
        matches = [tool for tool in tools if tool.serial == coil and tool.channel == 0]
    elif coil >= len(numbered):
        matches = []
    elif same_list(numbered, tools):
        matches = [tools[coil]]
    else:
        wanted = numbered[coil]
        twins = sum((t.serial, t.channel) == (wanted.serial, wanted.channel) for t in numbered) > 1
        matches = [tool for tool in tools if _same_coil(wanted, tool, twins)]
    return matches[0] if len(matches) == 1 else None


def _same_coil(wanted: Tool, tool: Tool, has_twin: bool) -> bool:
    """Go by the serial number where that is known and unique, and otherwise by the socket."""
    if tool.channel != wanted.channel:
        return False
    if wanted.has_serial and tool.has_serial and (wanted.serial != tool.serial or not has_twin):
        return wanted.serial == tool.serial
    return bool(wanted.socket) and wanted.socket == tool.socket

"""Initialises and enables the tracker's port handles. A tool that fails does not stop the others."""

import time
from collections.abc import Callable, Mapping, Sequence

from cmrse_ros.devices.aurora import wire
from cmrse_ros.devices.aurora.tools import ZERO_SERIAL, CoilName, Tool, find

# Sends a command, and returns its reply or raises OSError.
Command = Callable[[str], str]

_SERIAL_RETRIES = 2  # a tool's serial number may really be zero, so the tries must end
_SERIAL_DELAY = 0.25  # s before each; another client waits 0.5 s in all for the same fault
# Places in the reply to PHINF with the options for basic information and physical location.
_SERIAL, _SOCKET, _CHANNEL = slice(23, 31), slice(43, 45), slice(45, 47)


def enable_tools(
    command: Command, roms: Mapping[CoilName, bytes], numbered: Sequence[Tool]
) -> list[Tool]:
    """Return all tools in the order of their handles, enabled where that is possible.

    `numbered` is the list that the numbers in `roms` refer to; if empty, the present one.
    """
    errors: dict[int, str] = {}
    with_rom = _write_roms(command, roms, numbered, errors) if roms else {}
    handles = _enable_all(command, errors)

    def describe() -> list[Tool]:
        # A ROM file brings its own serial number, which says nothing of the coil that it is on.
        tools = [with_rom.get(handle) or _describe(command, handle) for handle in handles]
        return [tool._replace(error=errors.get(tool.handle, "")) for tool in tools]

    tools = describe()
    for _ in range(_SERIAL_RETRIES):
        if all(t.serial != ZERO_SERIAL or t.error or t.handle in with_rom for t in tools):
            break
        command("TSTART:")  # it is not known whether waiting alone brings the real numbers
        time.sleep(_SERIAL_DELAY)
        command("TSTOP:")
        tools = describe()
    return _with_channels(tools)


def _enable_all(command: Command, errors: dict[int, str]) -> list[int]:
    """Return every handle. Repeats, since PINIT or PENA can reveal a connector's second channel."""
    done: set[tuple[str, int]] = set()
    while True:
        count = len(done)
        for option, step in (("02", "PINIT:{:02X}"), ("03", "PENA:{:02X}D")):
            for handle in wire.parse_handles(command(f"PHSR:{option}")):
                if (step, handle) not in done and handle not in errors:
                    done.add((step, handle))
                    _try(command, step.format(handle), handle, errors)
        if len(done) == count:
            return sorted({*errors, *wire.parse_handles(command("PHSR:04"))})


def _write_roms(
    command: Command,
    roms: Mapping[CoilName, bytes],
    numbered: Sequence[Tool],
    errors: dict[int, str],
) -> dict[int, Tool]:
    """Write each definition to its coil's handle, and return those tools as they were before."""
    handles = sorted(wire.parse_handles(command("PHSR:00")))
    tools = _with_channels([_describe(command, handle) for handle in handles])
    if all(tool.channel == 0 for tool in tools):  # second channels have not appeared yet
        numbered = [tool for tool in numbered if tool.channel == 0]
    written = {}
    for coil, rom in roms.items():
        if (tool := find(coil, tools, numbered or tools)) and tool.handle not in written:
            written[tool.handle] = tool._replace(rom_of=coil)
            for address in range(0, len(rom), wire.ROM_CHUNK_BYTES):
                chunk = rom[address:][: wire.ROM_CHUNK_BYTES].ljust(wire.ROM_CHUNK_BYTES, b"\0")
                text = f"PVWR:{tool.handle:02X}{address:04X}{chunk.hex().upper()}"
                _try(command, text, tool.handle, errors)
    return written


def _try(command: Command, text: str, handle: int, errors: dict[int, str]) -> str:
    """Send a command for one tool. If the tracker refuses it, note why and return nothing."""
    try:
        return command(text)
    except OSError as error:
        if (reason := wire.tool_error(error)) is None:
            raise
        errors.setdefault(handle, reason)
        return ""


def _describe(command: Command, handle: int) -> Tool:
    reply = _try(command, f"PHINF:{handle:02X}0021", handle, {}).upper()
    if not reply[_CHANNEL].isdecimal():
        return Tool(handle, reply[_SERIAL].strip())
    return Tool(handle, reply[_SERIAL].strip(), reply[_SOCKET], int(reply[_CHANNEL]))


def _with_channels(tools: list[Tool]) -> list[Tool]:
    """Where the tracker gives no locations, number the tools of one serial number in order."""
    return [
        tool if tool.socket else tool._replace(channel=sum(map(tool.shares_connector, tools[:k])))
        for k, tool in enumerate(tools)
    ]

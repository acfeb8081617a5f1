"""NDI's serial protocol: the checksum, the replies, the status bits and the error codes."""

import re
from typing import NamedTuple

BAUD = 115_200  # the highest rate that every Aurora supports
SECONDS_PER_BYTE = 10 / BAUD  # a start bit, eight data bits and a stop bit
ROM_BYTES = 1024  # the size of a tool definition's memory
ROM_CHUNK_BYTES = 64  # what one PVWR command writes

# Bits of the system status.
SYSTEM_FAILURE, NEW_TOOL = 0x10, 0x40
# Bits of a port's status, with what to tell the user.
PORT_FAULTS = {
    0x40: "out of the measurement volume; move the field generator closer",
    0x80: "partly out of the measurement volume; move the field generator closer",
    0x100: "broken; check the coil and its cable",
    0x200: "disturbed; keep metal and other fields away",
    0x400: "its signal is too small; move the field generator closer",
    0x800: "its signal is too large; move the field generator away",
    0x1000: "the tracker could not compute its pose",
    0x2000: "hardware failure; check the coil and its cable",
}
CONNECTING, RESETTING = "connecting", "resetting the tracker"
NO_TOOLS = "no tools: plug a coil into the sensor interface unit"
SILENT = "silent: the tracker does not answer; check its power and its cable"
UNPLUGGED = "unplugged: the port has gone; check the USB cable"
CORRUPT = "corrupt: replies fail their checksum; check the cable"
HARDWARE_FAILURE = (
    "hardware failure: the tracker reports a fault of its own, so its poses are not published; "
    "check the field generator and its cable, and switch the tracker off and on"
)
_NO_DEFINITION = 0x13
# Errors of the tracker as a whole. Codes from 0x100 on are the library's.
_ERRORS = {
    0x04: "corrupt: the tracker got a garbled command; check the cable",
    0x0C: "the tracker has stopped tracking; has it lost power?",
    0x10: "the tracker has been reset; has it lost power?",
    0x100: CORRUPT,
    0x103: SILENT,
    0x104: UNPLUGGED,
    0x105: UNPLUGGED,
}
_HEX = "[0-9A-Fa-f]"
_TX_LINE = re.compile(
    rf"({_HEX}{{2}})(?:(MISSING|DISABLED|UNOCCUPIED)|((?:[+-]\d{{5}}){{4}}(?:[+-]\d{{6}}){{3}})[+-]\d{{5}})"
    rf"(?:({_HEX}{{8}})({_HEX}{{8}})?)?\n?"
)
_QUATERNION_UNIT, _POSITION_UNIT = 1e-4, 1e-5  # of a TX reply; the second in m


class Sample(NamedTuple):
    """One tool's line of a TX reply."""

    frame: int | None  # None if the tool is unplugged or disabled, since its number is then stale
    status: int
    pose: list[float] | None  # x y z in m, then qx qy qz qw


def crc16(data: bytes) -> int:
    """Return CRC-16/ARC."""
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc


def framed(text: str) -> bytes:
    """Return a command or a reply with its checksum."""
    return f"{text}{crc16(text.encode('latin-1')):04X}\r".encode("latin-1")


def is_framed(line: bytes) -> bool:
    """Return whether a line ends in its own checksum."""
    return len(line) > 5 and framed(line[:-5].decode("latin-1")).upper() == line.upper()


def parse_handles(reply: str) -> list[int]:
    """Return the port handles of a PHSR reply: a count, then each handle with its status."""
    if not re.fullmatch(rf"{_HEX}{{2}}({_HEX}{{5}})*", reply):
        raise OSError(f"{reply[:40]!r} is not a list of port handles")
    return [int(reply[start : start + 2], 16) for start in range(2, len(reply), 5)]


def parse_transforms(reply: str) -> tuple[dict[int, Sample], int]:
    """Return the sample of each port handle in a TX reply, and the system status.

    The library's own parser loses the tools after an UNOCCUPIED one that has a status and a frame.
    """
    samples, position, end = {}, 2, len(reply) - 4
    while line := _TX_LINE.match(reply, position, end):
        handle, word, numbers, status, frame = line.groups()
        pose = None
        if word in ("DISABLED", "UNOCCUPIED"):
            frame = None
        elif frame is None:
            break
        elif numbers:
            qw, qx, qy, qz, *xyz = map(int, re.findall(r"[+-]\d+", numbers))
            pose = [_POSITION_UNIT * x for x in xyz]
            pose += [_QUATERNION_UNIT * q for q in (qx, qy, qz, qw)]
        samples[int(handle, 16)] = Sample(
            int(frame, 16) if frame else None, int(status or "0", 16), pose
        )
        position = line.end()
    if position != end or not re.fullmatch(f"{_HEX}{{6}}", reply[:2] + reply[end:]):
        raise OSError(f"its reply to TX cannot be read from character {position} on")
    return samples, int(reply[end:], 16)


def _code(error: Exception) -> int | None:
    found = re.match(r"(?:POLARIS|Error) +0x([0-9a-fA-F]+)", str(error))
    return int(found[1], 16) if found else None


def explain(error: Exception) -> str:
    """Return one of the library's errors as a message that says what to do."""
    return _ERRORS.get(_code(error) or 0, f"the tracker failed: {error}")


def tool_error(error: OSError) -> str | None:
    """Return why the tracker refused a command for one tool, or None if the whole tracker failed."""
    code = _code(error)
    if code is None or code > 0xFF or code in _ERRORS:
        return None
    if code == _NO_DEFINITION:
        return "no tool definition: the coil's SROM is empty or invalid; give a valid file as 'rom'"
    return f"the tracker cannot use it ({error}); check the coil and its definition"

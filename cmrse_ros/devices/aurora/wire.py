"""The checksum, the status bits and the error codes of NDI's serial protocol."""

import re

BAUD = 115_200  # the library always switches to it
SECONDS_PER_BYTE = 10 / BAUD
NEW_TOOL = 0x40  # in the system status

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
NO_TOOLS = "no tools: plug a coil into the sensor interface unit"
SILENT = "silent: the tracker does not answer; check its power and its cable"
UNPLUGGED = "unplugged: the port has gone; check the USB cable"
CORRUPT = "corrupt: replies fail their checksum; check the cable"
_ERRORS = {
    0x04: "corrupt: the tracker got a garbled command; check the cable",
    0x0C: "the tracker has stopped tracking; has it lost power?",
    0x0D: NO_TOOLS,
    0x10: "the tracker has been reset; has it lost power?",
    0x13: "no tool definition: a coil's SROM is empty; write its definition with NDI's software",
    0x100: CORRUPT,
    0x103: SILENT,
    0x104: UNPLUGGED,
    0x105: UNPLUGGED,
}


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


def explain(error: Exception) -> str:
    """Put one of the library's errors into words that lead to the cure."""
    code = re.search(r"0x([0-9a-fA-F]+)", str(error))
    return _ERRORS.get(int(code[1], 16) if code else -1, f"the tracker failed: {error}")

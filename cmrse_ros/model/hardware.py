"""Which coil or which interrogator channels a sensor is."""

import re
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from cmrse_ros.model import limits
from cmrse_ros.model.fields import (
    Entry,
    Integer,
    MistakeAt,
    Number,
    as_list,
    distinct,
    is_list,
    one_of,
)

_PORT_HANDLES = 256  # an Aurora's handles are one byte
_SHORTEST, _LONGEST = 200, 5000  # nm; wide enough for any grating, and excludes other units
_BARE_FIBRE_GAUGE_FACTOR = 0.777  # one minus the photoelastic coefficient of silica

_Order = Literal["base_to_tip", "tip_to_base"]
_CommonMode = Literal["none", "center", "outer"]
_Index = Annotated[Integer, Field(ge=0, le=limits.NODES)]
_Indices = Annotated[tuple[_Index, ...], BeforeValidator(as_list), AfterValidator(distinct)]


def _coil(value: Any) -> int | str:
    if isinstance(value, int) and not isinstance(value, bool) and 0 <= value < _PORT_HANDLES:
        return int(value)
    if isinstance(value, str) and re.fullmatch(r"\w{8}", value.strip(), re.ASCII):
        return value.strip().upper()
    raise ValueError(
        f"{value!r} is not a coil; give its place in the tracker's list, from 0, or its serial "
        "number of 8 characters in quotes"
    )


def _channel(value: int) -> int:
    if value not in (0, 1):
        raise ValueError(f"{value} is not a channel; the two coils of a connector are 0 and 1")
    return value


def _rom_path(value: Any) -> str:
    if not (isinstance(value, str) and value.strip() and "\0" not in value):
        raise ValueError(f"{value!r} is not a path; give the coil's file, such as 'needle.rom'")
    return value.strip()


def _per_core(value: Any) -> Any:
    """Let one list stand for those of all cores."""
    rows = as_list(value)
    return rows if len(rows) and all(map(is_list, rows)) else [rows]


_Coil = Annotated[Any, PlainValidator(_coil)]
_RomPath = Annotated[str, BeforeValidator(_rom_path)]
_Wavelengths = Annotated[tuple[tuple[Number, ...], ...], BeforeValidator(_per_core)]


class AuroraCoil(Entry):
    """An NDI Aurora tool, and the one that its poses are relative to."""

    tool: _Coil
    channel: Annotated[Integer, AfterValidator(_channel)] | None = None
    rom: _RomPath | None = None
    reference: _Coil | None = None
    reference_rom: _RomPath | None = None

    def roms(self) -> list[tuple[str, Any, str]]:
        """Return the key, the coil and the path of each tool definition file."""
        keys = ("rom", self.tool, self.rom), ("reference_rom", self.reference, self.reference_rom)
        return [(key, coil, path) for key, coil, path in keys if path]

    @model_validator(mode="after")
    def _check_reference(self) -> "AuroraCoil":
        if self.tool == self.reference:
            raise MistakeAt(("reference",), "is the tool itself; name the coil on the robot's base")
        if self.reference_rom and self.reference is None:
            raise MistakeAt(("reference_rom",), "needs 'reference'; name the coil that it defines")
        return self


class FbgsChannels(Entry):
    """A fibre on an FBGS interrogator."""

    channels: _Indices
    reference_wavelengths: _Wavelengths | None = None  # nm; a list for each core, or one for all
    count: Annotated[_Index, Field(ge=1)] | None = None
    gratings: _Indices | None = None
    order: Annotated[_Order, one_of(_Order)] = "base_to_tip"
    gauge_factor: Annotated[Number, Field(ge=0.1, le=2)] = _BARE_FIBRE_GAUGE_FACTOR
    common_mode: Annotated[_CommonMode, one_of(_CommonMode)] = "none"

    def peaks(self, stations: int) -> int:
        """Return how many gratings each core has, in use or not."""
        if self.count:
            return self.count
        if self.reference_wavelengths:
            return len(self.reference_wavelengths[0])
        return max(self.gratings) + 1 if self.gratings else stations

    def peak_of_station(self, stations: int) -> list[int]:
        """Return each station's place among the peaks, by rising wavelength."""
        last = self.peaks(stations) - 1
        return [
            g if self.order == "base_to_tip" else last - g for g in self.gratings or range(stations)
        ]

    def check(self, stations: int, cores: int, center_core: bool) -> None:
        """Raise `MistakeAt` unless this fits its sensor."""
        peaks = self.peaks(stations)
        if len(self.channels) != cores:
            raise MistakeAt(
                ("fbgs", "channels"), f"needs one for each of {cores} cores, the centre first"
            )
        if len(self.gratings or range(peaks)) != stations or max(self.gratings or [0]) >= peaks:
            raise MistakeAt(
                ("fbgs", "gratings"),
                f"must list, for each of the {stations} places in 'at', one of the gratings 0 to {peaks - 1}",
            )
        if self.common_mode == "center" and not center_core:
            raise MistakeAt(("fbgs", "common_mode"), "the fibre has no centre core; choose 'outer'")
        if rows := self.reference_wavelengths:
            keys = "fbgs", "reference_wavelengths"
            if len(rows) not in (1, cores) or {len(row) for row in rows} != {peaks}:
                raise MistakeAt(
                    keys, f"needs a list of {peaks} wavelengths for each of {cores} cores"
                )
            if not (
                _SHORTEST < np.min(rows) <= np.max(rows) < _LONGEST and (np.diff(rows) > 0).all()
            ):
                raise MistakeAt(
                    keys,
                    "give nanometres, rising within each core; 'order' says which end is first",
                )

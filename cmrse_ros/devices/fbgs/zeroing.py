"""Reference wavelengths: averaged from straight fibres, and kept in a file."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import BaseModel, FiniteFloat, ValidationError

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.files import staged
from cmrse_ros.common.poses import Array
from cmrse_ros.devices.fbgs import stillness
from cmrse_ros.devices.fbgs.fibre import Fibre
from cmrse_ros.devices.fbgs.records import Record


class _Channel(BaseModel):
    wavelengths: list[FiniteFloat]
    replaces: list[float] | None  # what the system file said; an edit there makes this zero void


class _Saved(BaseModel):
    format: Literal[1] = 1
    channels: dict[int, _Channel] = {}


def average(fibre: Fibre, records: Sequence[Record]) -> Array:
    """Return a fibre's mean wavelengths, or raise ValueError if they cannot be its references."""
    cores = []
    for channel in fibre.setup.channels:
        try:
            cores.append(np.sort([fibre.whole_peaks(record, channel) for record in records]))
        except ValueError as error:
            raise ValueError(f"channel {channel}: {error}") from None
    wavelengths = np.stack(cores, axis=1)  # records by cores by gratings
    means = wavelengths.mean(axis=0)
    strains = np.log(wavelengths / means) / fibre.setup.gauge_factor
    if (motion := stillness.motion(strains.reshape(len(records), -1))) > stillness.TOLERANCE:
        channel = fibre.setup.channels[strains.var(axis=0).sum(axis=1).argmax()]
        raise ValueError(
            f"the fibre on channel {channel} is moving, by {1e6 * motion:.1f} microstrain RMS; "
            "hold it straight and still"
        )
    return means


def _given(fibre: Fibre, core: int) -> list[float] | None:
    rows = fibre.setup.reference_wavelengths
    return list(rows[core % len(rows)]) if rows else None


def _read(path: Path) -> _Saved:
    try:
        return _Saved.model_validate(json.loads(path.read_bytes()))
    except FileNotFoundError:
        return _Saved()
    except ValidationError as error:
        first = error.errors()[0]
        problem = f"{'.'.join(map(str, first['loc'])) or 'the file'}: {first['msg'].lower()}"
    except (OSError, ValueError) as error:
        problem = str(error)
    raise InputError(f"{path}: holds no saved zero ({problem}); remove it, and zero again")


def save(path: Path, fibres: Mapping[str, Fibre], means: Mapping[str, Array]) -> None:
    """Write new references, and keep those of other channels."""
    saved = _read(path)
    for name, fibre in fibres.items():
        for core, channel in enumerate(fibre.setup.channels):
            saved.channels[channel] = _Channel(
                wavelengths=means[name][core].tolist(), replaces=_given(fibre, core)
            )
    with staged(path, replace=True) as draft:
        draft.write_text(saved.model_dump_json(indent=1), "utf-8")


def restore(path: Path, fibres: Mapping[str, Fibre]) -> list[str]:
    """Give fibres their saved references where those still fit, and return their names."""
    saved, restored = _read(path).channels, []
    for name, fibre in fibres.items():
        own = [saved[channel] for channel in fibre.setup.channels if channel in saved]
        fits = all(
            len(c.wavelengths) == fibre.peaks and c.replaces == _given(fibre, k)
            for k, c in enumerate(own)
        )
        if fits and len(own) == len(fibre.setup.channels):
            fibre.references = np.array([channel.wavelengths for channel in own])
            restored.append(name)
    return restored

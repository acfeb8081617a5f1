"""From a record to the strain of one fibre's cores. An uncertain value is NaN, never a neighbour's."""

from collections.abc import Mapping

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.devices.fbgs.records import CORES_PER_FIBRE, Record
from cmrse_ros.model.sensors import FbgSensor
from cmrse_ros.model.system import System

# How far a peak may be from its reference, as a fraction of the gap to the nearest other one. It is
# under a half, so that no peak fits two, and smaller still when the count of peaks is wrong.
_WINDOW, _NARROW_WINDOW = 0.4, 0.3
_WIDEST_WINDOW = 8.0  # nm, for a core with one grating: 0.7% strain, near where a fibre breaks


def match_peaks(wavelengths: Array, references: Array) -> Array:
    """Return for each reference the one peak near it, or NaN."""
    gaps = np.diff(references, prepend=-np.inf, append=np.inf)
    share = _WINDOW if len(wavelengths) == len(references) else _NARROW_WINDOW
    windows = np.minimum(share * np.minimum(gaps[:-1], gaps[1:]), _WIDEST_WINDOW)
    near = np.abs(wavelengths[None, :] - references[:, None]) < windows[:, None]
    found = near.sum(axis=1) == 1
    if len(wavelengths) == len(references):
        # With the count right, a peak at another's place may be stretched that far: trust neither.
        found &= near[np.arange(len(references)), np.argsort(wavelengths)]
    return np.where(found, np.where(near, wavelengths, 0.0).sum(axis=1), np.nan)


class Fibre:
    """One `fbg` sensor with an `fbgs` key."""

    def __init__(self, sensor: FbgSensor) -> None:
        assert sensor.fbgs
        self.sensor, self.setup = sensor, sensor.fbgs
        self.peaks = self.setup.peaks(len(sensor.at))
        # For each core, whether its last record with the right count of peaks left some unmatched.
        self._unmatched = [False] * len(self.setup.channels)
        self.stations = self.setup.peak_of_station(len(sensor.at))
        given, shape = self.setup.reference_wavelengths, (len(self.setup.channels), self.peaks)
        self.references: Array | None = np.broadcast_to(given, shape) if given else None

    def strains(self, record: Record, starts: Mapping[int, int]) -> tuple[Array, str]:
        """Return stations by cores, and the first problem. `starts` places channels in `values`."""
        cores = np.full((len(self.setup.channels), self.peaks), np.nan)
        problems = []
        for core, channel in enumerate(self.setup.channels):
            try:
                cores[core] = self._core(record, core, starts)
                if lost := np.count_nonzero(~np.isfinite(cores[core, self.stations])):
                    problems.append(f"channel {channel}: no clear peak for {lost} of its gratings")
            except ValueError as error:
                problems.append(f"channel {channel}: {error}")
        cores[np.isinf(cores)] = np.nan
        if self.setup.common_mode == "center":
            cores -= cores[0]
        elif self.setup.common_mode == "outer":
            cores -= self._common_to_outer(cores)
        return cores[:, self.stations].T, problems[0] if problems else ""

    def whole_peaks(self, record: Record, channel: int) -> Array:
        """Return a channel's wavelengths, or raise ValueError unless each grating has just its own."""
        wavelengths = self._peaks(record, channel)
        if len(wavelengths) != self.peaks:
            raise ValueError(
                f"has {len(wavelengths)} peaks, not {self.peaks}; check the fibre, or 'fbgs.count'"
            )
        if not (np.isfinite(wavelengths) & (wavelengths > 0)).all():
            raise ValueError("has a peak without a wavelength; check the fibre")
        return wavelengths

    def _peaks(self, record: Record, channel: int) -> Array:
        self._check_status(record, channel)
        if not record.has_peaks:
            raise ValueError(
                "the stream has no peak wavelengths, which a zero and reference wavelengths need; "
                "have ShapeCore send its spectra"
            )
        return record.channels[channel].wavelengths

    def _check_status(self, record: Record, channel: int) -> None:
        if channel not in record.channels:
            raise ValueError(f"is not in the stream, which has {list(record.channels)[:16]}")
        if any(status := record.channels[channel].status):
            raise ValueError(
                f"status {' '.join(map(str, status))}; check the connector and the peak detection"
            )

    def _core(self, record: Record, core: int, starts: Mapping[int, int]) -> Array:
        channel = self.setup.channels[core]
        if self.references is not None:
            matched = match_peaks(self._peaks(record, channel), self.references[core])
            if len(record.channels[channel].wavelengths) == self.peaks:
                self._unmatched[core] = bool(np.isnan(matched).any())
            elif self._unmatched[core]:  # only the right count showed which peak was whose
                raise ValueError(
                    "has lost or gained a peak while others were far from their references"
                )
            return np.log(matched / self.references[core]) / self.setup.gauge_factor
        if record.bends:
            return self._from_bend(record, core)
        self.whole_peaks(record, channel)
        if channel not in starts:
            raise ValueError(
                "the stream's values are not one for each peak; call the service 'zero'"
            )
        return 1e-6 * record.values[starts[channel] : starts[channel] + self.peaks]

    def _from_bend(self, record: Record, core: int) -> Array:
        """Turn the stream's curvature, which depends on all four cores, back into strain."""
        check = self.whole_peaks if record.has_peaks else self._check_status
        for channel in self.setup.channels:
            try:
                check(record, channel)
            except ValueError as error:
                own = channel == self.setup.channels[core]
                raise ValueError(error if own else f"needs channel {channel}: {error}") from None
        fibre = list(record.channels).index(self.setup.channels[core]) // CORES_PER_FIBRE
        if fibre >= len(record.bends) or set(map(len, record.bends[fibre])) != {self.peaks}:
            raise ValueError(
                "the stream has no curvature for each grating; call the service 'zero'"
            )
        if core == 0 and self.sensor.center_core:
            return np.zeros(self.peaks)  # the program has removed what the cores share
        curvatures, angles = record.bends[fibre]
        own_angle = self.sensor.core_angles[core - self.sensor.center_core]
        with np.errstate(invalid="ignore"):
            return -self.sensor.core_radius * curvatures * np.cos(angles - own_angle)

    def _common_to_outer(self, cores: Array) -> Array:
        """Return the part of the outer cores' strain that no bend explains."""
        angles = np.array(self.sensor.core_angles)
        design = np.column_stack([np.ones_like(angles), np.cos(angles), np.sin(angles)])
        return np.linalg.pinv(design)[0] @ cores[int(self.sensor.center_core) :]


def fibres_of(system: System) -> dict[str, Fibre]:
    """Return a fibre for each sensor that has an `fbgs` key."""
    entries = {**system.sensors, **system.truth}
    return {name: Fibre(s) for name, s in entries.items() if isinstance(s, FbgSensor) and s.fbgs}


class ValueLayout:
    """Finds where each channel starts among ILLumiSense's values.

    A lost peak may shorten their list, or leave it as long as it was.
    """

    def __init__(self, fibres: Mapping[str, Fibre]) -> None:
        self._expected = {c: fibre.peaks for fibre in fibres.values() for c in fibre.setup.channels}
        self._healthy: dict[int, int] = {}  # the peaks of each channel

    def starts(self, record: Record) -> dict[int, int]:
        """Return the start of each channel, or nothing if that is uncertain."""
        counts = {channel: len(peaks.wavelengths) for channel, peaks in record.channels.items()}
        expected = self._healthy | self._expected
        faulty = sum(
            any(p.status) or counts[c] != expected.get(c, counts[c])
            for c, p in record.channels.items()
        )
        whole = sum(counts.values()) == len(record.values)  # a value for each peak
        if whole and not faulty:
            self._healthy = counts
        same_length = len(record.values) == sum(self._healthy.values())
        if whole and counts == self._healthy:
            layout = counts
        elif whole:  # two faults that cancel look like a list that has kept its length
            layout = counts if faulty == 1 and not same_length else {}
        else:
            layout = self._healthy if same_length else {}
        return dict(zip(layout, np.cumsum([0, *layout.values()]).tolist(), strict=False))

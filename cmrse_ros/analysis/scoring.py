"""Errors of estimates against one truth entry."""

from typing import NamedTuple

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.sensors import FACTORS
from cmrse_ros.estimator.estimate import Estimate
from cmrse_ros.model.sensors import Layout, MountedSensor
from cmrse_ros.model.system import System

_CHUNK = 512


class Errors(NamedTuple):
    """One row for each truth sample, with NaN for what it does not give. Axes are the world's."""

    times: Array
    position: Array  # estimate less truth
    sigmas: Array  # of the estimated position
    position_nees: Array  # per degree of freedom
    rotation: Array  # the angle
    rotation_nees: Array
    values: Array  # the RMS difference, for strain and fbg truth


class Scorer:
    """Collects pairs of an estimate and a truth reading, and reduces them a chunk at a time."""

    def __init__(self, system: System, name: str) -> None:
        self._entry = entry = system.truth[name]
        self._system, self._places = system, entry.places()
        self._pairs: list[tuple[float, Array, Array, Array]] = []
        self._values: list[tuple[float, float]] = []
        self._chunks: list[Errors] = []
        self.hidden = 0  # readings that could not be scored
        self._used = entry.weights() > 0

    def add(self, time: float, estimate: Estimate, truth: Array) -> None:
        """Score one reading."""
        entry = self._entry
        if body := estimate.bodies.get(entry.part):
            self._pairs.append((time, body.pose.copy(), body.covariance.copy(), truth))
        else:
            rod = estimate.rods[entry.part]
            at = np.array([self._system.locate(p, rod.arclengths[-1]) for p in self._places])
            if not (out := at >= 0).any():  # it is behind the base of a driven rod
                self.hidden += 1
                return
            curve = rod.sample(at.clip(0.0))
            if isinstance(entry, MountedSensor):
                self._pairs.append((time, curve.poses[0], curve.covariances[0, :6, :6], truth))
            else:
                factor, exact = FACTORS[entry.type], np.zeros(len(self._used))
                expected = [
                    factor.simulate(None, u, factor.parameters(entry.station(k), np.eye(4)), exact)
                    for k, u in enumerate(curve.strains)
                ]
                gaps = entry.components(truth) - entry.components(np.array(expected))
                gaps = gaps[out][:, self._used]
                gaps = gaps[~np.isnan(gaps)]
                self._values.append((time, np.sqrt(np.mean(gaps**2)) if len(gaps) else np.nan))
        if len(self._pairs) >= _CHUNK:
            self._reduce()

    def errors(self) -> Errors:
        """Return all errors so far."""
        if self._pairs:
            self._reduce()
        times, values = np.reshape(self._values, (-1, 2)).T
        none, vectors = np.full(len(times), np.nan), np.full((len(times), 3), np.nan)
        chunks = [*self._chunks, Errors(times, vectors, vectors, none, none, none, values)]
        return Errors(*map(np.concatenate, zip(*chunks, strict=True)))

    def _reduce(self) -> None:
        entry = self._entry
        assert isinstance(entry, MountedSensor)
        times, nodes, covariances, truths = map(np.array, zip(*self._pairs, strict=True))
        self._pairs.clear()
        offset, origin = entry.offset.matrix(), entry.origin.matrix()
        frames, to_frame = nodes @ offset, poses.adjoint(poses.inverse(offset))
        covariances = to_frame @ covariances @ to_frame.T
        spread = poses.position_covariance(frames, covariances)
        noise, used = np.zeros(6), np.zeros(6, bool)
        used[: len(self._used)] = self._used
        noise[used] = entry.weights()[self._used] ** -2.0 if isinstance(entry.sigma, tuple) else 0.0
        points = truths[:, :3, 3] if entry.layout is Layout.POSE else truths
        position = frames[:, :3, 3] - points @ origin[:3, :3].T - origin[:3, 3]
        if not used[:3].all():  # masks are in the readings' frame
            position = (position @ origin[:3, :3] * used[:3]) @ origin[:3, :3].T
        in_origin = origin[:3, :3].T @ spread @ origin[:3, :3] + np.diag(noise[:3])
        turn = np.full((len(times), 3), np.nan)
        if entry.layout is Layout.POSE:
            turn = (
                _turns(frames, origin[:3, :3] @ truths[:, :3, :3], roll=len(self._used) == 6)
                * used[3:]
            )
        self._chunks.append(
            Errors(
                times=times,
                position=position if used[:3].any() else position * np.nan,
                sigmas=np.sqrt(np.abs(spread.diagonal(0, 1, 2))),
                position_nees=_nees(position @ origin[:3, :3], in_origin, used[:3]),
                rotation=np.linalg.norm(turn, axis=1) * (1.0 if used[3:].any() else np.nan),
                rotation_nees=_nees(turn, covariances[:, 3:, 3:] + np.diag(noise[3:]), used[3:]),
                values=np.full(len(times), np.nan),
            )
        )


def _turns(frames: Array, true_rotations: Array, roll: bool) -> Array:
    """Return the rotation vectors from frames to the truth, or only the tilts of their z axes."""
    relative = frames[:, :3, :3].transpose(0, 2, 1) @ true_rotations
    known = ~np.isnan(relative).any(axis=(1, 2))
    turns = np.full((len(frames), 3), np.nan)
    if not roll:
        axes = np.cross([0.0, 0.0, 1.0], relative[:, :, 2])
        sines = np.linalg.norm(axes, axis=1) + 1e-300
        turns = axes * (np.arctan2(sines, relative[:, 2, 2]) / sines)[:, None]
    elif known.any():
        turns[known] = poses.log(poses.make_pose(relative[known], np.zeros((known.sum(), 3))))[
            :, 3:
        ]
    return turns


def _nees(errors: Array, covariances: Array, axes: Array) -> Array:
    """Return the normalised squared error for each axis; NaN where the estimate is fixed."""
    if not axes.any():
        return np.full(len(errors), np.nan)
    variances, directions = np.linalg.eigh(covariances[:, axes][:, :, axes])
    along = np.einsum("nij,ni->nj", directions, errors[:, axes])
    return np.mean(along**2 / np.where(variances > 1e-20, variances, np.nan), axis=1)


def statistics(errors: Errors) -> dict[str, float | None]:
    """Return the paper's table for one truth place, in metres and radians, with NEES."""
    scored = ~np.isnan([errors.position.sum(axis=1), errors.rotation, errors.values]).all(axis=0)
    figures: dict[str, float | None] = {"count": int(scored.sum())}
    for name, values in (
        ("position", np.linalg.norm(errors.position, axis=1)),
        ("rotation", errors.rotation),
    ):
        known = values[~np.isnan(values)]
        for key, function in (("mean", np.mean), ("std", np.std), ("rms", rms), ("max", np.max)):
            figures[f"{name}_{key}"] = float(function(known)) if len(known) else None
    inside = np.where(np.isnan(errors.position_nees), np.nan, 3 * errors.position_nees <= 9)
    for key, values in (
        ("position_nees", errors.position_nees),
        ("rotation_nees", errors.rotation_nees),
        ("inside_3_sigma", inside),
    ):
        figures[key] = None if np.isnan(values).all() else float(np.nanmean(values))
    figures["value_rms"] = None if np.isnan(errors.values).all() else rms(errors.values)
    return figures


def rms(values: Array) -> float:
    """Return the root mean square of those values that are not NaN."""
    return float(np.sqrt(np.nanmean(np.square(values))))


def position_rms(all_errors: list[Errors]) -> float | None:
    """Return the RMS position error over several truth places."""
    distances = np.concatenate(
        [np.empty(0), *(np.linalg.norm(e.position, axis=1) for e in all_errors)]
    )
    return None if np.isnan(distances).all() else rms(distances)

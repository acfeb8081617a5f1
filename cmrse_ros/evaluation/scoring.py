"""Errors of estimates against one truth entry."""

from typing import NamedTuple

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.sensors import FACTORS
from cmrse_ros.estimator.estimate import Estimate
from cmrse_ros.evaluation.snapshot import is_placed
from cmrse_ros.model.sensors import (
    Layout,
    LoadSensor,
    MountedSensor,
    OrientationSensor,
    PlacedSensor,
)
from cmrse_ros.model.system import System

HONEST_NEES = 0.3, 3.0  # per degree of freedom, at which sigmas are within a factor of about 2
_CHUNK = 512  # rows that are reduced at once
_NO_ROWS, _NO_WRENCHES = np.empty(0), np.empty((0, 6))


class Errors(NamedTuple):
    """One row for each truth sample, with NaN for what it does not give. Axes are the world's."""

    times: Array
    position: Array  # estimate less truth
    sigmas: Array  # of the estimated position
    position_nees: Array  # per degree of freedom
    rotation: Array  # the angle
    rotation_nees: Array
    values: Array  # the RMS difference, for strain and fbg truth
    # These have rows only for the truth of a load. A wrench is the force and then the moment.
    wrench: Array = _NO_WRENCHES  # the estimate
    wrench_sigmas: Array = _NO_WRENCHES
    true_wrench: Array = _NO_WRENCHES
    force: Array = _NO_ROWS  # the length of the error, along the axes that the truth has
    force_nees: Array = _NO_ROWS
    moment: Array = _NO_ROWS
    moment_nees: Array = _NO_ROWS
    significant: Array = _NO_ROWS  # 1 or 0
    observable: Array = _NO_ROWS  # 1 or 0, for any truth. Without it the sigmas are no claim
    position_axes: Array = _NO_ROWS  # how many the truth has, for the truth of a position

    @property
    def distances(self) -> Array:
        """The length of each position error."""
        return np.linalg.norm(self.position, axis=1)

    def claimed(self, nees: Array) -> Array:
        """Return some NEES, with NaN where the estimate was unobservable."""
        return np.where(self.observable[: len(nees)] > 0, nees, np.nan)


class Scorer:
    """Collects pairs of an estimate and a truth reading, and reduces them a chunk at a time."""

    def __init__(self, system: System, name: str) -> None:
        self._entry = entry = system.truth[name]
        self._system, self._places = system, entry.places()
        self._pairs: list[tuple[float, Array, Array, Array]] = []
        self._values: list[tuple[float, float]] = []
        self._significant: list[bool] = []
        self._chunks: list[Errors] = []
        self._observable: list[bool] = []
        self.hidden = 0  # readings that could not be scored
        self.unplaced = 0  # those among them whose body was undetermined
        self._used = entry.weights() > 0

    def add(self, time: float, estimate: Estimate, truth: Array) -> None:
        """Score one reading."""
        entry = self._entry
        if isinstance(entry, LoadSensor):
            load = estimate.loads[entry.load]
            self._pairs.append((time, load.wrench, load.covariance.copy(), entry.components(truth)))
            self._significant.append(load.significant)
        elif body := estimate.bodies.get(entry.part):
            if not is_placed(estimate, entry.part):
                self.hidden, self.unplaced = self.hidden + 1, self.unplaced + 1
                return
            self._pairs.append((time, body.pose.copy(), body.covariance.copy(), truth))
        else:
            rod = estimate.rods[entry.part]
            at = np.array([self._system.locate(p, rod.arclengths[-1]) for p in self._places])
            if not (out := at >= 0).any():  # it is behind the base of a driven rod
                self.hidden += 1
                return
            curve = rod.sample(at.clip(0.0))
            if isinstance(entry, PlacedSensor):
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
        self._observable.append(estimate.status != "unobservable")
        if len(self._pairs) >= _CHUNK:
            self._reduce()

    def errors(self) -> Errors:
        """Return all errors so far."""
        if self._pairs:
            self._reduce()
        times, values = np.reshape(self._values, (-1, 2)).T
        chunks = [*self._chunks, _blank(times)._replace(values=values)]
        errors = Errors(*map(np.concatenate, zip(*chunks, strict=True)))
        return errors._replace(observable=np.array(self._observable, float))

    def _reduce(self) -> None:
        others = {Layout.WRENCH: self._reduce_loads, Layout.ROTATION: self._reduce_rotations}
        reduce = others.get(self._entry.layout, self._reduce_poses)
        reduce(*map(np.array, zip(*self._pairs, strict=True)))
        self._pairs.clear()

    def _noise(self) -> tuple[Array, Array]:
        """Return the truth's own variance along each of the six axes, and whether it has that axis."""
        entry, noise, used = self._entry, np.zeros(6), np.zeros(6, bool)
        used[: len(self._used)] = self._used
        noise[used] = entry.weights()[self._used] ** -2.0 if isinstance(entry.sigma, tuple) else 0.0
        return noise, used

    def _reduce_loads(
        self, times: Array, wrenches: Array, covariances: Array, truths: Array
    ) -> None:
        noise, used = self._noise()
        true = np.full(wrenches.shape, np.nan)
        true[:, used] = truths[:, self._used]
        error, spread, figures = wrenches - true, covariances + np.diag(noise), {}
        for name, half in (("force", np.arange(6) < 3), ("moment", np.arange(6) >= 3)):
            axes = used & half
            figures[name] = np.linalg.norm(error[:, axes], axis=1) * (1.0 if axes.any() else np.nan)
            figures[f"{name}_nees"] = _nees(error, spread, axes)
        self._chunks.append(
            _blank(times)._replace(
                wrench=wrenches,
                wrench_sigmas=np.sqrt(np.abs(covariances.diagonal(0, 1, 2))),
                true_wrench=true,
                significant=np.array(self._significant, float),
                **figures,
            )
        )
        self._significant.clear()

    def _reduce_rotations(
        self, times: Array, nodes: Array, covariances: Array, truths: Array
    ) -> None:
        """Score the whole rotation in the place's axes, or without a heading its tilt in level ones."""
        entry = self._entry
        assert isinstance(entry, OrientationSensor)
        origin, offset = entry.origin.matrix()[:3, :3], entry.offset.matrix()[:3, :3]
        own, true = nodes[:, :3, :3] @ offset, origin @ truths
        if entry.heading:
            turn, axes = _turns(own, true, roll=True), offset.T
        else:
            gravity = np.array(self._system.gravity or np.zeros(3))
            level = np.linalg.svd([gravity if gravity.any() else origin[:, 2]])[2][[1, 2, 0]]
            turn = _turns(level.T[None], own @ true.transpose(0, 2, 1) @ level.T, roll=False)
            axes = level @ nodes[:, :3, :3]
        noise, used = (own[:3] for own in self._noise())
        spread = axes @ covariances[:, 3:, 3:] @ axes.swapaxes(-1, -2) + np.diag(noise)
        angles, nees = np.linalg.norm(turn, axis=1), _nees(turn, spread, used)
        self._chunks.append(_blank(times)._replace(rotation=angles, rotation_nees=nees))

    def _reduce_poses(self, times: Array, nodes: Array, covariances: Array, truths: Array) -> None:
        entry = self._entry
        assert isinstance(entry, MountedSensor)
        offset, origin = entry.offset.matrix(), entry.origin.matrix()
        frames, to_frame = nodes @ offset, poses.adjoint(poses.inverse(offset))
        covariances = to_frame @ covariances @ to_frame.T
        spread = poses.position_covariance(frames, covariances)
        noise, used = self._noise()
        points = truths[:, :3, 3] if entry.layout is Layout.POSE else truths
        position = frames[:, :3, 3] - points @ origin[:3, :3].T - origin[:3, 3]
        if not used[:3].all():  # masks are in the readings' frame
            position = (position @ origin[:3, :3] * used[:3]) @ origin[:3, :3].T
        in_origin = origin[:3, :3].T @ spread @ origin[:3, :3] + np.diag(noise[:3])
        turn = np.full((len(times), 3), np.nan)
        if entry.layout is Layout.POSE:
            true, has_roll = origin[:3, :3] @ truths[:, :3, :3], len(self._used) == 6
            turn = _turns(frames, true, has_roll) * used[3:]
        self._chunks.append(
            Errors(
                times=times,
                position=position if used[:3].any() else position * np.nan,
                sigmas=np.sqrt(np.abs(spread.diagonal(0, 1, 2))),
                position_nees=_nees(position @ origin[:3, :3], in_origin, used[:3]),
                rotation=np.linalg.norm(turn, axis=1) * (1.0 if used[3:].any() else np.nan),
                rotation_nees=_nees(turn, covariances[:, 3:, 3:] + np.diag(noise[3:]), used[3:]),
                values=np.full(len(times), np.nan),
                position_axes=np.full(len(times), used[:3].sum()),
            )
        )


def _blank(times: Array) -> Errors:
    none, vectors = np.full(len(times), np.nan), np.full((len(times), 3), np.nan)
    return Errors(times, vectors, vectors, none, none, none, none)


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
        rotations = poses.make_pose(relative[known], np.zeros((known.sum(), 3)))
        turns[known] = poses.log(rotations)[:, 3:]
    return turns


def _nees(errors: Array, covariances: Array, axes: Array) -> Array:
    """Return the normalised squared error for each axis; NaN where the estimate is fixed."""
    if not axes.any():
        return np.full(len(errors), np.nan)
    variances, directions = np.linalg.eigh(covariances[:, axes][:, :, axes])
    along = np.einsum("nij,ni->nj", directions, errors[:, axes])
    return np.mean(along**2 / np.where(variances > 1e-20, variances, np.nan), axis=1)


def statistics(errors: Errors) -> dict[str, float | None]:
    """Return the paper's table for one truth entry, in SI units, with NEES."""
    scored = ~np.isnan([errors.position.sum(axis=1), errors.rotation, errors.values]).all(axis=0)
    if len(errors.wrench):
        scored = ~np.isnan([errors.force, errors.moment]).all(axis=0)
    figures: dict[str, float | None] = {"count": int(scored.sum())}
    for name, values in (
        ("position", errors.distances),
        ("rotation", errors.rotation),
        ("force", errors.force),
        ("moment", errors.moment),
    ):
        known = values[~np.isnan(values)]
        for key, function in (("mean", np.mean), ("std", np.std), ("rms", rms), ("max", np.max)):
            figures[f"{name}_{key}"] = float(function(known)) if len(known) else None
    nees = errors.claimed(errors.position_nees)
    squares = nees * errors.position_axes.max(initial=0)  # the Mahalanobis distance, squared
    inside = np.where(np.isnan(nees), np.nan, squares <= 3**2)
    for key, values in (
        ("position_nees", nees),
        ("rotation_nees", errors.claimed(errors.rotation_nees)),
        ("inside_3_sigma", inside),
        ("force_nees", errors.claimed(errors.force_nees)),
        ("moment_nees", errors.claimed(errors.moment_nees)),
        ("significant", errors.significant),
    ):
        figures[key] = None if np.isnan(values).all() else float(np.nanmean(values))
    figures["value_rms"] = None if np.isnan(errors.values).all() else rms(errors.values)
    return figures


def rms(values: Array) -> float:
    """Return the root mean square of those values that are not NaN."""
    return float(np.sqrt(np.nanmean(np.square(values))))


def position_rms(all_errors: list[Errors]) -> float | None:
    """Return the RMS position error over several truth places."""
    distances = np.concatenate([_NO_ROWS, *(errors.distances for errors in all_errors)])
    return None if np.isnan(distances).all() else rms(distances)

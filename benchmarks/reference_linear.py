"""The baseline for any robot: a linear map from its latest readings to the truth."""

import numpy as np

from cmrse_ros.calibration.held_out import FOLDS, fold_of
from cmrse_ros.common.poses import Array
from cmrse_ros.recordings.recording import Recording

_RIDGES = np.logspace(-6, 0, 13)  # for readings of unit variance


def linear_error(fitted: Recording, scored: Recording, truths: list[str]) -> float:
    """Return the mean error on one recording of a map that is fitted on another.

    It is ridge regression, with the ridge that best predicts each stretch from the others.
    """
    errors = []
    for name in truths:
        inputs, outputs = _rows(fitted, name)
        stretch = fold_of(len(inputs))
        left_out = [
            sum(
                _errors(inputs[~own], outputs[~own], ridge, inputs[own], outputs[own]).sum()
                for own in (stretch == k for k in range(FOLDS))
            )
            for ridge in _RIDGES
        ]
        errors += [*_errors(inputs, outputs, _RIDGES[np.argmin(left_out)], *_rows(scored, name))]
    return float(np.mean(errors))


def _errors(inputs: Array, outputs: Array, ridge: float, tried: Array, true: Array) -> Array:
    mean, spread = inputs.mean(axis=0), inputs.std(axis=0) + 1e-12
    scaled = (inputs - mean) / spread
    gram = scaled.T @ scaled + ridge * len(scaled) * np.eye(len(mean))
    found = (tried - mean) / spread @ np.linalg.solve(gram, scaled.T @ outputs)
    return np.linalg.norm(found + outputs.mean(axis=0) - true, axis=1)


def _rows(recording: Recording, truth: str) -> tuple[Array, Array]:
    """Return each true position or force, and the latest readings at its time."""
    samples, system = list(recording), recording.system
    wanted = [sample for sample in samples if sample.name == truth]
    stamps = [sample.stamp for sample in wanted]
    outputs = np.array([s.value[:3, 3] if np.ndim(s.value) == 2 else s.value for s in wanted])
    columns = []
    for name in (*system.sensors, *system.actuators):
        own = [s for s in samples if s.name == name and np.isfinite(s.value).all()]
        latest = np.searchsorted([s.stamp for s in own], stamps, "right").clip(1) - 1
        columns.append(np.array([np.ravel(s.value) for s in own])[latest])
    known = np.isfinite(outputs).all(axis=1)
    return np.hstack(columns)[known], outputs[known]

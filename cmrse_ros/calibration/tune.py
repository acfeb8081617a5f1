"""Fits the sigmas, the rods' qc or model error, and `motion`, and checks the result against truth."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from cmrse_ros.calibration.batch_set import BatchSet, frame_by_frame, truth_as_sensors
from cmrse_ros.calibration.batch_solver import OUTLIER, BatchSolver
from cmrse_ros.calibration.held_out import Score, error_scores, half_of, none_worse
from cmrse_ros.calibration.noise.accuracy import most_accurate
from cmrse_ros.calibration.noise.contact import raised_model_errors
from cmrse_ros.calibration.noise.levels import RANGE, NoiseFit, NoiseLevels, scaled, values_of
from cmrse_ros.calibration.noise.motion import best_acceleration, surprises
from cmrse_ros.calibration.noise.trial import Trial
from cmrse_ros.common.threads import one_blas_thread
from cmrse_ros.model.editing import Changes, edited
from cmrse_ros.model.system import System
from cmrse_ros.recordings.recording import Recording

_LEAST_BATCHES, _BATCHES = 10, 200
_CHECKS = 5  # at most, each of which estimates the whole recordings twice
_HONEST = 1.2  # the NEES up to which no sigma is raised; chance alone gives this much
_OVERSTATED = 0.45  # the NEES below which the sigmas are lowered
_AIM = 0.6  # and the NEES that they are lowered to, since other motions fit worse
_WORST_PLACE = 2.5  # times `_HONEST` for any one place, which makes 3
MOST_MISFITS = 0.01  # of the estimates; real errors have heavier tails than their variance implies
_MISFIT_STEP = 1.3  # on every variance if there are more, then its square, and so on
_ROUNDS = 20  # at most, of fitting the levels
_SURPRISE = "mean negative log likelihood"


class Row(NamedTuple):
    """One value before and after."""

    label: str
    before: float
    after: float
    is_unchecked: bool  # it fits with less, but nothing in the recording would show a bias
    sigma: float | None = None  # half the difference between the fits of the two halves


class Tuning(NamedTuple):
    """The result. Every fitted sigma has been multiplied by `inflation`, which gives `nees`."""

    rows: list[Row]
    changes: Changes
    scores: list[Score]  # cross-validated: the likelihood, the status, and the errors against truth
    nees: list[float]  # of the position at each truth place
    misfits: float  # the share of estimates that are `inconsistent`
    false_contacts: float  # the share of batches that report a load which is not known to be there
    inflation: float
    batches: int
    dropped: int

    @property
    def is_better(self) -> bool:
        """Whether the levels predict the stretches that they were not fitted to better than the file."""
        surprise, failures, *errors = self.scores
        # An estimate that is not `ok` counts twice, as in the search for the most accurate levels.
        effort = failures._replace(before=1 + failures.before, after=1 + failures.after)
        return none_worse([effort, *errors]) and surprise.after < surprise.before


def tune(recordings: Sequence[Recording], *, truth: bool = True) -> Tuning:
    """Tune the sensors that some recordings hold, and every rod, and `motion` if the system has it."""
    system = recordings[0].system
    batches = BatchSet(recordings, _BATCHES, truth=truth)
    batches.require(_LEAST_BATCHES, "tuning")
    levels, motion = _Levels(batches), dict[tuple[str, ...], Any]()
    if system.motion:
        likeliest = edited(system, levels.changes())
        motion["motion", "acceleration"] = best_acceleration(likeliest, recordings)

    halves = [batches.chosen(half_of(len(batches)) == half) for half in (0, 1)]
    others = [_Levels(own) for own in reversed(halves)]

    def run(by_half: list[Changes]) -> Trial:
        systems = [edited(system, {**changes, **motion}) for changes in by_half]
        return Trial(systems, recordings, batches.truths)

    inflation, trial = _inflation(lambda factor: run([own.changes(factor) for own in others]))
    raised, contacts = raised_model_errors(edited(system, levels.changes(inflation)), batches)
    raised = {keys: _rounded(value) for keys, value in raised.items()}
    changes = {**levels.changes(inflation), **raised}
    if raised:
        trial = run([{**own.changes(inflation), **raised} for own in others])
    given = Trial([system], recordings, batches.truths)
    errors = given.errors(), trial.errors()
    if all(len(own.surprises) for own in errors):
        surprise = Score(_SURPRISE, "", *(float(own.surprises.mean()) for own in errors))
    else:
        surprise = _score_by_readings(halves, others, motion, recordings)
    failures = Score("share of estimates that are not ok", "%", given.failures, trial.failures)
    scores = [surprise, failures, *error_scores(*errors)]
    tuned = edited(system, {**changes, **motion})
    rows = levels.rows(tuned, raised, [edited(system, own.changes(inflation)) for own in others])
    if system.motion and tuned.motion:
        rows.append(
            Row("motion.acceleration", system.motion.acceleration, tuned.motion.acceleration, False)
        )
    kept = int(np.sum(levels.weights >= OUTLIER))
    figures = trial.nees(), trial.misfits, contacts, inflation
    return Tuning(rows, {**changes, **motion}, scores, *figures, kept, len(batches) - kept)


class _Levels:
    """The noise levels of a system that some batches give."""

    def __init__(self, batches: BatchSet) -> None:
        self._system, self._has_markers = batches.system, bool(batches.markers)
        system = truth_as_sensors(frame_by_frame(batches.system), batches.truths)
        with one_blas_thread():
            self.noise = noise = NoiseLevels(system, batches, system)
            _, self.weights = noise.fit(
                lambda: BatchSolver(edited(system, noise.changes())), batches.read(), _ROUNDS
            )
            own = [
                k
                for k, (keys, *_) in enumerate(noise.scales)
                if keys[0] != "loads" and not (keys[0] == "sensors" and keys[1] in batches.truths)
            ]
            self._scales, self._logs = [noise.scales[k] for k in own], noise.logs[own]
            # No sensor is better than the noise that it shows, and no statics better than its misfit.
            shown = [s.keys[0] == "sensors" or s.keys[2] == "model_error" for s in self._scales]
            self._lowest = np.where(shown, self._logs, -RANGE)
            # A true force tests the statics directly, and then the likelihood does better.
            if batches.markers and batches.markers == batches.truths:
                self._logs = most_accurate(
                    batches, NoiseFit(self._scales, self._logs, self.weights)
                )

    def changes(self, inflation: float = 1.0) -> Changes:
        """Return the levels as a file has them, with a factor on every sigma."""
        logs = np.clip(self._logs + np.log(inflation), self._lowest, RANGE)
        return {k: _rounded(v) for k, v in scaled(self._system, self._scales, logs).items()}

    def rows(self, tuned: System, raised: Changes, by_half: list[System]) -> list[Row]:
        """Return each level in the file and in a tuned system, and how far two halves agree on it."""
        rows = []
        for (keys, indices, _, group, may_fall), log in zip(self._scales, self._logs, strict=True):
            kind = "" if keys[2] in ("length_sigma", "model_error") else group.kind
            is_unchecked = not (may_fall or self._has_markers or log or keys in raised)
            rows.append(
                Row(
                    f"{'.'.join(keys)} {kind}".rstrip(),
                    float(values_of(self._system, keys)[indices[0]]),
                    float(values_of(tuned, keys)[indices[0]]),
                    is_unchecked and keys[2] in ("sigma", "qc", "model_error"),
                    float(np.ptp([values_of(own, keys)[indices[0]] for own in by_half])) / 2,
                )
            )
        return rows


def _inflation(run: Callable[[float], Trial]) -> tuple[float, Trial]:
    """Return the factor on all sigmas that makes the estimates honest, and their run."""
    inflation, step, misfits, trial = 1.0, 1.0, np.inf, run(1.0)
    for check in range(_CHECKS):
        nees = trial.force_nees() or trial.nees()
        excess = max(float(np.mean(nees)), max(nees) / _WORST_PLACE) if nees else 0.0
        if MOST_MISFITS < trial.misfits < misfits:  # unless the last step did not help them
            excess = max(excess, step := step * _MISFIT_STEP)
        misfits = trial.misfits
        is_overstated = 0 < excess < _OVERSTATED and not check
        if not (is_overstated or excess > _HONEST):
            break
        gain = excess / _AIM if is_overstated else excess
        tries = ((factor, run(factor)) for factor in inflation * gain ** np.array([0.5, 0.25]))
        # Wider sigmas can leave the robot undetermined, and narrower ones make it inconsistent.
        most = trial.failures + MOST_MISFITS
        if not (found := next((own for own in tries if own[1].failures <= most), None)):
            break
        inflation, trial = float(found[0]), found[1]
    return inflation, trial


def _score_by_readings(
    halves: list[BatchSet], others: list[_Levels], motion: Changes, recordings: Sequence[Recording]
) -> Score:
    """Compare the file with each half under the levels of the other, where there is no truth.

    With `motion`, each reading is predicted from those before it.
    """
    system = recordings[0].system
    found = np.zeros(2)
    for half, (batches, levels) in enumerate(zip(halves, others, strict=True)):
        for k, own in enumerate((system, edited(system, {**levels.changes(), **motion}))):
            if motion:
                each = surprises(own, recordings)
                found[k] += each[half_of(len(each)) == half].mean() / len(halves)
            else:
                found[k] += levels.noise.misfit(frame_by_frame(own), batches.read()) / len(halves)
    return Score(_SURPRISE, "", *found.tolist())


def _rounded(value: Any) -> Any:
    return [_rounded(item) for item in value] if isinstance(value, list) else float(f"{value:.3g}")

"""The recursive estimator. It starts from a frame's own estimate, and returns to one when lost."""

from typing import NamedTuple

import numpy as np

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.poses import Array
from cmrse_ros.common.threads import one_blas_thread
from cmrse_ros.core.observability import UNDETERMINED, describe
from cmrse_ros.core.solver import Solver
from cmrse_ros.estimator.estimate import Estimate, Status, posterior_of
from cmrse_ros.estimator.frames import FrameEstimator
from cmrse_ros.estimator.gate import Gate
from cmrse_ros.estimator.motion.agility import Agility
from cmrse_ros.estimator.motion.coordinates import Coordinates
from cmrse_ros.estimator.motion.correction import Correction, Corrector
from cmrse_ros.estimator.motion.dynamics import Dynamics, Transition
from cmrse_ros.estimator.motion.readout import read_out
from cmrse_ros.model import limits

_HELD_FOR = 0.11  # seconds for which a reading may help a start
_DOUBT = 0.15  # seconds of rejection after which a sensor is judged afresh
_CHANCE = 3  # a gate seldom rejects this many sound values of one reading
_LONGEST_GAP = 5.0


class Step(NamedTuple):
    """What a smoother needs of one update. A start has no transition."""

    transition: Transition | None
    correction: Correction


class MotionFilter:
    """Links the frames of a solver in time."""

    def __init__(self, solver: Solver, gate: Gate | None) -> None:
        assert solver.system.motion
        self._solver, self._gate, self._settings = solver, gate, solver.system.motion
        if solver.mesh.size > limits.MOTION_NODES:
            raise InputError(
                f"motion: takes at most {limits.MOTION_NODES} nodes, with bodies and the places of sensors "
                f"and joints, and this system has {solver.mesh.size}; use fewer, or remove the key"
            )
        self._frames = FrameEstimator(solver, gate)
        with one_blas_thread():
            self.coordinates = Coordinates(solver)
        self.dynamics = Dynamics(self.coordinates, solver.mesh.units[0, 0])
        self._corrector = Corrector(solver, self.coordinates, gate)
        # A first step loads the kernels. Covariances then take turns in two arrays.
        first = self.dynamics.prior(*self.coordinates.of_state(solver.straight), 1.0)
        self._spare = np.empty_like(first.covariance)
        self._corrector.correct(
            self.dynamics.advance(first, self.dynamics.transition(0.0, 1.0), self._spare)
        )
        self.reset()

    def reset(self) -> None:
        """Forget all earlier frames."""
        self._frames.reset()
        self._forget()

    def _forget(self) -> None:
        self._agility = Agility(self._settings.acceleration**2)
        self.step: Step | None = None  # the last one, unless the filter is not running
        self._last: Estimate | None = None
        self._stamp = self._informed = -np.inf  # of the last update, and of the last reading used
        self._held: dict[str, tuple[float, Array]] = {}
        self._heard = np.full_like(self._solver.readings.values, np.nan)
        self._information: Array | None = None
        self._stuck: list[str] = []
        self._repeating: set[str] = set()
        self._trusted: dict[str, float] = {}  # when each sensor last passed, or was judged afresh

    def estimate(self, stamp: float | None) -> Estimate:
        """Return the estimate from the solver's readings and all earlier ones."""
        self._solver.screen()
        if stamp is None:  # nothing ties this frame to the others
            self._forget()
            return self._frames.estimate(None)
        self._check(stamp)
        if stamp - self._informed > _LONGEST_GAP:
            self.step = None
        if self._gate:
            self._gate.begin()
            self._stuck = self._gate.rejected.copy()
        views = self._solver.readings.views
        given = {name: view.copy() for name, view in views.items() if not np.isnan(view).all()}
        self._drop_repeats(given)
        self._held = {n: h for n, h in self._held.items() if stamp - h[0] < _HELD_FOR}
        self._held |= {name: (stamp, reading) for name, reading in given.items()}
        with one_blas_thread():
            estimate = self._follow(stamp, given) if self.step else None
            self._last, self._stamp = estimate or self._start(stamp), stamp
        return self._last

    def predict(self, stamp: float) -> Estimate:
        """Return the estimate at a later time, and leave the filter as it is."""
        if self._last is None:
            raise InputError("there is nothing to predict from; call update with a stamp first")
        self._check(stamp)
        if stamp == self._stamp:
            return self._last
        self._solver.readings.load({})
        with one_blas_thread():
            step = (
                self._propagate(min(stamp - self._stamp, _LONGEST_GAP), self.step)
                if self.step
                else None
            )
            if step is None:
                last = self._last  # without a running filter there are no rates to go on with
                status = Status.STALE if last.status is Status.OK else last.status
                return Estimate(posterior_of(last), status, last.cost, 0, stamp, last.undetermined)
            return self._estimate_of(step.correction, stamp, ())

    def _drop_repeats(self, given: dict[str, Array]) -> None:
        """Take a reading that comes exactly twice for one frame sent again, and thrice for stillness."""
        for name, reading in list(given.items()):
            same = name in self._held and reading.tobytes() == self._held[name][1].tobytes()
            if same and name not in self._repeating and self.step:
                self._solver.readings.views[name][:] = np.nan
                del given[name]
            (self._repeating.add if same else self._repeating.discard)(name)

    def _check(self, stamp: float) -> None:
        if stamp < self._stamp:
            raise InputError(
                f"stamp: {stamp} is before the last update, {self._stamp}; call reset to go back"
            )

    def _propagate(self, dt: float, last: Step) -> Step | None:
        transition = self.dynamics.transition(dt, self._agility.value, self._information)
        correction = self._corrector.correct(
            self.dynamics.advance(last.correction.belief, transition, self._spare)
        )
        return Step(transition, correction) if correction else None

    def _follow(self, stamp: float, given: dict[str, Array]) -> Estimate | None:
        """Take one step of the filter, or return None if it has lost the robot."""
        assert self.step
        if (step := self._propagate(stamp - self._stamp, self.step)) is None:
            return None
        self._spare = self.step.correction.belief.covariance
        self.step, correction = step, step.correction
        if not self._solver.readings.empty():
            rates = correction.gain[:, self.coordinates.size :] / self.dynamics.units
            if (expected := np.linalg.norm(rates)) > 0 and stamp > self._informed:
                self._agility.learn(
                    correction.innovation @ rates / expected, stamp - self._informed
                )
            self._informed = stamp
        estimate = self._estimate_of(
            correction, stamp, tuple(self._gate.rejected) if self._gate else ()
        )
        if estimate.undetermined:
            self.step = None
        self._survey(correction)
        return None if self._gate and self._locked_out(stamp, given) else estimate

    def _locked_out(self, stamp: float, given: dict[str, Array]) -> bool:
        """Return whether the past alone has been keeping a sensor out."""
        assert self._gate
        views = self._solver.readings.views
        lost = {name: _lost(views[name], reading) for name, reading in given.items()}
        self._trusted |= {name: stamp for name in given if lost[name] < _CHANCE}
        due = [name for name in given if stamp - self._trusted.get(name, -np.inf) >= _DOUBT]
        if not due:
            return False
        self._alone(stamp)
        self._trusted |= dict.fromkeys(due, stamp)
        return any(2 * _lost(views[name], given[name]) < lost[name] for name in due)

    def _alone(self, stamp: float) -> Estimate:
        """Estimate from each sensor's latest reading, without the past."""
        self._solver.readings.load({name: reading for name, (_, reading) in self._held.items()})
        if self._gate:
            self._gate.rejected = self._stuck.copy()
        return self._frames.judge(stamp)

    def _start(self, stamp: float) -> Estimate:
        self.step, self._informed = None, stamp
        self._trusted = dict.fromkeys(self._held, stamp)
        self._agility.restart()
        alone = self._alone(stamp)
        if alone.status is not Status.OK:
            return alone
        roots, mean = self.coordinates.of_state(self._solver.state)
        correction = self._corrector.correct(
            self.dynamics.prior(roots, mean, self._agility.value), mean, gated=False
        )
        if correction is None:
            return alone
        self.step = Step(None, correction)
        estimate = self._estimate_of(correction, stamp, alone.rejected)
        self._survey(correction)
        return estimate

    def _survey(self, correction: Correction) -> None:
        """Note what all sensors together can see. One that is away counts, to be bridged."""
        readings = self._solver.readings
        values = readings.values.copy()
        self._heard = np.where(np.isnan(values), self._heard, values)
        self._information = self._corrector.information(correction, self._heard)
        readings.values[:] = values

    def _estimate_of(
        self, correction: Correction, stamp: float, rejected: tuple[str, ...]
    ) -> Estimate:
        solver, mesh = self._solver, self._solver.mesh
        residuals = solver.graph.stations.residuals
        posterior = read_out(
            self.coordinates, correction.belief, solver.state, correction.jacobians, residuals
        )
        spread = (
            posterior.covariance[: mesh.size].diagonal(0, 1, 2) * self._solver.work.scales
        ).max()
        undetermined = () if spread < UNDETERMINED else describe(mesh, posterior.covariance)
        stale = stamp - self._informed > self._settings.horizon
        status = Status.UNOBSERVABLE if undetermined else Status.STALE if stale else Status.OK
        return Estimate(
            posterior, status, correction.cost, correction.iterations, stamp, undetermined, rejected
        )


def _lost(kept: Array, given: Array) -> int:
    return int(np.count_nonzero(np.isnan(kept)) - np.count_nonzero(np.isnan(given)))

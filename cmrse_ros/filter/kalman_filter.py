"""The recursive estimator. It starts from a frame's own estimate, and returns to one when lost."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.poses import Array
from cmrse_ros.common.threads import one_blas_thread
from cmrse_ros.core.solver.solver import Solver
from cmrse_ros.estimator.estimate import Estimate, Posterior, Status, posterior_of
from cmrse_ros.filter.kernels.predict import Departure
from cmrse_ros.filter.kernels.tables import Belief
from cmrse_ros.filter.marginals import Reader
from cmrse_ros.filter.null_space import Survey
from cmrse_ros.filter.process_model import Dynamics, Leg
from cmrse_ros.filter.process_noise import Agility
from cmrse_ros.filter.state import Coordinates
from cmrse_ros.filter.update import Correction, Corrector
from cmrse_ros.model import limits
from cmrse_ros.validation.gate import Gate
from cmrse_ros.validation.gated_solver import FrameEstimator
from cmrse_ros.validation.labels import of_sensor
from cmrse_ros.validation.observability import UNDETERMINED, describe
from cmrse_ros.validation.sensor_history import Trust

_LONGEST_GAP = 5.0
# Across a sigma of this many radians the Jacobians change wholly, and the filter would grow sure of a
# wrong shape. It follows only while one frame knows more: the first value to begin, the second to go on.
_TO_BEGIN, _TO_GO_ON = 2.0, 3.0


class Step(NamedTuple):
    """One update, in arrays that the next one reuses. A start has no leg."""

    leg: Leg | None
    dt: float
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
        self.corrector = Corrector(self.coordinates, gate)
        self.reader, self._survey = Reader(self.coordinates), Survey(self.coordinates)
        self._spare = self.coordinates.belief()  # beliefs take turns in two sets of arrays
        self._load_kernels()
        self.reset()

    def _load_kernels(self) -> None:
        first = self.dynamics.prior(*self.coordinates.of_state(self._solver.straight), 1.0)
        self._survey.information(first)
        self.dynamics.advance(*self.dynamics.depart(first, 1.0), 0.0, self._spare)
        steps = self.corrector.load_kernels(self._spare)
        self.reader.elsewhere(first, steps, self._solver.graph.stations.residuals)

    def reset(self) -> None:
        """Forget all earlier frames."""
        self._frames.reset()
        self._forget()

    def _forget(self) -> None:
        self._agility = Agility(self._settings.acceleration**2)
        self._trust = Trust(self._settings.horizon)
        self.step: Step | None = None  # the last one, unless the filter is not running
        self._last: Estimate | None = None
        self._stamp = self._informed = -np.inf  # of the last update, and of the last reading used
        self._survey.forget()
        self._next: tuple[Leg, Departure] | None = None
        self._unlearnt = 0.0  # the seconds that the last correction spans, until the agility has it
        self.vague = False  # whether frames say too little to be linked, and each starts afresh
        self._stuck: list[str] = []
        self._unmeasured: dict[frozenset[str], tuple[str, ...]] = {}  # by the sensors that are left

    def estimate(self, stamp: float | None) -> Estimate:
        """Return the estimate from the solver's readings and all earlier ones."""
        self._solver.screen()
        if stamp is None:  # nothing ties this frame to the others
            self._forget()
            return self._frames.estimate(None)
        self._check(stamp)
        self.prepare()
        if stamp - self._informed > _LONGEST_GAP:
            self.step = None
        if self._gate:
            self._gate.begin()
            self._stuck = self._gate.rejected.copy()
        given = []
        for name, view in self._solver.readings.present().items():
            if self._trust.is_echo(name, stamp, view) and self.step:
                view[:] = np.nan
            else:
                self._trust.hear(name, stamp, view.copy())
                given.append(name)
        estimate = self._follow(stamp, given) if self.step and not (self.vague and given) else None
        self._last, self._stamp = estimate or self._start(stamp), stamp
        return self._last

    def prepare(self) -> None:
        """Do what the next update needs of the last one. It can wait until that is published."""
        if self._next or not (self.step and self._last):
            return
        belief = self.step.correction.belief
        with one_blas_thread():
            self._learn(self.step)
            information = left = self._survey.information(belief)
            if self._last.status is Status.OK and (away := self._trust.away(self._stamp)):
                left = self._survey.information(belief, away)
            limit = _TO_BEGIN if self.vague or not self.step.leg else _TO_GO_ON
            self.vague = not self.dynamics.knows_within(left, limit)
            self._next = self.dynamics.depart(belief, self._agility.value, information)

    def predict(self, stamp: float) -> Estimate:
        """Return the estimate at a later time, and leave the filter as it is."""
        if (last := self._last) is None:
            raise InputError("there is nothing to predict from; call update with a stamp first")
        self._check(stamp)
        if stamp == self._stamp:
            return last
        self.prepare()
        self._solver.readings.load({})
        step = self._propagate(min(stamp - self._stamp, _LONGEST_GAP)) if self.step else None
        # Without a running filter there are no rates, and the last shape is all there is.
        posterior, undetermined = posterior_of(last), last.undetermined
        if step:
            posterior, free = self._read(step.correction, posterior.residuals)
            undetermined = undetermined or free
        status = self._status(stamp, undetermined) if step else Status.STALE
        return Estimate(posterior, status, last.cost, 0, stamp, undetermined, last.rejected)

    def _check(self, stamp: float) -> None:
        if stamp < self._stamp:
            raise InputError(
                f"stamp: {stamp} is before the last update, {self._stamp}; call reset to go back"
            )

    def _propagate(self, dt: float) -> Step | None:
        assert self._next
        correction = self.corrector.correct(
            partial(self.dynamics.advance, *self._next, dt), self._spare
        )
        return Step(self._next[0], dt, correction) if correction else None

    def _follow(self, stamp: float, given: list[str]) -> Estimate | None:
        """Take one step of the filter, or return None if it has lost the robot."""
        assert self.step
        if (step := self._propagate(stamp - self._stamp)) is None:
            return None
        self._spare, self.step = self.step.correction.belief, step
        if step.correction.readings:
            self._unlearnt, self._informed = stamp - self._informed, stamp
        rejected = tuple(self._gate.rejected) if self._gate else ()
        estimate = self._conclude(step.correction, stamp, rejected)
        lost = self._gate and self._locked_out(stamp, given, rejected)
        if lost or not self.step:
            self._learn(step)
        return None if lost else estimate

    def _learn(self, step: Step) -> None:
        if self._unlearnt > 0:
            gains = step.correction.gains
            rates = gains.gain[:, self.coordinates.size :] / self.dynamics.units
            if (expected := np.linalg.norm(rates)) > 0:
                self._agility.learn(gains.innovation @ rates / expected, self._unlearnt)
        self._unlearnt = 0.0

    def _locked_out(self, stamp: float, given: list[str], rejected: tuple[str, ...]) -> bool:
        """Return whether the past alone has been keeping a sensor out."""

        def own(name: str, keys: Iterable[str]) -> list[str]:
            return [key for key in of_sensor(name, keys) if key not in self._stuck]

        if not (due := [name for name in given if self._trust.overdue(name, own(name, rejected))]):
            return False
        afresh = self._alone(stamp).rejected
        return any(2 * len(own(name, afresh)) < len(own(name, rejected)) for name in due)

    def _alone(self, stamp: float) -> Estimate:
        """Estimate from each sensor's latest reading, without the past."""
        self._solver.readings.load(self._trust.recent(stamp))
        if self._gate:
            self._gate.rejected = self._stuck.copy()
        return self._frames.judge(stamp)

    def _start(self, stamp: float) -> Estimate:
        self.step, self._informed, self._unmeasured = None, stamp, {}
        self._agility.restart()
        alone = self._alone(stamp)
        if alone.status is not Status.OK:
            return alone
        roots, mean = self.coordinates.of_state(self._solver.state)
        with one_blas_thread():
            prior = self.dynamics.prior(roots, mean, self._agility.value)

        def write_prior(out: Belief) -> None:
            for own, given in zip(out, prior, strict=True):
                own[:] = given

        correction = self.corrector.correct(
            write_prior, self.coordinates.belief(), mean, gated=False
        )
        if correction is None:
            return alone
        self.step = Step(None, 0.0, correction)
        # The frame's own estimate goes out, and stays the warm start. The filter adds only rates.
        own, started = posterior_of(alone), self._conclude(correction, stamp, alone.rejected)
        self._solver.set_state(own.state)
        posterior = replace(own, make_rates=posterior_of(started).make_rates)
        return Estimate(
            posterior,
            started.status,
            alone.cost,
            alone.iterations,
            stamp,
            started.undetermined,
            alone.rejected,
        )

    def _conclude(
        self, correction: Correction, stamp: float, rejected: tuple[str, ...]
    ) -> Estimate:
        self._next = None
        self._survey.hear(self._solver.readings.values)
        posterior, undetermined = self._read(correction, self._solver.graph.stations.residuals)
        if undetermined:
            self.step = None
        undetermined = undetermined or self._left_unmeasured(stamp)
        status = self._status(stamp, undetermined)
        return Estimate(
            posterior, status, correction.cost, correction.iterations, stamp, undetermined, rejected
        )

    def _left_unmeasured(self, stamp: float) -> tuple[str, ...]:
        """Return what rests on the past alone, once some sensor has been away for a horizon."""
        if not self._trust.away(stamp) or not (left := frozenset(self._trust.recent(stamp))):
            return ()
        if left not in self._unmeasured:
            self._unmeasured[left] = self._alone(stamp).undetermined
        return self._unmeasured[left]

    def _read(self, correction: Correction, residuals: Array) -> tuple[Posterior, tuple[str, ...]]:
        """Return the nodes after the corrector's last update, and what is undetermined."""
        posterior, spread = self.reader.read(
            correction.belief, self._solver.state, correction.steps, residuals
        )
        free = () if spread < UNDETERMINED else describe(self._solver.mesh, posterior.covariance)
        return posterior, free

    def _status(self, stamp: float, undetermined: tuple[str, ...]) -> Status:
        if stamp - self._informed > self._settings.horizon:
            return Status.STALE
        return Status.UNOBSERVABLE if undetermined else Status.OK

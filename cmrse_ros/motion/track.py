"""Carries the belief from batch to batch. It judges nothing: the supervisor says when to start."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.optimiser.posterior import Posterior, Rates
from cmrse_ros.core.optimiser.solver import Outcome
from cmrse_ros.mechanics.solver import RobotSolver
from cmrse_ros.motion import smoother
from cmrse_ros.motion.gyroscopes import Gyroscopes
from cmrse_ros.motion.kalman import Belief
from cmrse_ros.motion.memory import Memory
from cmrse_ros.motion.null_space import NullSpace
from cmrse_ros.motion.prediction import Moment, Predictor
from cmrse_ros.motion.process import Kind
from cmrse_ros.motion.process_noise import AdaptiveProcessNoise

T = TypeVar("T")

_FORGETTING_PERIOD = 4  # updates; with five, a rod with a wide prior grows a tenth too sure


class Track:
    """`moment` is the last estimate that has a belief, or None, and `time` is its stamp.

    An estimate does not have to wait for the filter: `keep` only notes it. `correct` must come before
    the solver or its readings are used again, and `finish` before the next batch.

    A `nudged` setting is that of the actuators `prediction.NUDGE` seconds after a posterior's.
    """

    def __init__(self, solver: RobotSolver) -> None:
        assert solver.system.motion
        self._solver, self._least_noise = solver, solver.system.motion.acceleration**2
        self.memory, self._predictor = Memory(solver), Predictor(solver.system)
        self.gyroscopes, self._is_smoothing = Gyroscopes(solver, self.memory), False
        self.free_coordinates = int((self.memory.filter.kinds == Kind.FREE).sum())
        self._null_space = NullSpace(self.memory)
        self._kept: tuple[Posterior, float, Array | None] | None = None
        self.reset()

    def reset(self) -> None:
        """Forget all batches."""
        self.end()
        self.noise = AdaptiveProcessNoise(self._least_noise)
        self._null_space.is_known, self._updates = False, 0  # since it was last forgotten

    def load_kernels(self) -> None:
        """Run every kernel once, so that no batch has to wait for one."""
        solver = self._solver
        self.start(solver.posterior(solver.linear_solution().covariance, np.empty(0)), 0.0, None)
        self.link(0.0)
        solver.minimize(np.inf, 0, 1.0)
        count, rows = solver.graph.stations.residuals.shape
        self.memory.write_fits(np.zeros((count, rows)), np.zeros((count, rows, rows)))
        self.memory.response()
        self.memory.log_determinant()
        self._null_space.find()
        self._null_space.forget(self._belief, 1.0)
        self.predict(0.0, None, None)
        self.reset()

    def end(self) -> None:
        """Give up the belief."""
        self.correct()
        self.moment: Moment | None = None
        self.time = self._adapted = -np.inf
        self._belief: Belief
        self._forgetting: Array | None = None  # since the last step
        self._step: smoother.Step | None = None
        self._nudged: Array | None = None
        self.gyroscopes.restart()
        self.memory.unlink()

    def link(self, time: float) -> None:
        """Make the belief, moved on to a time, a factor of the solver's next solves."""
        self._solver.begin()
        self._model = self.memory.process.over(time - self.time, self.noise.density)
        self.memory.link(self._belief, self._model, self.gyroscopes.noise())

    def keep(self, posterior: Posterior, time: float, nudged: Array | None) -> None:
        """Go on from the last solve, and give its posterior rates."""
        self._kept = posterior, time, nudged
        posterior.make_rates = partial(self._rates_once_corrected, posterior)

    def finish(self) -> None:
        """Correct the belief, and return to the prior what the sensors do not see."""
        self.correct()
        if self._updates < _FORGETTING_PERIOD:
            return
        self._updates = 0
        if self.moment and self._null_space.is_known:
            self._belief = self._null_space.forget(self._belief, self.noise.density)
            self._forgetting = self._null_space.transition() if self._is_smoothing else None

    def analyse(self, *, complete: bool) -> float:
        """Take the solver's solution without the past, and return the largest sigma of what is free.

        If it had `complete` readings, what those do not see is the null space from now on.
        """
        self.memory.link(self.memory.blank(), self.memory.process.from_nothing(self.noise.density))
        self._solver.linear_solution(marginals=False)
        self.memory.unlink()
        if complete:
            self._null_space.find()
        counts = self.memory.filter.kinds == Kind.FREE
        for first, node in zip(
            self.memory.filter.poses, self.memory.coordinates.past.free_nodes, strict=True
        ):
            counts[first : first + 6] = self._solver.work.scales[node, 0] > 0  # or else it is loose
        return float(self.memory.variances()[counts].max(initial=0) ** 0.5)

    def start(self, posterior: Posterior, time: float, nudged: Array | None) -> None:
        """Start from the solver's solution without the past, and give its posterior rates."""
        self.noise.restart()
        blank, noise = self.memory.blank(), self.gyroscopes.noise(first=True)
        self.memory.link(blank, self.memory.process.from_nothing(self.noise.density), noise)
        self._solver.linear_solution(marginals=False)
        belief, self._adapted = self.memory.correct().belief, time
        self._step = smoother.last_step(self.memory, None) if self._is_smoothing else None
        self._go_on_from(posterior, belief, time, nudged)

    def predict(
        self, dt: float, setting: Array | None, nudged: Array | None
    ) -> tuple[Posterior, Outcome]:
        """Return the posterior `dt` seconds on, and how its solve ended."""
        assert self.moment
        moment, outcome = self._predictor.predict(self.moment, dt, setting)
        return self._with_rates(moment, nudged), outcome

    def smooth(self, tags: Iterable[T]) -> Iterator[tuple[T, Posterior | None]]:
        """Take a tag lazily after each update, and yield it with a smoothed posterior, if there is one."""
        self._is_smoothing = True
        try:
            updates = (((tag, self._nudged), self.moment, self._step) for tag in tags)
            for (tag, nudged), moment in smoother.smoothed(updates):
                yield tag, self._with_rates(moment, nudged) if moment else None
        finally:
            self._is_smoothing = False

    def correct(self) -> None:
        """Take the solve that was kept into the belief, and leave the solver without the past."""
        if not self._kept:
            return
        (posterior, time, nudged), self._kept = self._kept, None
        belief, rates = self.memory.correct()
        self.gyroscopes.take_out(belief)
        if rates is not None and time > self._adapted and posterior.has_readings:
            self.noise.adapt(rates, time - self._adapted)
            self._adapted = time
        if self._is_smoothing:
            transition = smoother.transition_of(self.memory, self._model)
            transition = transition if self._forgetting is None else transition @ self._forgetting
            self._step = smoother.last_step(self.memory, transition)
        self._go_on_from(posterior, belief, time, nudged)
        self._updates += 1

    def _rates_once_corrected(self, posterior: Posterior) -> Rates:
        self.correct()
        assert posterior.make_rates
        return posterior.make_rates()

    def _go_on_from(
        self, posterior: Posterior, belief: Belief, time: float, nudged: Array | None
    ) -> None:
        self.moment = Moment(posterior, belief, self.memory.process, self.noise.density)
        self.time = time
        self._belief, self._nudged = belief, nudged
        self._forgetting = None
        self.memory.follow_touches(posterior)
        self._with_rates(self.moment, nudged)
        self.memory.unlink()

    def _with_rates(self, moment: Moment, nudged: Array | None) -> Posterior:
        # The copy keeps the posterior from referring to itself, which would delay freeing it.
        posterior, posterior.make_rates = moment.posterior, None
        own = Moment(Posterior(**vars(posterior)), *moment[1:])
        posterior.make_rates = partial(self._predictor.rates, own, nudged)
        return posterior

"""What a belief says without any reading: the robot at a later time, and its rates.

Both are solves of the model and the past alone. They use a solver of their own, and change nothing.
"""

from typing import NamedTuple

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.common.threads import one_blas_thread
from cmrse_ros.core.linalg import panels
from cmrse_ros.core.linalg.rows import WIDTH
from cmrse_ros.core.optimiser.gauss_newton import RIDGE
from cmrse_ros.core.optimiser.posterior import Posterior, Rates
from cmrse_ros.core.optimiser.solver import Outcome
from cmrse_ros.mechanics.actuation import SIGMAS
from cmrse_ros.mechanics.solver import RobotSolver
from cmrse_ros.model.system import System
from cmrse_ros.motion.kalman import Belief
from cmrse_ros.motion.memory import Memory
from cmrse_ros.motion.process import Process

NUDGE = 1e-3  # s over which the actuators' share of the rates is a finite difference
_UNREAD = 1e7  # times the sigma of a tendon or a chamber, if that is to say nothing


class Moment(NamedTuple):
    """An estimate, with what it takes to go on from it."""

    posterior: Posterior
    belief: Belief
    process: Process
    density: float  # of the process noise


class Predictor:
    """Predicts for one system."""

    def __init__(self, system: System) -> None:
        self._solver = RobotSolver(system)
        self._memory = Memory(self._solver)
        self._tendons = [list(system.actuators).index(name) for name in system.bending_actuators()]
        self._is_moved = system.has_movers()

    def predict(self, start: Moment, dt: float, setting: Array | None) -> tuple[Moment, Outcome]:
        """Return the robot `dt` seconds later, when its actuators have a setting."""
        solver = self._solver
        self._load(start, dt, setting)
        settings = solver.system.solver
        outcome = solver.minimize(settings.tolerance, settings.max_iterations, RIDGE)
        solver.take_step(outcome.step)
        posterior = solver.posterior(outcome.covariance, start.posterior.residuals)
        return start._replace(posterior=posterior, belief=self._memory.correct().belief), outcome

    def rates(self, moment: Moment, nudged: Array | None) -> Rates:
        """Return the nodes' rates. `nudged` is the actuators' setting `NUDGE` seconds later."""
        solver, first = self._solver, WIDTH * self._memory.filter.first_panels
        self._load(moment, 0.0, self._without_tendons(moment.posterior.setting))
        step = solver.linear_solution().step
        count, rates = first[2] - first[1], slice(first[1], first[2])
        bodies = list(solver.mesh.bodies.values())
        with one_blas_thread():
            response = self._memory.response()[:, :, :count]
            response[bodies, 6:] = response[bodies, :6]
            values = response[:, 6:] @ moment.belief.mean.ravel()[rates]
            spread = response[:, 6:] @ panels.from_panels(moment.belief.covariance)[rates, rates]
            covariances = spread @ response[:, 6:].transpose(0, 2, 1)
        if self._is_moved:
            self._load(moment, 0.0, self._without_tendons(nudged))
            change = solver.linear_solution(marginals=False).step - step
            change[:, 6:] += solver.state.strains - moment.posterior.state.strains
            before = moment.posterior.state.poses[bodies]
            carried = poses.log(poses.inverse(before) @ solver.state.poses[bodies])
            change[bodies, 6:] = change[bodies, :6] + carried
            values += change[:, 6:] / NUDGE
        return Rates(values, (covariances + covariances.transpose(0, 2, 1)) / 2)

    def _without_tendons(self, setting: Array | None) -> Array | None:
        """Return a setting whose tendons say nothing, since their pull has a rate of its own."""
        if setting is not None:
            setting = setting.copy()
            setting[self._tendons, SIGMAS] *= _UNREAD
        return setting

    def _load(self, moment: Moment, dt: float, setting: Array | None) -> None:
        self._solver.go_to(moment.posterior)
        if self._solver.actuation and setting is not None:
            self._solver.actuation.apply(setting)
        self._memory.link(moment.belief, moment.process.over(dt, moment.density))

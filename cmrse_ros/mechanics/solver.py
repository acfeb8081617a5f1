"""The solver of a whole robot: the graph, with the actuators and the statics that set its factors."""

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.past import COST
from cmrse_ros.core.factors.rod_prior import scale_bending
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.core.graph.tables import write_sigmas
from cmrse_ros.core.linalg.low_rank import leverage
from cmrse_ros.core.optimiser.posterior import Posterior
from cmrse_ros.core.optimiser.solver import UNLIMITED, Outcome, Solver, copied
from cmrse_ros.mechanics.actuation import Actuation
from cmrse_ros.mechanics.mechanics import Mechanics
from cmrse_ros.mechanics.model_error import ModelError, levels_of
from cmrse_ros.mechanics.switches import Switches
from cmrse_ros.model import defaults
from cmrse_ros.model.system import System

_REVISIONS = 8  # of the model's error in one batch, which bounds its time; each tendon adds two


class RobotSolver(Solver):
    """Has `actuation` and `switches` if the system does, and `mechanics` with stiffness or tendons."""

    def __init__(self, system: System) -> None:
        mesh = Mesh(system)
        self.mechanics = mechanics = Mechanics(mesh) if system.has_mechanics() else None
        super().__init__(mesh, mechanics.balances if mechanics else None)
        for name in mechanics.tubes.rods if mechanics else ():
            # Their torsion is never free, though a snap may put a whole turn into the first segment.
            self.work.scales[mesh.span(name), 9] = 0.0
        self.actuation: Actuation | None = None
        if system.actuators or any(rod.tubes for rod in system.rods.values()):
            self.actuation = Actuation(
                mesh,
                self.graph,
                self.arclengths,
                self.state,
                self.work.scales,
                self.equations,
                mechanics,
            )
        self.constraints += mechanics.constraints() if mechanics else 0
        self._tendons = len(system.tendons())
        self.model_error: ModelError | None = None
        self.switches: Switches | None = None
        self._error_factor, self._released_constraints = 1.0, 0
        if levels := levels_of(system):
            self.model_error = ModelError(levels, self.graph.stations, self._scale_errors)
        if self.actuation and system.switches():
            self.switches = Switches(self, self.actuation.joint_weights)
            self.actuation.on_switch = self._follow_switches

    def minimize(
        self,
        tolerance: float,
        iterations: int,
        damping: float,
        *,
        marginals: bool = True,
        effort: int = UNLIMITED,
        resumes: bool = False,
    ) -> Outcome:
        """Minimise the cost. With the marginals, go on to settle slack tendons and the model's error."""
        if marginals and not resumes:
            self.begin()
        elif self.model_error and not resumes:
            self.model_error.begin()
        outcome = super().minimize(
            tolerance, iterations, damping, marginals=marginals, effort=effort
        )
        if marginals and (self.mechanics or self.model_error):
            tried = np.zeros(self._tendons, bool)
            for _ in range(_REVISIONS + 2 * self._tendons):
                if not self._revise(outcome, tried):
                    break
                most = self.system.solver.max_iterations
                again = super().minimize(tolerance, most, damping, effort=effort)
                outcome = again._replace(iterations=outcome.iterations + again.iterations)
        return outcome

    def posterior(self, covariance: Array, residuals: Array) -> Posterior:
        """Return a posterior at the solver's state, which later work does not change."""
        geometry = self.arclengths, self.graph.segments.parameters
        if self.actuation or self.model_error:
            geometry = geometry[0].copy(), geometry[1].copy()
        posterior = Posterior(self, copied(self.state), covariance, residuals.copy(), *geometry)
        posterior.setting = self.actuation.setting if self.actuation else None
        posterior.model_error = self.model_error.level if self.model_error else None
        if self.mechanics:
            posterior.slack = self.mechanics.tendons.slack.copy()
            posterior.tubes = self.mechanics.tubes.state
        return posterior

    def go_to(self, posterior: Posterior, *, level: bool = True) -> None:
        """Take the state, the setting, the slack and the model's error of a posterior of this system."""
        if self.mechanics:
            self.mechanics.tendons.slack[:] = posterior.slack
            self.mechanics.tubes.history = posterior.tubes or {}
        if level and self.model_error and posterior.model_error:
            self.model_error.hold(posterior.model_error)
        if self.actuation and posterior.setting is not None:
            self.actuation.apply(posterior.setting)
        self.set_state(posterior.state)

    def begin(self) -> None:
        """Drop what the last solve decided about loads, slack and the model's error for itself alone."""
        if self.mechanics:
            self.mechanics.begin()
        if self.model_error:
            self.model_error.begin()

    def _revise(self, outcome: Outcome, tried: Array) -> bool:
        """Return whether a solution has changed the factors, so that another is needed."""
        mechanics, covariance = self.mechanics, outcome.covariance
        if mechanics and mechanics.tendons.revise(
            mechanics.balances, self.state.strains, covariance, tried
        ):
            return True
        # A sigma that changed now would not be the one under which the past was weighed.
        past = self.past if self.is_linked else None
        if mechanics and not past and mechanics.widen_loads():
            return True
        if not self.model_error:
            return False
        forces = mechanics.fit_of_priors(covariance) if mechanics else (0.0, 0.0)
        if past:
            cost = outcome.cost - past.numbers[COST]
            self.model_error.measure(
                cost, covariance, forces, self.constraints + leverage(past.dense)
            )
            return False
        self.model_error.measure(outcome.cost, covariance, forces, self.constraints)
        return self.model_error.revise()

    def _follow_switches(self, values: Array) -> None:
        assert self.switches
        if not self.switches.follow(values):
            return
        if mechanics := self.mechanics:
            added = mechanics.statics.release(
                mechanics.balances, self.open_joints, self.switches.loose
            )
            self.constraints += added - self._released_constraints
            self._released_constraints = added
        self._scale_errors(self._error_factor)  # the default sigmas depend on what is joined

    def _scale_errors(self, factor: float) -> None:
        """Write every sigma that follows the model's error, for a multiple of that in the file."""
        self._error_factor, system = factor, self.switches.system if self.switches else self.system
        system = defaults.with_model_error(system, factor)
        write_sigmas(system, self.mesh, self.graph)
        if self.mechanics:
            self.mechanics.scale_errors(factor)
        else:
            scale_bending(self.graph.segments.parameters, factor**2)
        if self.actuation:
            self.actuation.take_sigmas(system)

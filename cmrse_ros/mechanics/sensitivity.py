"""How a tip or a body moves with the actuators, and under a wrench, at an estimated shape.

Without any sensor, and with the loads held, the factors are the model alone. One Gauss-Newton step
then solves its linearisation, and the change of that step with an input is the derivative.
"""

from weakref import WeakKeyDictionary

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.common.errors import InputError, suggest
from cmrse_ros.common.poses import Array
from cmrse_ros.core.optimiser.gauss_newton import RIDGE, UNOBSERVABLE_VARIANCE, newton_step
from cmrse_ros.core.optimiser.posterior import Posterior
from cmrse_ros.core.optimiser.solver import Solver
from cmrse_ros.mechanics.solver import RobotSolver
from cmrse_ros.model.actuators import BendingActuator, ScalarActuator, Switch
from cmrse_ros.model.system import System

_NUDGE = 1e-5  # of a rod's length, or in radians or newtons: well above rounding, and still linear
_MODELS: WeakKeyDictionary[Solver, RobotSolver] = WeakKeyDictionary()  # a spare solver for each


def actuator_jacobian(posterior: Posterior, part: str) -> Array:
    """Return the velocity and the angular velocity for a unit rate of each scalar actuator's value."""
    system = posterior.solver.system
    _check(system, part, {tendon.part for tendon in system.tendons().values()})
    model, node = _model_at(posterior), posterior.solver.mesh.span(part).stop - 1
    unmoved, columns = _step(model, node), []
    if all(rod.is_elastic for rod in system.rods.values()):  # tendons alone leave the twist free
        _check_supported(model, part, node)
    for index, actuator in enumerate(system.actuators.values()):
        if isinstance(actuator, Switch):
            columns.append(np.zeros(6))
        elif isinstance(actuator, ScalarActuator):
            assert model.actuation
            assert posterior.setting is not None
            setting, nudge = posterior.setting.copy(), _NUDGE * system.rods[actuator.part].length
            nudge /= abs(actuator.pull()) if isinstance(actuator, BendingActuator) else 1.0
            setting[index, 0] += (nudge := -nudge if actuator.type == "length" else nudge)
            _model_at(posterior)
            model.actuation.apply(setting)
            carried = poses.log(
                poses.inverse(posterior.state.poses[node]) @ model.state.poses[node]
            )
            columns.append((carried + _step(model, node) - unmoved) / nudge)
    return _to_world(posterior, node) @ np.reshape(columns, (-1, 6)).T


def compliance(posterior: Posterior, part: str) -> Array:
    """Return the displacement and the rotation for a unit force or moment, with the actuators held."""
    _check(posterior.solver.system, part, set())
    model, node = _model_at(posterior), posterior.solver.mesh.span(part).stop - 1
    assert model.mechanics
    if model.mesh.held[node]:
        return np.zeros((6, 6))
    if part not in model.mechanics.statics.at_parts:
        raise InputError(f"'{part}' is joined to no rod, so it has no compliance")
    targets = model.mechanics.balances.targets[model.mechanics.statics.at_parts[part]]
    unmoved, columns = _step(model, node), []
    _check_supported(model, part, node)
    for row in (3, 4, 5, 0, 1, 2):  # a balance has the moment first
        given = targets[row]
        targets[row] += _NUDGE
        columns.append((_step(model, node) - unmoved) / _NUDGE)
        targets[row] = given
    return _to_world(posterior, node) @ np.transpose(columns)


def _check(system: System, part: str, exempt: set[str]) -> None:
    if part not in system.rods and part not in system.bodies:
        hint = suggest(part, [*system.rods, *system.bodies])
        raise InputError(f"no rod or body is named '{part}'; {hint}")
    for name, rod in system.rods.items():
        if not rod.is_elastic and name not in exempt:
            raise InputError(
                f"nothing says how the rod '{name}' gives way; give it 'stiffness: [GJ, EIy, EIz]'"
            )


def _check_supported(model: RobotSolver, part: str, node: int) -> None:
    """Raise `InputError` if the linearised model leaves a node's pose free."""
    model.write_marginals(covariance := np.empty_like(model.equations.hessian))
    if (
        (covariance[node].diagonal() / model.mesh.units[node] ** 2)[:6] > UNOBSERVABLE_VARIANCE
    ).any():
        raise InputError(
            f"'{part}' can move without bending any rod, so statics does not say how far it moves; "
            "hold it with a fixed base, a 'pose' actuator or a joint"
        )


def _model_at(posterior: Posterior) -> RobotSolver:
    """Return a solver without readings, at a posterior's state and with its loads held."""
    if (model := _MODELS.get(posterior.solver)) is None:
        model = _MODELS[posterior.solver] = RobotSolver(posterior.solver.system)
        # Statics says nothing of a Cosserat rod's stretch and shear, so they keep their estimates.
        for name, rod in model.system.rods.items():
            model.equations.metric[model.mesh.span(name), 6 + rod.is_extensible : 9] = 0.0
    assert model.mechanics
    model.go_to(posterior, level=False)
    model.mechanics.hold_loads(posterior.state.strains)
    return model


def _step(model: RobotSolver, node: int) -> Array:
    model.linearize()
    newton_step(model.pattern, model.equations, None, RIDGE)
    return model.equations.step[node, :6].copy()


def _to_world(posterior: Posterior, node: int) -> Array:
    return np.kron(np.eye(2), posterior.state.poses[node, :3, :3])

"""How a tip or a body moves with the actuators, and under a wrench, at an estimated shape.

Without any sensor, and with the loads held, the factors are the model alone. One Gauss-Newton step
then solves its linearisation, and the change of that step with an input is the derivative. For a drive's
reading and for a wrench that change is exact. For a length or a base it is a finite difference.
"""

from weakref import WeakKeyDictionary

import numpy as np

from cmrse_ros.common.errors import InputError, suggest
from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.balance import Balances
from cmrse_ros.core.geometry.twists import twist_between
from cmrse_ros.core.jit import entry, pinned
from cmrse_ros.core.linalg.blocks import clear
from cmrse_ros.core.linalg.cholesky import Equations, factorize, solve
from cmrse_ros.core.linalg.rows import load, total
from cmrse_ros.core.linalg.sparsity import Pattern
from cmrse_ros.core.optimiser.gauss_newton import RIDGE, UNOBSERVABLE_VARIANCE, newton_step
from cmrse_ros.core.optimiser.posterior import Posterior
from cmrse_ros.core.optimiser.solver import Solver
from cmrse_ros.mechanics.solver import RobotSolver
from cmrse_ros.model.actuators import ScalarActuator, Switch
from cmrse_ros.model.system import System

_NUDGE = 1e-5  # of a rod's length, or in radians: well above rounding, and still linear
_MODELS: WeakKeyDictionary[Solver, RobotSolver] = WeakKeyDictionary()  # a spare solver for each


def actuator_jacobian(posterior: Posterior, part: str) -> Array:
    """Return the velocity and the angular velocity for a unit rate of each scalar actuator's value."""
    system = posterior.solver.system
    _check(system, part, {tendon.part for tendon in system.tendons().values()})
    model, node = _model_at(posterior), posterior.solver.mesh.span(part).stop - 1
    assert model.mechanics
    # Tendons alone leave the twist free.
    by_rows = _by_rows(model, part, node, all(rod.is_elastic for rod in system.rods.values()))
    unmoved, columns = None, []
    for index, (name, actuator) in enumerate(system.actuators.items()):
        if name in model.mechanics.readings:
            columns.append(by_rows[model.mechanics.readings[name], :, 0])
        elif isinstance(actuator, Switch):
            columns.append(np.zeros(6))
        elif isinstance(actuator, ScalarActuator):
            unmoved = _step(model, node) if unmoved is None else unmoved
            nudge = (
                _NUDGE
                * system.rods[actuator.part].length
                * (-1 if actuator.type == "length" else 1)
            )
            columns.append((_nudged(posterior, index, nudge, node) - unmoved) / nudge)
    return _in_world(posterior, node, np.reshape(columns, (-1, 6)).T)


def compliance(posterior: Posterior, part: str) -> Array:
    """Return the displacement and the rotation for a unit force or moment, with the actuators held."""
    _check(posterior.solver.system, part, set())
    model, node = _model_at(posterior), posterior.solver.mesh.span(part).stop - 1
    assert model.mechanics
    if model.mesh.held[node]:
        return np.zeros((6, 6))
    if part not in model.mechanics.statics.at_parts:
        raise InputError(f"'{part}' is joined to no rod, so it has no compliance")
    columns = np.roll(
        _by_rows(model, part, node, True)[model.mechanics.statics.at_parts[part]], 3, 1
    )
    if part in model.system.rods:  # its balance is in the tip's frame
        columns = _in_world(posterior, node, columns.T).T
    return _in_world(posterior, node, columns)


def _check(system: System, part: str, exempt: set[str]) -> None:
    if part not in system.rods and part not in system.bodies:
        hint = suggest(part, [*system.rods, *system.bodies])
        raise InputError(f"no rod or body is named '{part}'; {hint}")
    for name, rod in system.rods.items():
        if not rod.is_elastic and name not in exempt:
            raise InputError(
                f"nothing says how the rod '{name}' gives way; give it 'stiffness: [GJ, EIy, EIz]'"
            )


def _by_rows(model: RobotSolver, part: str, node: int, must_be_held: bool) -> Array:
    """Return how a node moves with the target of each row of each balance: balances, 6, rows."""
    assert model.mechanics
    balances, variances = model.mechanics.balances, np.empty(6)
    model.linearize()
    _RESPOND(
        model.pattern,
        model.equations,
        balances,
        node,
        variances,
        out := np.zeros((len(balances.links), 6, 6)),
    )
    if must_be_held and (variances > UNOBSERVABLE_VARIANCE * model.mesh.units[node, :6] ** 2).any():
        raise InputError(
            f"'{part}' can move without bending any rod, so statics does not say how far it moves; "
            "hold it with a fixed base, a 'pose' actuator or a joint"
        )
    return out


@entry
def _respond(
    pattern: Pattern,
    equations: Equations,
    balances: Balances,
    node: int,
    variances: Array,
    out: Array,
) -> None:
    """Solve for a node's six rows of the inverse Hessian, which give its response to every target."""
    factorize(pattern, equations, RIDGE)
    for axis in range(6):
        clear(equations.gradient)
        equations.gradient[node, axis] = -1.0
        solve(pattern, equations)
        variances[axis] = equations.step[node, axis]
        for index in range(len(balances.links)):
            for slot in range(balances.links[index, 0], balances.links[index, 1]):
                own = load(equations.step, balances.nodes[slot])
                for row in range(balances.links[index, 2]):
                    slope = total(own * load(balances.jacobians[slot], row))
                    out[index, axis, row] += balances.weights[index, row] * slope


_RESPOND = pinned(_respond)


def _nudged(posterior: Posterior, actuator: int, nudge: float, node: int) -> Array:
    """Return the step of a node, after a small change in an actuator that sets lengths or bases."""
    model = _model_at(posterior)
    assert model.actuation
    setting = model.actuation.setting.copy()
    setting[actuator, 0] += nudge
    model.actuation.apply(setting)
    return twist_between(posterior.state.poses[node], model.state.poses[node]) + _step(model, node)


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


def _in_world(posterior: Posterior, node: int, columns: Array) -> Array:
    return (posterior.state.poses[node, :3, :3] @ columns.reshape(2, 3, -1)).reshape(6, -1)

"""What the estimator returns."""

from functools import cached_property, partial
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.poses import Array
from cmrse_ros.core.optimiser.interpolation import Curve
from cmrse_ros.core.optimiser.posterior import Posterior
from cmrse_ros.estimator.loads import LoadEstimate, load_of
from cmrse_ros.estimator.portable import reduced
from cmrse_ros.mechanics.sensitivity import actuator_jacobian, compliance
from cmrse_ros.mechanics.shortening import with_shortening
from cmrse_ros.mechanics.switches import open_joints
from cmrse_ros.supervision.solution import Solution


class BodyEstimate:
    """A rigid body: its 4 by 4 `pose`, and the 6 by 6 `covariance` of `d` in `pose exp(d^)`."""

    def __init__(self, name: str, posterior: Posterior) -> None:
        mesh = posterior.solver.mesh
        self._name, self._posterior, self._node = name, posterior, (node := mesh.bodies[name])
        self.pose: Array = posterior.state.poses[node]
        self.covariance: Array = posterior.covariance[node, :6, :6]
        if mesh.unknowns.spans:
            self.covariance = with_shortening(self.covariance[None], axes=3)[0]

    @property
    def twist(self) -> Array | None:
        """Its velocity and angular velocity in its own frame, or None without `motion`."""
        rates = self._posterior.rates
        return rates.values[self._node] if rates else None

    @property
    def twist_covariance(self) -> Array | None:
        """6 by 6, or None without `motion`."""
        rates = self._posterior.rates
        return rates.covariances[self._node] if rates else None

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced(partial(BodyEstimate, self._name), self._posterior)

    def __repr__(self) -> str:
        return f"BodyEstimate(pose={self.pose!r})"


class RodEstimate:
    """A rod at its K nodes.

    Attributes:
        arclengths: (K) in metres. On a driven rod they keep their fractions of its present length.
        poses: (K, 4, 4), body to world.
        strains: (K, 6), `(1, 0, 0, 0, 0, 0)` where straight.
        covariances: (K, 12, 12) of the pose, in its body frame, and then the strain.
    """

    def __init__(self, name: str, posterior: Posterior) -> None:
        self._name, self._posterior = name, posterior
        mesh = posterior.solver.mesh
        nodes = mesh.rods[name].declared
        self._nodes, span = nodes, mesh.rods[name].span
        # Sensors and joints that ride with a driven rod take the solver's nodes along.
        self._resampled = name in mesh.riding
        if self._resampled:
            at = mesh.arclengths[nodes] * (
                posterior.arclengths[span][-1] / mesh.arclengths[span][-1]
            )
            at, poses, strains, covariances = posterior.sample(name, at)
        else:
            at, covariances = posterior.arclengths[nodes].copy(), posterior.covariance[nodes]
            poses, strains = posterior.state.poses[nodes], posterior.state.strains[nodes]
        self.arclengths: Array = at
        self.poses: Array = poses
        self.strains: Array = strains
        self.covariances: Array = self._widened(covariances)

    @cached_property
    def strain_rates(self) -> Array | None:
        """(K, 6) per second, or None without `motion`."""
        rates = self._posterior.rates
        return self._at_nodes(rates.values) if rates else None

    @cached_property
    def strain_rate_covariances(self) -> Array | None:
        """(K, 6, 6), or None without `motion`."""
        rates = self._posterior.rates
        return self._at_nodes(rates.covariances) if rates else None

    def sample(self, arclengths: ArrayLike) -> Curve:
        """Return `arclengths`, `poses`, `strains` and `covariances` anywhere along the rod."""
        curve = self._posterior.sample(self._name, self._checked(arclengths))
        return curve._replace(covariances=self._widened(curve.covariances))

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced(partial(RodEstimate, self._name), self._posterior)

    def _widened(self, covariances: Array) -> Array:
        obeys_statics = self._name in self._posterior.solver.mesh.unknowns.spans
        return with_shortening(covariances) if obeys_statics else covariances

    def _at_nodes(self, values: Array) -> Array:
        """Return the values of this rod's nodes, from those of the solver's."""
        if not self._resampled:
            return values[self._nodes]
        span = self._posterior.solver.mesh.rods[self._name].span
        places = np.interp(self.arclengths, self._posterior.arclengths[span], np.r_[span])
        before = np.minimum(places.astype(int), span.stop - 2)
        share = (places - before).reshape(-1, *[1] * (values.ndim - 1))
        return (1 - share) * values[before] + share * values[before + 1]

    def _checked(self, arclengths: ArrayLike) -> Array:
        length = self.arclengths[-1]
        try:
            at = np.atleast_1d(np.array(arclengths, float))
        except (TypeError, ValueError):
            at = np.array([np.nan])
        if at.ndim != 1 or not (np.abs(at / length - 0.5) <= 0.5 + 1e-6).all():
            raise InputError(
                f"rod '{self._name}': give a list of arclengths from 0 to {length:g} m"
            )
        return at.clip(0.0, length)


class Estimate:
    """The robot at one instant. Later updates do not change it.

    Attributes:
        status: whether it can be trusted.
        undetermined: words for what the readings leave free, when `status` is `unobservable`. It also
            names the bodies that are `released`, whatever the status.
        released: the bodies that no joint holds now, and no sensor places. Their poses mean nothing.
        misfit: words for the likeliest cause, when `status` is `inconsistent`.
        warnings: one sentence for each reading that was a driver's placeholder, and for each
            actuator's reading that was dropped or repaired.
        rejected: what was dropped, or left out by a gate: an input's name,
            or `NAME/s3_c1` for one grating.
        cost: half the sum of the whitened squared residuals.
        iterations: the Gauss-Newton steps that led to it.
        stamp: the time given to `update`, if any.
    """

    def __init__(self, solution: Solution, stamp: float | None) -> None:
        self._solution, self._posterior = solution, solution.posterior
        self.status = solution.status
        self.cost = solution.cost
        self.iterations = solution.iterations
        self.stamp = stamp
        self.undetermined = solution.undetermined
        self.rejected = solution.rejected
        self.misfit = solution.misfit
        self.released = solution.released

    @property
    def warnings(self) -> tuple[str, ...]:
        """Why readings were dropped or repaired."""
        sensors = self._posterior.solver.system.sensors
        return tuple(
            f"{'sensor' if name in sensors else 'actuator'} '{name}': {reason}"
            for name, reason in self._solution.notes
        )

    @cached_property
    def rods(self) -> dict[str, RodEstimate]:
        """Each rod by name."""
        return {
            name: RodEstimate(name, self._posterior) for name in self._posterior.solver.mesh.rods
        }

    @cached_property
    def bodies(self) -> dict[str, BodyEstimate]:
        """Each rigid body by name."""
        bodies = self._posterior.solver.mesh.bodies
        return {name: BodyEstimate(name, self._posterior) for name in bodies}

    @cached_property
    def loads(self) -> dict[str, LoadEstimate]:
        """Each load by name, less its tare."""
        posterior, tare = self._posterior, self._solution.tare
        return {n: load_of(posterior, n, tare.get(n, 0.0)) for n in posterior.solver.system.loads}

    @property
    def slack(self) -> tuple[str, ...]:
        """The tendons that are read by displacement, and carry nothing."""
        flags = self._posterior.slack
        return (
            () if flags is None else tuple(compress(self._posterior.solver.system.tendons(), flags))
        )

    @property
    def open_joints(self) -> tuple[str, ...]:
        """The joints that their switches have opened."""
        return open_joints(self._posterior.solver.system, self._actuators())

    @property
    def tube_ends(self) -> dict[str, dict[str, float]]:
        """For each rod of tubes, the arclength at which each tube ends."""
        system, values = self._posterior.solver.system, self._actuators()
        return {
            name: dict(zip(rod.tubes, system.tube_ends(name, values).tolist(), strict=True))
            for name, rod in system.rods.items()
            if rod.tubes
        }

    def _actuators(self) -> Array:
        return np.empty(0) if self._posterior.setting is None else self._posterior.setting[:, 0]

    @property
    def model_error(self) -> float | None:
        """The radians of bending by which statics is taken to be off, or None without `stiffness`."""
        return self._posterior.model_error if self._posterior.slack is not None else None

    def jacobian(self, part: str) -> Array:
        """Return how a rod's tip or a body moves with the actuators, by the mechanics at this shape.

        The six rows are its velocity and its angular velocity, along the axes of the system's frame.
        Each actuator but a `pose` has a column, in the order of the file, for a unit of its value.
        """
        return actuator_jacobian(self._posterior, part)

    def compliance(self, part: str) -> Array:
        """Return how far a rod's tip or a body gives way to a wrench on it: 6 by 6, in the same axes."""
        return compliance(self._posterior, part)

    @cached_property
    def fits(self) -> dict[str, float]:
        """The RMS residual of each sensor that was used, in its sigmas. Well above 1 is a misfit."""
        fits = {}
        for name, slots in self._posterior.solver.slots.items():
            residuals = self._posterior.residuals[slots.stations]
            if len(used := residuals[~np.isnan(residuals)]):
                fits[name] = float(np.sqrt(used @ used / len(used)))
        return fits

    def __reduce__(self) -> tuple[Any, ...]:
        rest = self._solution._asdict() | {"posterior": None, "tare": dict(self._solution.tare)}
        return reduced(partial(_estimate, rest, self.stamp), self._posterior)

    def __repr__(self) -> str:
        return f"Estimate(status={self.status.value!r}, cost={self.cost:.4g}, stamp={self.stamp})"


def _estimate(rest: dict[str, Any], stamp: float | None, posterior: Posterior) -> Estimate:
    return Estimate(Solution(**rest)._replace(posterior=posterior), stamp)


def solution_of(estimate: Estimate) -> Solution:
    """Return all that is known of an estimate, for the package's own use."""
    return estimate._solution

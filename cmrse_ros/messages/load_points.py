"""Where an estimate's loads act."""

from cmrse_ros.common.poses import Array
from cmrse_ros.estimator.estimate import Estimate, solution_of


def load_pose(estimate: Estimate, name: str) -> Array:
    """Return the pose of a load's place, which for a touch is the one that was found."""
    posterior = solution_of(estimate).posterior
    mesh = posterior.solver.mesh
    if (load := mesh.system.loads[name]).is_touch:
        rod = estimate.rods[load.part]
        return rod.sample(min(estimate.loads[name].at or 0.0, rod.arclengths[-1])).poses[0]
    node, offset = mesh.attach(load)
    return posterior.state.poses[node] @ offset

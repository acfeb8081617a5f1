"""Measures how far a solution has had to stretch or shorten its rods."""

import numpy as np

from cmrse_ros.core.factors.rod_prior import length_sigma_of
from cmrse_ros.core.graph.tables import State
from cmrse_ros.mechanics.solver import RobotSolver


def squared_stretch(solver: RobotSolver, state: State) -> float:
    """Return the sum of squares of the errors in the rods' lengths, each in its `length_sigma`."""
    segments, squares = solver.graph.segments, 0.0
    for name, rod in solver.mesh.rods.items():
        lengths = segments.lengths[rod.segments]
        sigma = length_sigma_of(segments.parameters[rod.segments.start], lengths.sum())
        entry = solver.system.rods[name]
        if not sigma or entry.model == "cosserat":
            continue
        poses = state.poses[rod.span]
        chords = np.linalg.norm(np.diff(poses[:, :3, 3], axis=0), axis=1)
        cosines = np.clip((poses[1:, :3, 0] * poses[:-1, :3, 0]).sum(axis=1), -1.0, 1.0)
        arcs = chords / np.sinc(np.arccos(cosines) / (2 * np.pi))
        # The prior's own noise along the rod adds to the uncertainty, and matters if `sigma` is small.
        noise = segments.parameters[rod.segments, 0] @ lengths**3 / 12
        squares += float((arcs - lengths).sum() ** 2 / (sigma**2 + noise))
    return squares

"""Whether sigmas can be believed on robots that nothing was tuned on: seeded random ones, at rest."""

import argparse

import numpy as np
from accuracy import variant
from cold_starts import Problem

from cmrse_ros import Estimator, System
from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array

_FRAMES = 200
_OVERSURE = 3.0  # NEES per degree of freedom


def scored(problem: Problem, system: System, frames: list[dict[str, Array]]) -> tuple[float, float]:
    """Return the RMS error and the NEES of every rod's middle and tip, over the frames that are ok."""
    places = {name: [rod.length / 2, rod.length] for name, rod in problem.rods.items()}
    truth = {
        name: np.array([problem.rods[name].pose(s) for s in at]) for name, at in places.items()
    }
    estimator, squares = Estimator(system), []
    for k, readings in enumerate(frames):
        estimate = estimator.update(readings, k / 40)
        for name, at in places.items() if estimate.status == "ok" else ():
            curve = estimate.rods[name].sample(at)
            gaps = (poses.inverse(curve.poses) @ truth[name])[:, :3, 3:]
            weighted = np.linalg.solve(curve.covariances[:, :3, :3], gaps)
            squares.append([np.sum(gaps**2) / 2, np.sum(gaps * weighted) / 6])
    square, nees = np.mean(squares or [[np.nan] * 2], axis=0)
    return square**0.5, nees


def main() -> None:
    """Compare frame by frame with `motion`, both gated."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=100)
    options, results = parser.parse_args(), []
    for seed in range(options.first, options.first + options.count):
        problem = Problem(seed)
        truth = problem.solver_at_truth()
        frames = [problem.read(truth) for _ in range(_FRAMES)]
        systems = (variant(problem.system, motion=motion, gate=True) for motion in (False, True))
        results.append([scored(problem, system, frames) for system in systems])
    errors, nees = np.transpose(results, (2, 1, 0))
    for title, own in zip(("frame by frame", "with motion"), nees, strict=True):
        oversure = {
            options.first + int(k): round(own[k].item()) for k in np.flatnonzero(own > _OVERSURE)
        }
        print(
            f"{title}: median NEES {np.nanmedian(own):.2f}; above {_OVERSURE:g}, by seed: {oversure}"
        )
    low, median, high = np.nanpercentile(errors[1] / errors[0], [5, 50, 95])
    print(f"error with motion against without: median {median:.2f}, 5% {low:.2f}, 95% {high:.2f}")


if __name__ == "__main__":
    main()

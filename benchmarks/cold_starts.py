"""Cold starts on seeded random systems and shapes, against a start from the truth."""

import argparse
import time
from functools import reduce

import numpy as np

from cmrse_ros import Estimator, System
from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.sensors import FACTORS
from cmrse_ros.core.optimiser.gauss_newton import CAUTIOUS
from cmrse_ros.mechanics.solver import RobotSolver

_SAME = 0.02  # in cost: twice the default tolerance, at which both may stop
_STEPS = 40
_TRACKER = [0.002] * 3 + [0.03] * 3


def _pose(matrix: Array) -> dict[str, list[float]]:
    row = poses.row_from_pose(matrix)
    return {"xyz": row[:3], "quat": row[3:]}


class _Rod:
    """A rod whose curvature changes linearly, and whose tangent turns by up to a half turn."""

    def __init__(self, random: np.random.Generator) -> None:
        self.length = random.uniform(0.1, 0.4)
        ends = random.normal(size=3) * [0.3, 1, 1] + 0.5 * random.normal(size=(2, 3)) * [0.3, 1, 1]
        self._ends = (
            ends
            * random.uniform(0, np.pi)
            / np.linalg.norm(ends[:, 1:], axis=1).mean()
            / self.length
        )
        self.base = poses.exp(random.normal(size=6) * [0.1, 0.1, 0.1, 0.7, 0.7, 0.7])

    def strain(self, at: float) -> Array:
        return np.array(
            [1, 0, 0, *(self._ends[0] + (self._ends[1] - self._ends[0]) * at / self.length)]
        )

    def pose(self, at: float) -> Array:
        steps = poses.exp(
            np.array([self.strain(s) for s in (np.arange(_STEPS) + 0.5) * at / _STEPS])
            * at
            / _STEPS
        )
        return reduce(np.matmul, steps, self.base)


class Problem:
    """One to four rods, joined to a platform or to each other, with sensors of random kinds."""

    def __init__(self, seed: int) -> None:
        self._random = random = np.random.default_rng(seed)
        self.rods = {f"rod{k}": _Rod(random) for k in range(random.integers(1, 5))}
        self._data: dict = {"rods": {}, "bodies": {}, "joints": {}, "sensors": {}}
        self.platform = self.rods["rod0"].pose(self.rods["rod0"].length)
        has_platform = len(self.rods) > 1 and random.random() < 0.6
        if has_platform:
            self._data["bodies"]["platform"] = {}
            self._data["sensors"]["tool"] = {"type": "pose", "part": "platform", "sigma": _TRACKER}
        for index, name in enumerate(self.rods):
            self._add_rod(index, name, has_platform)
        self.system = System.model_validate(self._data)

    def _add_rod(self, index: int, name: str, has_platform: bool) -> None:
        random, rod, sensors = self._random, self.rods[name], self._data["sensors"]
        entry = {
            "length": rod.length,
            "nodes": int(random.integers(6, 16)),
            "model": random.choice(["kirchhoff"] * 3 + ["cosserat"]),
        }
        entry["qc"] = [0.02] * 3 + [float(random.choice([100, 500, 2000]))] * 3
        floating = index > 0 and random.random() < 0.25
        if floating:
            self._join(name, 0.0, f"rod{random.integers(index)}", "rigid")
        self._data["rods"][name] = entry | (
            {"fixed": []} if floating else {"base": _pose(rod.base)}
        )
        kind = random.choice(["rigid"] * 4 + ["revolute", "spherical"]) if index else "rigid"
        if has_platform or index:
            self._join(
                name,
                rod.length,
                "platform" if has_platform else f"rod{random.integers(index)}",
                kind,
            )
        if not (has_platform or index):
            sensors["tool"] = {"type": "pose", "part": name, "at": "tip", "sigma": _TRACKER}
        stations, choice = np.linspace(0, rod.length, 6).tolist(), random.random()
        if choice < 0.3 and kind == "rigid":
            sensors[f"{name}_s"] = {
                "type": "fbg",
                "part": name,
                "at": stations,
                "core_radius": 4e-5,
                "sigma": 3e-5,
            }
        elif choice < 0.5 or kind != "rigid":  # a loose joint leaves the twist to be measured
            sensors[f"{name}_s"] = {
                "type": "strain",
                "part": name,
                "at": stations[:: random.choice([1, 6])],
                "axes": ["rx", "ry", "rz"],
                "sigma": 0.5,
            }
        elif choice < 0.7:
            sensors[f"{name}_s"] = {
                "type": random.choice(["position", "pose_5dof"]),
                "part": name,
                "at": rod.length / 2,
                "sigma": _TRACKER,
            }

    def _join(self, name: str, at: float, other: str, kind: str) -> None:
        """Join a place to another part, by whatever offset closes the joint on the true shapes."""
        rod, place, frame = self.rods[name], {"part": other}, self.platform
        if other in self.rods:
            place["at"] = self._random.uniform(0.3, 1) * self.rods[other].length
            frame = self.rods[other].pose(place["at"])
        if at == 0:
            rod.base = frame @ poses.exp(
                self._random.normal(size=6) * [0.01, 0.01, 0.01, 0.7, 0.7, 0.7]
            )
        elif (
            not any(j["a"]["part"] == name for j in self._data["joints"].values())
            and name != "rod0"
        ):
            rod.base[:3, 3] += (
                frame[:3, 3] - rod.pose(at)[:3, 3] + 0.03 * self._random.normal(size=3)
            )
            self._data["rods"][name]["base"] = _pose(rod.base)
        place["offset"] = _pose(poses.inverse(frame) @ rod.pose(at))
        self._data["joints"][f"{name}_{'tip' if at else 'base'}"] = {
            "type": kind,
            "a": {"part": name, "at": at},
            "b": place,
        }

    def solver_at_truth(self) -> RobotSolver:
        """Return a solver that starts from the truth."""
        solver = RobotSolver(self.system)
        state = solver.state
        state.poses[list(solver.mesh.bodies.values())] = self.platform
        for name, rod in self.rods.items():
            span = solver.mesh.span(name)
            state.poses[span] = [rod.pose(at) for at in solver.mesh.arclengths[span]]
            state.strains[span] = [rod.strain(at) for at in solver.mesh.arclengths[span]]
        return solver

    def read(self, solver: RobotSolver) -> dict[str, Array]:
        """Return noisy readings of a solver's state."""
        state, stations, readings = solver.state, solver.graph.stations, {}
        for name, sensor in self.system.sensors.items():
            own, weights = solver.slots[name].stations, sensor.weights()
            sigmas = np.divide(1, weights, out=0 * weights, where=weights > 0)
            values = [
                FACTORS[sensor.type].simulate(
                    state.poses[node],
                    state.strains[node],
                    parameters,
                    sigmas * self._random.normal(size=len(sigmas)),
                )
                for node, parameters in zip(
                    stations.links[own, 0], stations.parameters[own], strict=True
                )
            ]
            readings[name] = np.reshape(values, sensor.shape())
        return readings


def run(seeds: range) -> tuple[list[int], list[float]]:
    """Return the seeds whose cold start ends higher than the truth's, and each start's seconds."""
    failed, seconds = [], []
    for seed in seeds:
        problem = Problem(seed)
        solver = problem.solver_at_truth()
        solver.measurements.load(readings := problem.read(solver))
        wanted = solver.minimize(problem.system.solver.tolerance, 200, CAUTIOUS).cost
        estimator = Estimator(problem.system)
        start = time.perf_counter()
        if not estimator.update(readings).cost <= wanted + _SAME:
            failed.append(seed)
        seconds.append(time.perf_counter() - start)
    return failed, seconds


def main() -> None:
    """Print the rate of success."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=1000)
    options = parser.parse_args()
    failed, seconds = run(range(options.first, options.first + options.count))
    median, high = 1e3 * np.percentile(seconds, [50, 99])
    print(f"{1 - len(failed) / options.count:.1%} reach the truth's cost; failed seeds: {failed}")
    print(f"a cold start takes {median:.0f} ms, p99 {high:.0f} ms")


if __name__ == "__main__":
    main()

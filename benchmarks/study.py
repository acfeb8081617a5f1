"""The paper's sensor and node studies on our simulator: 100 cold-started trials of each set-up."""

import time

import numpy as np
from workloads import PROTOTYPE, refined

from cmrse_ros import Estimator, load_system
from cmrse_ros.calibration.batch_set import frame_by_frame
from cmrse_ros.model.editing import edited
from cmrse_ros.simulation.robot import PERIOD, Robot

_TRIALS = 100
_FIBRES = ["left_fibre", "right_fibre"]
_SETUPS = {"strain": _FIBRES, "pose": ["tool"], "both": ["tool", *_FIBRES]}
# The paper weights its simulated readings as if their variances were 2 and 40 times the noise's.
_TABLE_I = {
    ("format",): 1,  # the paper has no uncertainty about lengths or mountings
    ("sensors", "tool", "sigma"): [2**0.5 * 0.002] * 3 + [2**0.5 * 0.05] * 3,
    **{("sensors", name, "sigma"): 40**0.5 * 1e-5 for name in _FIBRES},
    **{("rods", name, "qc"): [0.02] * 3 + [2000.0] * 3 for name in ("left", "right")},
}


def main() -> None:
    """Print a table in Markdown."""
    equal = edited(frame_by_frame(load_system(PROTOTYPE)), {("rods", "right", "length"): 0.24})
    print(
        "| Nodes per rod | Sensors | Platform error, mm | Cold start, ms | Not ok |\n|---|---|---|---|---|"
    )
    for nodes in (25, 13, 7):
        system = refined(equal, {"left": nodes, "right": nodes})
        robot, estimator = Robot(system), Estimator(edited(system, _TABLE_I))
        for title, names in _SETUPS.items():
            random, errors, seconds, bad = np.random.default_rng(0), [], [], 0
            for trial in range(_TRIALS):
                readings = robot.read(PERIOD * trial / _TRIALS, [*names, "true_platform"], random)
                true = readings.pop("true_platform")
                estimator.reset()
                start = time.perf_counter()
                estimate = estimator.update(readings)
                seconds.append(time.perf_counter() - start)
                errors.append(np.linalg.norm((estimate.bodies["platform"].pose - true)[:3, 3]))
                bad += estimate.status != "ok"
            print(
                f"| {nodes} | {title} | {1e3 * np.mean(errors):.2f} | {1e3 * np.mean(seconds):.1f} | {bad} |"
            )


if __name__ == "__main__":
    main()

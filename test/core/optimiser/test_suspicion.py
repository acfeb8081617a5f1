"""When a warm start is not trusted."""

import numpy as np

from cmrse_ros import Estimator
from cmrse_ros.common import poses
from cmrse_ros.estimator.estimator import supervisor_of
from cmrse_ros.model.editing import edited
from support import one_rod, shipped, simulated

TIP = {"type": "pose", "part": "arm", "at": "tip", "sigma": [1e-3] * 3 + [1e-2] * 3}
ARC = poses.exp(0.2 * np.array([1, 0, 0, 0, 2, 3]))


def searches(batches):
    """Return whether a search for a lower minimum runs after each batch."""
    middle = {"type": "position", "part": "arm", "at": 0.1, "sigma": 1e-4}
    estimator, found = Estimator(one_rod({"tip": TIP, "middle": middle})), []
    for k, readings in enumerate(batches):
        estimator.update(readings, k / 40)
        found.append(supervisor_of(estimator)._judge.warm_start.searching)
    return found


def test_a_cost_that_leaps_beyond_chance_starts_a_search():
    middle = poses.exp(0.1 * np.array([1, 0, 0, 0, 2, 3]))[:3, 3]
    batches = [
        {"tip": ARC, "middle": middle + np.eye(3)[0] * (1e-5 * k + 0.005 * (k == 3))}
        for k in range(4)
    ]
    assert searches(batches) == [False, False, False, True]


def test_so_does_the_first_batch_that_determines_the_robot():
    straight = poses.exp(0.2 * np.eye(6)[0])
    assert searches([{"middle": [0.1, 0, 0]}, {"middle": [0.1, 0, 1e-5]}, {"tip": straight}]) == [
        False,
        False,
        True,
    ]


def test_a_rod_that_a_glitch_has_wound_is_never_ok():
    estimator = Estimator(one_rod({"tip": TIP}))
    for k, turn in enumerate([0, 0, 2, 4, 2 * np.pi, *[2 * np.pi] * 6]):
        estimate = estimator.update(
            {"tip": ARC @ poses.exp((turn + 1e-4 * k) * np.eye(6)[3])}, k / 40
        )
        assert estimate.status != "ok" or abs(estimate.rods["arm"].strains[:, 3].mean() * 0.2) < 3.9
    assert estimate.status == "ok"


def test_a_twisted_fibre_alone_does_not_claim_its_twist():
    fibre = {
        "type": "fbg",
        "part": "arm",
        "at": np.arange(5) / 20,
        "core_radius": 1e-3,
        "sigma": 1e-6,
    }
    system, strain = one_rod({"tip": TIP, "fibre": fibre}), np.array([1, 0, 0, 10.0, 0, 0])
    estimator, cores = Estimator(system), np.tile([0, 5e-5, 5e-5, 5e-5], (5, 1))
    assert estimator.update({"tip": poses.exp(0.2 * strain), "fibre": cores}).status == "ok"
    assert estimator.update({"fibre": cores + 1e-8}).status != "ok"


def test_a_robot_whose_every_solve_is_slow_is_given_the_effort():
    system = shipped("delta")
    estimator = Estimator(
        edited(system, {("joints", name, "sigma"): 1e-6 for name in system.joints})
    )
    statuses = [
        estimator.update(readings, time).status for time, readings, _ in simulated("delta", 40)
    ]
    assert statuses.count("ok") >= 39


def test_a_step_that_only_its_damping_has_shortened_gives_no_covariance():
    system, random = shipped("delta"), np.random.default_rng(1)
    estimator = Estimator(system)
    for time, readings, _ in simulated("delta", 18, rate=10):
        kept = {
            n: own
            for n, own in readings.items()
            if n not in system.sensors or random.random() >= 0.2
        }
        estimate = estimator.update(kept, time)
    assert (estimate.status, "coil1" in kept) == ("unobservable", False)

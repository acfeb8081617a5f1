"""`motion` where its safeguards matter: sudden jumps, dropouts, and a weakly observable robot."""

from collections.abc import Callable

import numpy as np
from accuracy import variant
from workloads import PROTOTYPE, leaning_pair

from cmrse_ros import Estimator, System, load_system
from cmrse_ros.evaluation.scoring import Scorer
from cmrse_ros.simulation.robot import Robot

_BATCHES, _RATE = 300, 40


def show(
    title: str,
    system: System,
    time_of: Callable[[int], float] = lambda k: k / _RATE,
    hidden: Callable[[int], bool] = lambda _: False,
) -> None:
    """Print the mean error and the NEES of the estimates that are ok. `hidden` hides the `tip`."""
    system, random = variant(system, motion=True, gate=True), np.random.default_rng(0)
    estimator, robot = Estimator(system), Robot(system)
    scorers = {name: Scorer(system, name) for name in system.truth}
    for k in range(_BATCHES):
        values = robot.read(time_of(k), [*system.sensors, *system.truth], random)
        readings = {n: values[n] for n in system.sensors if not (n == "tip" and hidden(k))}
        if readings and (estimate := estimator.update(readings, k / _RATE)).status == "ok":
            for name, scorer in scorers.items():
                scorer.add(k, estimate, values[name])
    errors = [scorer.errors() for scorer in scorers.values()]
    mean = np.mean([np.linalg.norm(own.position, axis=1) for own in errors])
    nees = np.mean([own.position_nees for own in errors])
    print(f"{title}: {1e3 * mean:.2f} mm ({nees:.2f}), {len(errors[0].times)} ok", flush=True)


def main() -> None:
    """Run all."""
    rod, pair = load_system(PROTOTYPE.with_name("single_rod.yaml")), leaning_pair()
    show("a rod that jumps every 1.25 s", rod, lambda k: k / _RATE + 3 * (k // 50))
    show("a fast rod with dropouts of 0.4 s", rod, lambda k: 3 * k / _RATE, lambda k: k % 60 >= 45)
    show("a weakly observable pair", pair)


if __name__ == "__main__":
    main()

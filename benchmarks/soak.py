"""Load and faults: many warm updates, faulty readings in this process, and an abused live chain.

Exits with 1 on a crash, on a NaN, an indefinite covariance or a skewed rotation in any output, on
memory that grows by over 5%, if a fault outlasts its cause, or if estimates that are `ok` stay over
5 sigmas and 10 mm from the truth for longer than a quarter of a second. That leaves out two
faults that look like a robot at rest, and are counted apart: a frozen actuator, and all sensors
frozen from their first reading.
"""

import argparse
import sys
from collections import Counter
from itertools import product

import numpy as np
from processes import resident
from soak_checks import GROWTH, SETTLED, faults_in
from soak_faults import Injector, cases
from soak_live import abused_chain
from workloads import PROTOTYPE, TENDONS, simulated

from cmrse_ros import Estimator, System, load_system
from cmrse_ros.calibration.batch_set import frame_by_frame
from cmrse_ros.model.editing import edited
from cmrse_ros.model.sensors import InertialSensor

# How long each fault lasts in successive rounds, and whether it is there from the first reading.
_ROUNDS = ((1.0, False), (0.025, False), (1.0, True), (4.0, False), (0.3, False), (0.1, True))
_STRUCK = [
    "touch",
    "tubes",
    "soft_arm",
    "handover",
    "single_rod",
    "prototype",
    "needle",
    "flange",
    "stewart_gough",
    "two_segment",
    "prototype_tendons",
]


def warm_updates(system: System, count: int) -> Counter[str]:
    """Run updates on a cycle of readings, checking every one's status and every hundredth in full."""
    estimator, frames, faults = Estimator(system), simulated(system, 480), Counter[str]()
    before = resident()
    for k in range(count):
        estimate = estimator.update(frames[k % len(frames)], k / 40)
        faults[f"status {estimate.status}"] += estimate.status != "ok"
        for rod in estimate.rods.values() if k % 100 == 0 else ():
            rotations = rod.poses[:, :3, :3]
            faults.update(
                faults_in(
                    rod.strains,
                    rotations @ rotations.transpose(0, 2, 1) - np.eye(3),
                    rod.covariances,
                )
            )
        before = resident() if k == int(SETTLED * count) else before
    faults["memory growth"] += resident() > (1 + GROWTH) * before
    print(
        f"{count} updates {'with' if system.motion else 'without'} motion"
        f"{', with mechanics' * system.has_mechanics()}: {before:.0f} MB, then {resident():.0f} MB",
        flush=True,
    )
    return +faults


def injected_faults(systems: list[str], rounds: int) -> Counter[str]:
    """Strike shipped systems with every fault, with and without `motion`."""
    faults = Counter[str]()
    for name, motion in product(systems, (False, True)):
        system = load_system(PROTOTYPE.with_stem(name))
        sensors = {
            n: s for n, s in system.sensors.items() if motion or not isinstance(s, InertialSensor)
        }
        system = edited(system, {("motion",): motion, ("sensors",): sensors})
        title = f"{name} {'with' if motion else 'without'} motion"
        injector, struck = Injector(system, title), list(cases(system))
        for k, (fault, names) in product(range(rounds), struck):
            injector.strike(fault, names, *_ROUNDS[k % len(_ROUNDS)])
        print(
            f"{rounds * len(struck)} faults, {title}: {dict(injector.statuses)}; "
            f"ok but wrong for at most {injector.watch.longest:.2f} s; left out as "
            f"undetectable, with their wrong estimates: {dict(injector.watch.undetected) or 'none'}",
            flush=True,
        )
        faults += injector.watch.faults
    return faults


def main() -> int:
    """Run the three parts."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--updates",
        type=int,
        default=1_000_000,
        help="frame by frame; a twentieth as many with motion, with mechanics, and with both",
    )
    parser.add_argument("--rounds", type=int, default=6, help="of every fault in this process")
    parser.add_argument("--systems", nargs="+", default=_STRUCK, help="that those faults strike")
    parser.add_argument(
        "--seconds",
        type=float,
        default=1200,
        help="of the emulated prototype, half of them with its tendons",
    )
    options, system, faults = parser.parse_args(), load_system(PROTOTYPE), Counter[str]()
    if options.updates:
        faults += warm_updates(frame_by_frame(system), options.updates)
        for own in (system, load_system(TENDONS), edited(load_system(TENDONS), {("motion",): {}})):
            faults += warm_updates(own, options.updates // 20)
    if options.rounds:
        faults += injected_faults(options.systems, options.rounds)
    if options.seconds:
        for path in (PROTOTYPE, TENDONS):
            faults += abused_chain(path, options.seconds / 2)
    print(f"faults: {dict(faults) or 'none'}")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())

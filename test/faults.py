"""Small robots, the modes in which users run them, and what must hold under any fault."""

import itertools
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.stats import poisson

from cmrse_ros import Estimate, Estimator, System
from cmrse_ros.model.editing import edited, without_mechanics
from cmrse_ros.simulation.robot import Robot

# Times are in whole milliseconds, so that they compare exactly.
TICK, LAG, SLOW = 25, 8, 100  # the loop's period, between sensors out of phase, a held tracker's
WARM, START, END, SETTLED, STOP = 200, 500, 1100, 1400, 1525
CYCLE = 3000  # from here the simulated tip moves at about 0.1 m/s, and the rod bends by 0.8 rad
GATE = 1e-3  # the chance that a sound reading is rejected
MIDDLE = 0.12  # m from the tip

ROD = {"length": 0.24, "nodes": 9, "stiffness": [0.0077, 0.01, 0.01]}
# The default for a rod with gratings lets it wind between them, so they could not check a tracker.
SMOOTH = {"qc": [0.01, 0.01, 0.01, 10, 70, 70]}
COIL = {"type": "pose", "part": "arm", "at": "tip", "sigma": [0.001] * 3 + [0.01] * 3}
FIBRE = {
    "type": "fbg",
    "part": "arm",
    "at": [0.03, 0.06, 0.09, 0.12, 0.15, 0.18, 0.21, 0.24],
    "core_radius": 3.5e-5,
    "sigma": 3e-6,
}
GAUGE = {"type": "force", "load": "contact", "sigma": 0.01}
CELL = {"reading": "tension", "sigma": 0.05}
MOTOR = {"reading": "displacement", "sigma": 1e-4, "scale": 0.02, "zero": -0.03}
ROBOTS = {
    "fibre": ({"coil": COIL, "fibre": FIBRE}, "cell", CELL),
    "gauge": ({"coil": COIL, "fibre": FIBRE, "gauge": GAUGE}, "cell", CELL),
    "lone": ({"coil": COIL}, "cell", CELL),
    "motors": ({"coil": COIL}, "motor", MOTOR),
}


class Mode(NamedTuple):
    motion: bool
    mechanics: bool
    timing: str

    @property
    def alone(self):
        """Whether each sensor is estimated without the others."""
        return self.timing == "out_of_phase" and not self.motion

    def __str__(self):
        motion = "motion" if self.motion else "no_motion"
        return f"{motion}-{'mechanics' if self.mechanics else 'no_mechanics'}-{self.timing}"


MODES = [
    Mode(*own)
    for own in itertools.product((False, True), (False, True), ("in_phase", "out_of_phase", "held"))
]


@cache
def true_system(robot):
    """Return a robot with its mechanics and its truth. Without gravity, it can be spun as a whole."""
    sensors, prefix, keys = ROBOTS[robot]
    tendon = {"type": "tendon", "part": "arm", "radius": 0.007, **keys}
    return System.model_validate(
        {
            "format": 2,
            "rods": {"arm": ROD | SMOOTH if "fibre" in sensors else ROD},
            "actuators": {
                # With this zero, the encoder passes pi between START and END.
                "spin": {"type": "turn", "part": "arm", "axis": "x", "sigma": 0.002, "zero": -3.1},
                "depth": {"type": "length", "part": "arm", "sigma": 1e-4},
                **{f"{prefix}{k}": tendon | {"angle": 2 * np.pi * k / 3} for k in range(3)},
            },
            "loads": {"contact": {"part": "arm", "at": "tip", "sigma": 0.05}},
            "sensors": sensors,
            "truth": {
                "true_tip": {"type": "position", "part": "arm", "at": "tip"},
                "true_middle": {"type": "position", "part": "arm", "at": ROD["length"] - MIDDLE},
                "true_force": {"type": "force", "load": "contact"},
            },
        }
    )


@cache
def system_of(robot, motion, mechanics):
    whole = true_system(robot)
    system = whole if mechanics else without_mechanics(whole)
    changes = {("motion",): {}} if motion else {}
    if robot == "motors":  # a displacement needs no stiffness
        changes[("actuators",)] = whole.model_dump(exclude_unset=True)["actuators"]
    return edited(system, changes)


@cache
def simulator(robot):
    return Robot(true_system(robot), seed=2)


@cache
def simulated(robot, time):
    system = true_system(robot)
    names = [*system.sensors, *system.actuators, *system.truth]
    return simulator(robot).read((CYCLE + time) / 1000, names, np.random.default_rng(time % 2**32))


def world(robot, time, spin=0.0):
    """Return a copy of all readings and the truth, with the base turned by a further angle."""
    values = {name: np.array(value) for name, value in simulated(robot, time).items()}
    if spin:
        turn = turned([spin, 0, 0])
        values["spin"] += spin
        values["coil"] = turn @ values["coil"]
        for name in {"true_tip", "true_middle", "true_force", "gauge"} & values.keys():
            values[name] = turn[:3, :3] @ values[name]
    return values


def turned(vector):
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_rotvec(vector).as_matrix()
    return pose


def during(time):
    return START <= time < END


def glitch(time):
    """Whether one of two single readings is spoilt. Every mode has a new tracker reading then."""
    return time in (START, START + 400)


@dataclass(frozen=True)
class Call:
    """One `update`: what it was given, what was true, and what came back."""

    time: int
    readings: dict
    held: set  # the sensors whose last reading was passed again
    spoilt: set  # the inputs that the fault changed or took away
    truth: dict
    estimate: Estimate = None

    @property
    def ok(self):
        return self.estimate.status == "ok"

    def drops(self, name):
        return any(own.split("/")[0] == name for own in self.estimate.rejected)

    def warns(self, name):
        starts = f"sensor '{name}':", f"actuator '{name}':"
        return any(warning.startswith(starts) for warning in self.estimate.warnings)

    def accuses(self, name):
        return self.estimate.status == "inconsistent" and f"'{name}'" in self.estimate.misfit

    @cached_property
    def errors(self):
        """Return how far the middle and the tip are off: in metres, and in sigmas."""
        rod = self.estimate.rods["arm"]
        curve = rod.sample(np.maximum(rod.arclengths[-1] - np.array([MIDDLE, 0]), 0))
        gaps = [self.truth["true_middle"], self.truth["true_tip"]] - curve.poses[:, :3, 3]
        gaps = np.einsum("kji,kj->ki", curve.poses[:, :3, :3], gaps)
        return sizes(gaps, curve.covariances[:, :3, :3])

    def force_error(self):
        load = self.estimate.loads["contact"]
        gap = self.truth["true_force"] - load.wrench[:3]
        return sizes(gap[None], load.covariance[None, :3, :3])

    def __repr__(self):
        own = self.estimate
        said = own.misfit or own.undetermined or ""
        return f"<{self.time} ms: {own.status.value} {said} {own.rejected} {own.warnings}>"


def sizes(gaps, covariances):
    weighted = np.linalg.solve(covariances, gaps[..., None])[..., 0]
    return np.linalg.norm(gaps, axis=1), np.sqrt(np.sum(gaps * weighted, axis=1))


def schedule(system, timing, first):
    """Yield each call's time and sensors. A lone sensor is out of phase with its actuators."""
    turns = [[name] for name in system.sensors] + [[]] * (len(system.sensors) == 1)
    for tick in range(first, STOP, TICK):
        for place, names in enumerate(turns if timing == "out_of_phase" else [system.sensors]):
            yield tick + place * LAG, names


def calls_of(robot, system, timing, fault, scene, first):
    """Yield the calls. `fault(time, values)` returns the readings that it replaces, None for silence."""
    last = None
    for time, sensors in schedule(system, timing, first):
        truth = scene(robot, time)
        names = [*sensors, *system.actuators]
        faulty = {n: value for n, value in fault(time, truth).items() if n in names}
        readings = {name: faulty.get(name, truth[name]) for name in names}
        spoilt, held = set(faulty), set()
        if timing == "held" and time % SLOW:
            readings["coil"], held = last.readings.get("coil"), {"coil"}
            spoilt = spoilt - held | last.spoilt & held
        readings = {name: value for name, value in readings.items() if value is not None}
        yield (last := Call(time, readings, held, spoilt, truth))


class Run:
    """A robot's estimates in one mode. `reset` is the time at which the estimator starts over."""

    def __init__(self, robot, mode, fault=lambda *_: {}, scene=world, reset=None, first=0):
        self.mode, self.system = mode, system_of(robot, mode.motion, mode.mechanics)
        estimator, zero, self.calls = Estimator(self.system), 0, []
        for call in calls_of(robot, self.system, mode.timing, fault, scene, first):
            if call.time == reset:
                estimator.reset()
                zero = reset
            estimate = estimator.update(call.readings, (call.time - zero) / 1000)
            self.calls.append(replace(call, estimate=estimate))

    def between(self, start, stop=STOP):
        return some(call for call in self.calls if start <= call.time < stop)

    def determined(self, start, stop=STOP):
        """Return the calls that can be `ok`: all with `motion`, or else those with a new pose."""
        calls = self.between(start, stop)
        return some(c for c in calls if self.mode.motion or "coil" in c.readings.keys() - c.held)

    def spoilt(self, name, start=0):
        """Return the calls that bring a new faulty reading of an input."""
        return some(call for call in self.between(start) if name in call.spoilt - call.held)

    def check(self, *faulty, unseen=False, since=START):
        """Assert all invariants, for a fault in some inputs that is over at END."""
        self.assert_never_wrong_and_ok(unseen)
        self.assert_not_blamed(self.between(0), but=faulty)
        if since:
            self.assert_sound(WARM, since)
        self.assert_sound(SETTLED)

    def assert_never_wrong_and_ok(self, unseen=False):
        """`unseen` leaves out the calls whose faulty reading a sound robot could give too."""
        wrong = []
        for call in self.calls:
            if call.ok and not (unseen and call.spoilt):
                metres, sigmas = call.errors
                if not ((metres <= 0.01) | (sigmas <= 5)).all():
                    wrong.append((call, f"{1e3 * metres.max():.0f} mm"))
                if self.mode.mechanics:
                    newtons, sigmas = call.force_error()
                    if not ((newtons <= 0.2) | (sigmas <= 5)).all():
                        wrong.append((call, f"{newtons.max():.2f} N"))
        none(wrong, "wrong but ok")

    def assert_not_blamed(self, calls, but=()):
        """A held reading may count as missing, so its repeats may be named."""
        for name in sorted({*self.system.sensors, *self.system.actuators} - {*but}):
            read = [call for call in calls if name in call.readings.keys() - call.held]
            blamed = [call for call in read if call.drops(name) or call.warns(name)]
            tests = len(read) * (4 * len(FIBRE["at"]) if name == "fibre" else 1)
            if len(blamed) > by_chance(tests):
                none(blamed, f"the sound '{name}' is blamed")
        inconsistent = [call for call in calls if call.estimate.status == "inconsistent"]
        none([c for c in inconsistent if not any(map(c.accuses, but))], "misfit blames the sound")

    def assert_ok(self, start, stop=STOP):
        """A pose that the gate has rejected by chance may leave its own call undetermined."""
        calls = self.determined(start, stop)
        failed = [call for call in calls if not call.ok]
        lacks_pose = [call for call in failed if call.drops("coil") and not self.mode.motion]
        if failed != lacks_pose or len(failed) > by_chance(len(calls)):
            none(failed, "not ok")

    def assert_sound(self, start, stop=STOP):
        """Assert that the estimates of some time are `ok`, use every input, and have their rates."""
        self.assert_ok(start, stop)
        self.assert_not_blamed(self.between(start, stop))
        for call in filter(lambda call: call.ok, self.between(start, stop)):
            fresh = call.readings.keys() & self.system.sensors.keys() - call.held
            unused = fresh - call.estimate.fits.keys() - {*call.estimate.rejected}
            assert not unused, f"{unused} is not used: {call}"
            rates = call.estimate.rods["arm"].strain_rates
            assert (rates is not None) == self.mode.motion, f"rates do not go with motion: {call}"
            assert rates is None or np.isfinite(rates).all()

    def assert_dropped(self, name, start=0):
        """Assert that each faulty reading is in `rejected`, and an actuator's in `warnings` too."""
        calls = self.spoilt(name, start)
        none([call for call in calls if not call.drops(name)], f"'{name}' is not rejected")
        if name in self.system.actuators:
            self.assert_warned(name, start)

    def assert_warned(self, name, start=0):
        kind = "actuator" if name in self.system.actuators else "sensor"
        silent = [
            call
            for call in self.spoilt(name, start)
            if not any(own.startswith(f"{kind} '{name}':") for own in call.estimate.warnings)
        ]
        none(silent, f"no warning names '{name}'")

    def assert_named(self, name, start=0):
        """Assert that each faulty reading is rejected, or else named by `misfit`."""
        calls = self.spoilt(name, start)
        none([c for c in calls if not (c.drops(name) or c.accuses(name))], f"'{name}' is not named")

    def assert_inconsistent(self, name):
        """Assert that an input which stays wrong shows in the status within 0.25 s."""
        calls = self.determined(START + 250, END)
        none([call for call in calls if not call.accuses(name)], f"misfit does not name '{name}'")


@cache
def by_chance(tests):
    """Return how many of some sound readings the gate may reject."""
    return poisson.ppf(0.999, GATE * tests)


def some(calls):
    calls = list(calls)
    assert calls, "the test looks at no call"
    return calls


def none(found, problem):
    if found:
        raise AssertionError(f"{problem} in {len(found)} calls, first {found[:2]}")

"""What drivers and clocks do to readings, and those faults fed through a `Pipeline` in this process."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from soak_checks import Parts, TruthWatch, faults_in

from cmrse_ros import Estimate, System
from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.common.time import SECOND
from cmrse_ros.model.editing import edited
from cmrse_ros.model.sensors import PlacedSensor
from cmrse_ros.pipeline.pipeline import Pipeline
from cmrse_ros.simulation.robot import Robot

STEP = SECOND // 40
_EPOCH = 1_800_000_000 * SECOND
_TRANSPORT = SECOND // 1000
_BURST = 4 * STEP
_RECOVERY = 40  # batches after a fault, the last of which must be `ok` and use every sensor
_NDI_MISSING = -3.697314e28
MISBUILT = "a model that does not fit"


class Event(NamedTuple):
    """A reading on its way."""

    arrival: int
    stamp: int
    value: Array


# Each takes a sound event and the first value of its fault, and gives what arrives instead.
Fault = Callable[[Event, Array, np.random.Generator], Event | None]


def _values(change: Callable[[Array, np.random.Generator], Array]) -> Fault:
    return lambda event, _, random: event._replace(value=change(event.value, random))


def _flip(axis: int) -> Fault:
    return _values(lambda pose, _: pose @ poses.exp(np.pi * np.eye(6)[3 + axis]))


def _wild(pose: Array, random: np.random.Generator) -> Array:
    return poses.exp(np.append(0.2 * random.normal(size=3), np.zeros(3))) @ pose


def _holes(value: Array, random: np.random.Generator) -> Array:
    value = np.array(value)
    own = value[:3] if value.ndim else value
    own[random.random(own.shape) < 0.3] = np.nan
    return value


def _burst(event: Event, *_: object) -> Event:
    arrival = -(-event.stamp // _BURST) * _BURST + _TRANSPORT
    arrival += event.stamp % -_BURST // 1000  # in their order
    return event._replace(arrival=arrival, stamp=arrival)


POSE_FAULTS: dict[str, Fault] = {
    "flip about x": _flip(0),
    "flip about y": _flip(1),
    "flip about z": _flip(2),
    "identity": _values(lambda *_: np.eye(4)),
    "zeros": _values(lambda *_: poses.decode_pose(*[0.0] * 7)),
    "-3.697314E28": _values(lambda *_: poses.decode_pose(*[_NDI_MISSING] * 7)),
    "wild pose": _values(_wild),
}
_IMU_FAULTS: dict[str, Fault] = {
    "half turn": _values(lambda own, _: own * [1, -1, -1]),
    "placeholder": _values(lambda own, _: np.eye(3) if own.ndim == 2 else np.zeros(3)),
}
FAULTS: dict[str, Fault] = {
    "frozen": lambda event, first, _: event._replace(value=first),
    "NaN": _values(_holes),
    "silence": lambda *_: None,
    "zero stamps": lambda event, *_: event._replace(stamp=0),
    "early stamps": lambda event, *_: event._replace(stamp=event.stamp + 3 * SECOND // 10),
    "late readings": lambda event, *_: event._replace(arrival=event.arrival + 3 * SECOND // 10),
    "bursts": _burst,
}


def misbuilt(system: System) -> System:
    """Return a robot that the file does not describe: its first rod is a quarter longer."""
    name, rod = next(iter(system.rods.items()))
    return edited(system, {("rods", name, "length"): 1.25 * rod.length})


def _can_be_misbuilt(system: System) -> bool:
    """Return whether the first rod's length is the file's, and a tracker or an IMU could show another."""
    is_seen = any(isinstance(own, PlacedSensor) for own in system.sensors.values())
    return is_seen and not system.changes_length(next(iter(system.rods)))


def cases(system: System) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Yield each fault with what it strikes: a sensor or actuator of each type, and then all."""
    inputs = system.sensors | system.actuators
    for name in {entry.type: name for name, entry in inputs.items()}.values():
        own = POSE_FAULTS if inputs[name].type == "pose" else {}
        if inputs[name].type in ("orientation", "gyroscope", "accelerometer"):
            own = _IMU_FAULTS
        yield from ((fault, (name,)) for fault in (*own, *FAULTS))
    if len(inputs) > 1:
        yield from ((fault, tuple(inputs)) for fault in FAULTS)
    if system.shaping_actuators():  # which then give the shape alone
        yield "silence", tuple(system.sensors)
    if _can_be_misbuilt(system):
        yield MISBUILT, ()


class Injector:
    """One pipeline, which is fed a simulated robot at 40 Hz without waiting for a clock."""

    def __init__(
        self, system: System, title: str, seed: int = 0, pipeline: type[Pipeline] = Pipeline
    ) -> None:
        self._system, self._title, self._random = system, title, np.random.default_rng(seed)
        self._robot = Robot(system, seed)
        self._misbuilt = cache(lambda: Robot(misbuilt(system), seed))
        self._inputs = [*system.sensors, *system.actuators]
        self._pipeline, self._time = pipeline(system), _EPOCH
        self._changes = [(0, self._robot)]  # since when each has been the true robot
        self._last: Estimate | None = None
        self.watch = TruthWatch(system, self._robot)
        self.statuses = Counter[str]()
        self._feed(self._events(_RECOVERY))

    def strike(self, fault: str, names: Sequence[str], seconds: float, cold: bool = False) -> None:
        """Cause one fault and end it. If `cold`, the pipeline has seen no sound reading before it."""
        where = f" in {names[0] if len(names) == 1 else 'all'}" if names else ""
        self.watch.cause = f"{self._title}: {fault}{where} for {seconds:g} s{', cold' * cold}"
        # A frozen encoder reads as one at rest does. So do coarse sensors that have never changed.
        at_rest = {*names} & {*self._system.actuators} or (
            cold and {*names} >= {*self._system.sensors}
        )
        self.watch.undetectable = fault == "frozen" and bool(at_rest)
        if cold:
            self._pipeline = type(self._pipeline)(self._system)
        self._changes = [(0, self._robot)]
        events = self._events(max(round(seconds * SECOND / STEP), 1), fault, names)
        self._feed(events + self._events(_RECOVERY))
        last, self._last = self._last, None
        if not (last and last.status == "ok" and last.fits.keys() == self._system.sensors.keys()):
            self.watch.faults[f"not whole after {self.watch.cause}"] += 1

    def _events(
        self, count: int, fault: str = "", names: Iterable[str] = ()
    ) -> list[tuple[Event, str]]:
        robot = self._misbuilt() if fault == MISBUILT else self._robot
        self._changes.append((self._time, robot))
        events, first = [], {}
        for _ in range(count):
            for name, value in robot.read(self._time / SECOND, self._inputs, self._random).items():
                event: Event | None = Event(self._time + _TRANSPORT, self._time, value)
                if name in names:
                    spoil = (POSE_FAULTS | _IMU_FAULTS | FAULTS)[fault]
                    event = spoil(event, first.setdefault(name, value), self._random)
                events += [(event, name)] if event else []
            self._time += STEP
        return events

    def _feed(self, events: list[tuple[Event, str]]) -> None:
        pipeline, arrivals, queue = self._pipeline, dict[str, int](), []
        for event, name in events:  # a sensor's readings keep their order
            arrivals[name] = max(event.arrival, arrivals.get(name, 0) + 1)
            queue.append((arrivals[name], name, event))
        for now, name, event in sorted(queue, key=lambda entry: entry[0]):
            while (deadline := pipeline.sync.deadline) is not None and deadline < now:
                self._judge(deadline)
            pipeline.receive(name, event.stamp, event.value, now)
            self._judge(now)

    def _judge(self, now: int) -> None:
        for result in self._pipeline.results(now):
            estimate = self._last = result.estimate
            self.statuses[str(estimate.status)] += 1
            parts = _parts(estimate)
            for _, frames, covariances in parts.values():
                skew = frames[:, :3, :3] @ frames[:, :3, :3].transpose(0, 2, 1) - np.eye(3)
                self.watch.faults.update(faults_in(frames, skew, covariances[-1:]))
            if estimate.status == "ok":
                self.watch.robot = [r for since, r in self._changes if since <= result.stamp][-1]
                self.watch.see(now / SECOND, result.stamp / SECOND, parts)


def _parts(estimate: Estimate) -> Parts:
    return {n: (rod.arclengths, rod.poses, rod.covariances) for n, rod in estimate.rods.items()} | {
        n: (np.zeros(1), body.pose[None], body.covariance[None])
        for n, body in estimate.bodies.items()
        if n not in estimate.released
    }

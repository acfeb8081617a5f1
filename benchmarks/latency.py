"""Times the node across processes, with TF and markers subscribed, beside one that only relays."""

import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from processes import local_node, resident, ticks
from workloads import PROTOTYPE, TENDONS, simulated

from cmrse_ros import load_system
from cmrse_ros.model.editing import write_edited
from cmrse_ros.ros.launch.local import start_node, stop_nodes

_RATES = (100, 150, 200, 300, 400, 500, 700)
_SECONDS = 10
_ROUNDS = 3


class Driver:
    """Publishes the prototype's readings, the tracker's last, and times the left rod's strain."""

    def __init__(self, node: object, executor: object, path: Path) -> None:
        self._system, self._executor = load_system(path), executor
        self._encoders = node.topic_publishers(self._system, self._system.encoders())
        self._channels = {
            n: node.reading_publisher(self._system, n) for n in reversed(list(self._system.sensors))
        }
        self._heard: dict[int, float] = {}
        self._stamp = 10**9
        self.strain = node.subscribe(
            "cmrse_ros/StrainArray", "estimator/left/strain", self._hear, 100
        )
        node.subscribe("tf2_msgs/TFMessage", "/tf", len, 100)
        node.subscribe("visualization_msgs/MarkerArray", "estimator/markers", len, 10)

    def _hear(self, data: bytes) -> None:
        seconds, nanoseconds = struct.unpack_from("<iI", data, 4)
        self._heard[seconds * 10**9 + nanoseconds] = time.perf_counter()

    def _wait(self, until: float) -> None:
        while (left := until - time.perf_counter()) > 0:
            self._executor.spin_once(left)

    def connect(self) -> None:
        """Return once a node listens, and discovery has settled."""
        deadline = time.perf_counter() + 120
        while (
            not self._channels["tool"][1].get_subscription_count()
            and time.perf_counter() < deadline
        ):
            self._wait(time.perf_counter() + 0.1)
        self._wait(time.perf_counter() + 1)

    def run(self, rate: float, seconds: float) -> np.ndarray:
        """Return each frame's latency in ms after a second's lead-in; NaN where no answer came."""
        frames = simulated(self._system, round(rate * (seconds + 1)), rate)
        stamps = [self._stamp + round(k * 1e9 / rate) for k in range(len(frames))]
        self._stamp = stamps[-1] + 10**10
        messages = [
            [
                *((publisher, codec.encode(stamp, frame)) for codec, publisher in self._encoders),
                *((to, codec.encode(stamp, frame[n])) for n, (codec, to) in self._channels.items()),
            ]
            for stamp, frame in zip(stamps, frames, strict=True)
        ]
        sent, due = [], time.perf_counter()
        for frame in messages:
            self._wait(due)
            for publisher, data in frame:
                last = time.perf_counter()
                publisher.publish(data)
            sent.append(last)
            due = max(due + 1 / rate, last + 0.5 / rate)  # a stall here must not become a burst
        self._wait(time.perf_counter() + 0.3)
        return (
            1e3
            * (np.array([self._heard.get(stamp, np.nan) for stamp in stamps]) - sent)[round(rate) :]
        )


def measure(path: Path | None, work: Callable[[Driver], object]) -> tuple[object, float]:
    """Return what `work` gives against a new estimator or the relay, and that node's peak memory."""
    with local_node("benchmark") as (node, executor), tempfile.TemporaryFile("w") as log:
        if path:
            process = start_node("estimator_node", {"system": path}, log)
        else:
            process = subprocess.Popen([sys.executable, Path(__file__).with_name("relay_node.py")])
        try:
            driver = Driver(node, executor, path or PROTOTYPE)
            driver.connect()
            return work(driver), resident(process.pid, "VmHWM")
        finally:
            stop_nodes(process)


def drops(driver: Driver) -> str:
    """Return the frames without an answer at each rate, until a tenth is lost."""
    results = []
    for rate in _RATES:
        lost = np.isnan(driver.run(rate, _SECONDS / 2))
        results.append(f"{rate} Hz: {lost.sum()} of {len(lost)}")
        if lost.mean() > 0.1:
            break
    return "; ".join(results)


def main() -> None:
    """Run all."""
    with tempfile.TemporaryDirectory() as folder:
        plain, both = Path(folder, "plain.yaml"), Path(folder, "both.yaml")
        write_edited(TENDONS, {("motion",): {}}, both)
        ungated = {("sensors", name, "gate"): None for name in load_system(PROTOTYPE).sensors}
        write_edited(PROTOTYPE, {("motion",): False, **ungated}, plain)
        nodes = {
            "relay": None,
            "frame by frame": plain,
            "with motion and gates": PROTOTYPE,
            "with mechanics": TENDONS,
            "with mechanics and motion": both,
        }
        before = ticks()
        rounds = [
            {name: measure(path, lambda d: d.run(40, _SECONDS)) for name, path in nodes.items()}
            for _ in range(_ROUNDS)
        ]
        relay = np.nanmedian([own["relay"][0] for own in rounds])
        for name in nodes:
            latencies = np.concatenate([own[name][0] for own in rounds])
            median, high, highest = np.nanpercentile(latencies, [50, 99, 100])
            print(
                f"{name}: median {median:.2f} ms, {median / relay:.2f} times the relay's; "
                f"p99 {high:.2f}, "
                f"max {highest:.2f}; lost {np.isnan(latencies).sum()}; "
                f"{max(own[name][1] for own in rounds):.0f} MB"
            )
        for name in list(nodes)[1:]:
            print(f"drops {name}: {measure(nodes[name], drops)[0]}")
        stolen, total = np.subtract(ticks(), before)
        print(
            f"the hypervisor took {stolen / total:.1%} of the processor time; stalls and drops rise with that"
        )


if __name__ == "__main__":
    main()

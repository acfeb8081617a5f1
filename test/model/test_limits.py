"""Past each limit the refusal is clear, and comes within a cap on memory and processor time."""

import json
import math
import random
import resource
import subprocess
import sys
from pathlib import Path

from cmrse_ros import Estimator, InputError, load_system
from cmrse_ros.messages.readings import ReadingCodec
from cmrse_ros.model import limits
from cmrse_ros.recordings.recording import Recording

MEMORY, SECONDS = 200 * 2**20, 20  # each refusal may add this much, even on a slow machine
ROD = {"length": 1, "nodes": 2}
TIP = {"type": "position", "part": "r0", "at": "tip", "sigma": 1}


def many(letter, count, entry):
    return {f"{letter}{k}": entry for k in range(count)}


def system(rods=1, nodes=2, **sections):
    return json.dumps({"rods": many("r", rods, ROD | {"nodes": nodes}), **sections})


def laughs(item):
    return (
        "a0: &a0 " + item + "".join(f"\na{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]" for n in range(12))
    )


def files():
    """Yield the words of a refusal, and a system file that must get it."""
    joint = {"a": {"part": "r0", "at": 0}, "b": {"part": "r0", "at": 1}}
    gauges = {"type": "strain", "part": "r0", "at": [k / 999 for k in range(1000)], "sigma": 1}
    fibre = {"type": "fbg", "part": "r0", "at": 0, "core_radius": 1e-4, "sigma": 1e-5}
    ends = [{"part": "r0", "at": k / 1000} for k in random.Random(0).sample(range(1001), 1000)]
    chords = zip(ends[::2], ends[1::2], strict=True)
    web = {
        f"j{k}": {"a": a, "b": b}
        for k, (a, b) in enumerate(chords)
        if abs(a["at"] - b["at"]) > 0.01
    }
    aliased = system(sensors=many("s", 30, "G")).replace('"G"', f"&g {json.dumps(gauges)}", 1)
    aliased = aliased.replace('"G"', "*g")
    yield "limit of 256 KiB", "#" * (limits.FILE_BYTES + 1)
    for opening in ("[", "[a,", "{a: ", "? ", "- "):
        yield "limit of 16 levels", opening * (limits.FILE_BYTES // len(opening))
    yield "limit of 50000 values", laughs("[x, x]")
    yield "limit of 50000 values", "[" + "1," * 100_000 + "]"
    yield "rods: has 257 entries; the limit is 256", system(limits.RODS + 1)
    yield "bodies: has 257 entries", system(bodies=many("b", limits.BODIES + 1, {}))
    yield "joints: has 513 entries", system(joints=many("j", limits.JOINTS + 1, joint))
    yield "sensors: has 513 entries", system(sensors=many("s", limits.SENSORS + 1, TIP))
    yield "truth: has 513 entries", system(truth=many("t", limits.SENSORS + 1, TIP))
    yield "2 to 1001 nodes, not 1e+12", system(nodes=10**12)
    yield (
        "256256 nodes and sensor stations; the limit is 10000",
        system(limits.RODS, limits.ROD_NODES),
    )
    yield "30002 nodes and sensor stations", aliased
    yield (
        "at most 8 cores",
        system(sensors={"f": fibre | {"core_angles": [k / 9 for k in range(8)]}}),
    )
    yield "may have 208 lasting coordinates", system(96, 100, motion={})
    yield "too densely", system(1, limits.ROD_NODES, joints=web)


def cap():
    size = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    used = math.ceil(sum(resource.getrusage(resource.RUSAGE_SELF)[:2]))
    for kind, most in ((resource.RLIMIT_AS, size + MEMORY), (resource.RLIMIT_CPU, used + SECONDS)):
        resource.setrlimit(kind, (most, resource.getrlimit(kind)[1]))


def refusal(work):
    cap()
    try:
        work()
    except InputError as error:
        return str(error)
    return "accepted"


def refusals(folder):
    """Yield the words of each refusal, and what was said."""
    path = folder / "system.yaml"
    path.write_text(system(sensors={"tip": TIP}))
    small = load_system(path)
    Estimator(small)
    for words, text in files():
        path.write_text(text)
        yield words, refusal(lambda: Estimator(load_system(path)))
    for endless in (path, folder / "tip.csv"):
        with endless.open("wb") as stream:
            stream.truncate(2**34)
    yield "limit of 256 KiB", refusal(lambda: load_system(path))
    yield "line longer than the limit", refusal(lambda: list(Recording(small, folder)))
    codec = ReadingCodec(small, "tip")
    yield "the limit is 1048576", refusal(lambda: codec.decode(bytes(limits.MESSAGE_BYTES + 1)))
    yield (
        "is not a valid",
        refusal(lambda: codec.decode(b"\0\1\0\0" + bytes(8) + b"\xff\xff\xff\x7f")),
    )


def test_every_refusal_under_the_caps(tmp_path):
    child = subprocess.run([sys.executable, __file__, tmp_path], capture_output=True, text=True)
    assert child.returncode == 0, child
    said = [json.loads(line) for line in child.stdout.splitlines()]
    assert len(said) == 23
    assert [(words, text) for words, text in said if words not in text] == []


if __name__ == "__main__":
    for pair in refusals(Path(sys.argv[1])):
        print(json.dumps(pair), flush=True)

"""Gives our readers damaged files. Each must give readings or an `InputError` that names the file.

CI damages the samples at random. For a run that coverage guides, `pip install atheris`, and then:

    python test/fuzzing.py READER SECONDS FOLDER

FOLDER keeps the corpus, and an input for each kind of failure.
"""

import contextlib
import os
import resource
import shutil
import signal
import sys
import tempfile
import time
import traceback
import warnings
from functools import cache
from pathlib import Path

_GUIDED = __name__ == "__main__"
if _GUIDED:
    import atheris

    # Numba cannot compile what is instrumented.
    import cmrse_ros.core.geometry.quaternions
    import cmrse_ros.pipeline.pipeline

with atheris.instrument_imports(include=["cmrse_ros"]) if _GUIDED else contextlib.nullcontext():
    import numpy as np
    import tables
    from bags import TF, write_ros1, write_ros2

    import cmrse_ros
    from cmrse_ros.core.geometry.quaternions import pose_rows
    from cmrse_ros.devices.fbgs import packets, records
    from cmrse_ros.devices.fbgs.fibre import ValueLayout, fibres_of
    from cmrse_ros.devices.fbgs.shape_core import parse_shape_core
    from cmrse_ros.messages.encoders import encoder_codecs
    from cmrse_ros.messages.readings import ReadingCodec
    from cmrse_ros.messages.store import full_name
    from cmrse_ros.messages.transforms import transform_template
    from cmrse_ros.recordings.bags.files import is_bag, storage_files
    from cmrse_ros.recordings.bags.source import BagSource
    from cmrse_ros.recordings.source import Sample
    from cmrse_ros.recordings.tables.source import TableSource
    from cmrse_ros.supervision.readings import ReadingValidator

READERS = ("mcap", "ros1", "rosbag2", "tables", "logs", "records")
WORDS = [
    b"\0",
    b"\xff" * 4,
    b"\xff" * 8,
    b"9" * 30,
    *b'\n \t , ; " -1 nan inf 1e308 e-999999999 [mm]'.split(b" "),
]
_LONGEST_MESSAGE = 2000  # characters
_SLOW = 2.0  # seconds of processor time for an input of a few kilobytes
_GROWTH = 100 * 1024  # kilobytes by which one input may raise the peak of memory

_TIP = {"type": "pose", "part": "arm", "at": "tip", "sigma": 0.01}
_FIBRE = {"type": "fbg", "part": "arm", "at": [0, 0.1], "core_radius": 4e-5, "sigma": 1e-5}
_FBGS = {"channels": [1, 2, 3, 4]}
_ZEROED = _FBGS | {"reference_wavelengths": [1530, 1540]}
_BENDS = {"type": "curvature", "part": "arm", "at": [0, 0.1], "sigma": 0.1}


def _robot(sensors, **keys):
    depth = {"type": "slide", "part": "arm", "axis": "x", "sigma": 1e-3} | keys
    rods = {"arm": {"length": 0.2, "nodes": 5}}
    system = cmrse_ros.load_system(
        {"format": 2, "rods": rods, "sensors": sensors, "actuators": {"depth": depth}}
    )
    return system, ReadingValidator(system)


def _bags(reader, folder):
    robot = _robot({"tip": _TIP, "tool": _TIP | {"tf": "tool"}, "fibre": _FIBRE})
    (joints,), messages = encoder_codecs(robot[0]), []
    for stamp in (10**9, 2 * 10**9):
        for name, value in (("tip", np.eye(4)), ("fibre", np.zeros((2, 4)))):
            codec = ReadingCodec(robot[0], name)
            data = codec.encode(stamp, value)
            messages.append((f"/{codec.topic}", full_name(codec.message_type), stamp, data))
        link = transform_template("world", ["tool"]).fill(stamp, pose_rows(np.eye(4)))
        data = joints.encode(stamp, {"depth": 0.01})
        messages += [
            ("/tf", TF, stamp, link),
            ("/joint_states", full_name(joints.message_type), stamp, data),
        ]
    if reader == "ros1":
        for kind in (None, "BZ2", "LZ4"):
            data = write_ros1(folder / f"{kind}.bag", messages, kind).read_bytes()
            yield robot, {"a.bag": data}
        return
    forms = [("sqlite", None), ("mcap", "FILE")]
    for storage, mode in (
        forms if reader == "rosbag2" else [("mcap", m) for m in (None, "STORAGE", "MESSAGE")]
    ):
        (file,) = storage_files(
            bag := write_ros2(folder / f"{storage}{mode}", messages, storage, mode)
        )
        yield robot, {file.name: file.read_bytes()}
    if reader == "rosbag2":
        yield (
            robot,
            {"metadata.yaml": (bag / "metadata.yaml").read_bytes(), file.name: file.read_bytes()},
        )


def _tables():
    poses = [Sample(k * 10**8, "tip", k * 10**8, np.eye(4)) for k in (1, 2, 3)]
    strains = [own._replace(name="fibre", value=np.zeros((2, 4))) for own in poses]
    one, marker = _robot({"tip": _TIP}), _robot({"tip": _TIP | {"type": "position"}})
    both = _robot({"tip": _TIP, "fibre": _FIBRE})
    for write in (tables.tum, tables.euroc, tables.with_units, tables.rostopic):
        yield one, {"tip.csv": write(poses)}
    yield both, {"all.csv": tables.plotjuggler(both[0], poses + strains)}
    yield one, {"take.csv": tables.motive({"tip": poses, "other": poses}, 0)}
    yield one, {"tip.csv": tables.VICON}
    yield marker, {"tip.csv": tables.QUALISYS}
    yield _robot({"tip": _TIP | {"table": {"name": "Port 2: b"}}}), {"tip.csv": tables.NDI}
    yield (
        _robot({"tip": _TIP | {"table": {"columns": "tum"}}}),
        {"tip.csv": tables.with_units(poses)},
    )
    yield _robot({"tip": _TIP | {"tf": "tool"}}), {"tip.csv": "1,5,world,tool,0,0,0,0,0,0,1\n" * 2}
    for text in (
        "Run 3\ntime;depth\ns;mm\n0,1;5\n0,2;\n",
        "%time,field.header.stamp,field.name0,field.position0\n1,1,depth,0.1\n2,2,a,depth,1,0.1\n",
    ):
        yield one, {"actuators.csv": text, "tip.csv": tables.tum(poses)}


def _fibre_sample():
    peaks = records.Peaks((0, 0, 0, 0), np.array([1530.0, 1540.0]))
    bend = records.Bend(np.array([2.0, 3.0]), np.array([0.5, -1.0]))
    return packets.FibreSample(dict.fromkeys(_FBGS["channels"], peaks), np.zeros((4, 2)), bend)


def _logs():
    def log(status, *values):
        rows = ([f"2024/03/21\t18:47:0{k // 2}", k, status, *values] for k in range(6))
        head = ["Date", "Time", "LineNumber", "Status", *"abcdefgh"[: len(values)]]
        return tables.text(["Name", "Unit"], ["a", "um/m"], head, *rows, delimiter="\t")

    fibre, zeroed = (_robot({"fibre": _FIBRE | {"fbgs": own}}) for own in (_FBGS, _ZEROED))
    yield fibre, {"fibre.txt": log(";".join("0" * 16), *range(8))}
    yield fibre, {f"a-Strain-CH{c}.txt": log("0 0 0 0", 1, 2) for c in range(1, 5)}
    yield zeroed, {f"a-Wav-CH{c}.txt": log("0 0 0 0", 1530, 1540, 40, 40) for c in range(1, 5)}
    for robot in (fibre, zeroed, _robot({"fibre": _BENDS})):
        bodies = (packets.text_body(k, [_fibre_sample()], robot is not zeroed) for k in range(6))
        rows = (
            f"2024/03/21\t18:47:0{k // 2}\t" + own.split("\t", 2)[2] for k, own in enumerate(bodies)
        )
        yield robot, {"fibre.txt": "".join(rows)}


def _streams():
    texts = [
        packets.text_body(1, [_fibre_sample()], own).split("\t", 2)[2] for own in (False, True)
    ]
    bodies = [f"2024/03/21\t18:47:00\t{text}".encode() for text in texts]
    streams = [len(body).to_bytes(4, "big") + body for body in bodies]
    for fbgs in (_FBGS, _ZEROED):
        robot = _robot({"fibre": _FIBRE | {"fbgs": fbgs}})
        for stream in (*streams, packets.sized(packets.shape_core_body(1, _fibre_sample()))):
            yield robot, {"": stream}


@cache
def samples(reader):
    """Return pairs of a system with its validator, and sound files. The first is the one to damage."""
    with tempfile.TemporaryDirectory() as folder:
        made = {"tables": _tables, "logs": _logs, "records": _streams}.get(reader)
        return [
            (
                robot,
                {
                    name: own if isinstance(own, bytes) else own.encode()
                    for name, own in files.items()
                },
            )
            for robot, files in (made() if made else _bags(reader, Path(folder)))
        ]


def read(sample, data, folder):
    """Return how many readings a sample gives with some bytes in the place of its first file."""
    (system, validator), files = sample
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        if "" in files:
            return _read_stream(system, data)
        for name, content in (files | {next(iter(files)): data}).items():
            (folder / name).write_bytes(content)
        said, count = [], 0
        try:
            source = BagSource if is_bag(folder) else TableSource
            for event, _ in source(
                system, folder, [*system.sensors, "depth"], said.append
            ).events():
                with contextlib.suppress(cmrse_ros.InputError):
                    count += isinstance(event, Sample) and not validator.check(
                        event.name, event.value
                    )
        except cmrse_ros.InputError as error:
            said.append(str(error))
        finally:
            for name in files:
                (folder / name).unlink()
    for text in said:
        assert str(folder) in text, text
        assert len(text) < _LONGEST_MESSAGE, text
    return count


def _read_stream(system, data):
    fibres, count = fibres_of(system), 0
    layout = ValueLayout(fibres)
    with contextlib.suppress(records.StreamError):
        for body in records.Framer().feed(data):
            with contextlib.suppress(records.RecordError):
                record = (
                    parse_shape_core if records.is_shape_core(body) else records.parse_record
                )(body)
                strains, _ = fibres["fibre"].strains(record, layout.starts(record))
                assert strains.shape == (2, 4)
                count += 1
    return count


def _guided(reader, seconds, kept):
    own, failures, runs = samples(reader), set(), [0]
    (kept / "corpus").mkdir(parents=True, exist_ok=True)
    for place, (_, files) in enumerate(own):
        (kept / "corpus" / str(place)).write_bytes(bytes([place]) + next(iter(files.values())))

    def too_slow(*_):
        raise SystemError("too slow")

    def peak():
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

    def one(data):
        runs[0], before = runs[0] + 1, peak()
        signal.setitimer(signal.ITIMER_VIRTUAL, _SLOW)
        try:
            read(own[data[0] % len(own) if data else 0], data[1:], Path(folder))
            assert peak() - before < _GROWTH, "too much memory"
        except Exception as error:
            frames = [
                f for f in traceback.extract_tb(error.__traceback__) if "cmrse_ros" in f.filename
            ]
            kind = f"{type(error).__name__}-" + "".join(f"{f.name}-{f.lineno}" for f in frames[-1:])
            if kind not in failures:
                failures.add(kind)
                (kept / kind).write_bytes(data)
                print(f"{kind}: {error!r}"[:300], flush=True)
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        if time.process_time() > end:
            print(f"{reader}: {runs[0]} inputs, {len(failures)} kinds of failure", flush=True)
            shutil.rmtree(folder)
            os._exit(bool(failures))  # libFuzzer would take an exception for a crash

    with tempfile.TemporaryDirectory() as folder:
        for sample in own:  # the first reading loads much
            read(sample, next(iter(sample[1].values())), Path(folder))
        signal.signal(signal.SIGVTALRM, too_slow)
        end = time.process_time() + seconds
        words = ("".join(f"\\x{byte:02x}" for byte in word) for word in WORDS)
        (kept / "words").write_text("".join(f'"{word}"\n' for word in words))
        options = [str(kept / "corpus"), f"-artifact_prefix={kept}/", f"-dict={kept}/words"]
        atheris.Setup([sys.argv[0], *options], one)
        atheris.Fuzz()


if _GUIDED:
    _guided(sys.argv[1], float(sys.argv[2]), Path(sys.argv[3]))

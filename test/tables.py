"""Tables in the layouts of other programs, written from a recording's samples."""

from decimal import Decimal

import numpy as np

from cmrse_ros.common.poses import row_from_pose
from cmrse_ros.model.editing import edited
from cmrse_ros.recordings.recording import Recording

POSE_FIELDS = [f"position.{a}" for a in "xyz"] + [f"orientation.{a}" for a in "xyzw"]
VICON = """Objects
2
,,rod:tip,,,,,,,
Frame,Sub Frame,RX,RY,RZ,RW,TX,TY,TZ
,,,,,,mm,mm,mm
4,0,0,0,0.6,0.8,100,0,0

Trajectories
100
"""
QUALISYS = "NO_OF_FRAMES,3\nFREQUENCY,2\nMARKER_NAMES,middle,tip\n1.5,0,0,100.5,0,0\n"
TOOL = "Frame,Time [sec],Face,State,Q0,Qx,Qy,Qz,Tx,Ty,Tz,Error,Markers"
NDI = (
    f"Tools,Port 1: a,{TOOL},State,Tx,Ty,Tz,Port 2: b,{TOOL},State,Tx,Ty,Tz\n"
    "2,Port 1: a,8,1.5,1,OK,1,0,0,0,1,2,3,0.1,1,OK,5,5,5,"
    "Port 2: b,8,1.5,1,OK,0.8,0,0,0.6,100,0,0,0.1,0\n"
)


def seconds(stamp):
    return f"{Decimal(stamp) / 10**9:.9f}"


def numbers(sample, scale=1.0):
    if sample.value.shape != (4, 4):
        return sample.value.ravel().tolist()
    return (np.array(row_from_pose(sample.value)) * ([scale] * 3 + [1] * 4)).tolist()


def text(*rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def fields(sample, item):
    if sample.value.shape == (4, 4):
        return [f"pose.{field}" for field in POSE_FIELDS]
    return [item.format(place) for place in range(sample.value.size)]


def tum(samples):
    head = "# ground truth trajectory\n# timestamp tx ty tz qx qy qz qw\n"
    return head + text(*([seconds(s.stamp), *numbers(s)] for s in samples), delimiter=" ")


def euroc(samples):
    head = ["#timestamp", *(f" p_RS_R_{a} [m]" for a in "xyz"), *(f" q_RS_{a} []" for a in "wxyz")]
    rows = ([s.stamp, *np.array(numbers(s))[[0, 1, 2, 6, 3, 4, 5]], 9] for s in samples)
    return text([*head, " v_RS_R_x [m s^-1]"], *rows)


def with_units(samples):
    rows = ([seconds(1000 * s.stamp), *numbers(s, 1000)] for s in samples)
    return "time,x,y,z,qx,qy,qz,qw\nms,mm,mm,mm,-,-,-,-\n" + text(*rows)


def rostopic(samples):
    names = ["header.seq", "header.stamp", "header.frame_id", *fields(samples[0], "strain{}")]
    rows = ([s.stamp + 7_000_000, 0, s.stamp, "world", *numbers(s)] for s in samples)
    return text(["%time", *(f"field.{name}" for name in names)], *rows)


def plotjuggler(system, samples):
    """Return all topics in one table, with a row for each message."""
    names = {
        s.name: [
            f"/{system.topic(s.name)}/{field}".replace(".", "/")
            for field in ("header.stamp.sec", "header.stamp.nanosec", *fields(s, "strain[{}]"))
        ]
        for s in samples
    }
    head = sorted(column for own in names.values() for column in own)
    rows = []
    for s in samples:
        stamp = [f"{part}.000000" for part in divmod(s.stamp, 10**9)]
        cells = dict(zip(names[s.name], stamp + numbers(s), strict=True))
        rows.append([f"{s.stamp / 1e9 + 0.007:.3f}", *(cells.get(column, "") for column in head)])
    return text(["__time", *head], *rows)


def motive(bodies, start):
    """Return rigid bodies, given by name with their samples, in millimetres and from time zero."""
    title = "Format Version,1.23,Take Name,t,Rotation Type,Quaternion,Length Units,Millimeters\n\n"
    heads = [
        ["", "Type", *["Rigid Body"] * 8 * len(bodies)],
        ["", "Name", *(name for name in bodies for _ in range(8))],
        ["", "ID", *["1"] * 8 * len(bodies)],
        ["", "", *(["Rotation"] * 4 + ["Position"] * 3 + ["Mean Marker Error"]) * len(bodies)],
        ["Frame", "Time (Seconds)", *[*"XYZWXYZ", ""] * len(bodies)],
    ]
    rows = [
        [frame, seconds(own[0].stamp - start)]
        + [cell for s in own for cell in (*np.roll(numbers(s, 1000), 4), 0.1)]
        for frame, own in enumerate(zip(*bodies.values(), strict=True))
    ]
    return title + text(*heads, *rows)


def with_keys(system, **entries):
    """Return a system in which some sensors or truth entries have further keys."""
    return edited(
        system,
        {
            ("sensors" if name in system.sensors else "truth", name, key): value
            for name, keys in entries.items()
            for key, value in keys.items()
        },
    )


def folder_of(parent, files):
    folder = parent / str(len(list(parent.iterdir())))
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def positions(system, path):
    """Return the name, the stamp in seconds and the position of each reading."""
    return [
        (
            s.name,
            s.stamp / 1e9,
            (s.value[:3, 3] if s.value.ndim == 2 else s.value).round(9).tolist(),
        )
        for s in Recording(system, path)
    ]

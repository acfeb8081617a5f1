"""A system's factors as tables that kernels can walk."""

from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.sensors import FACTORS, PARAMETERS
from cmrse_ros.core.linalg.blocks import allocate
from cmrse_ros.core.linalg.rows import WIDTH
from cmrse_ros.core.linalg.sparsity import Pattern, analyse
from cmrse_ros.core.solver.mesh import Mesh
from cmrse_ros.model import limits


class State(NamedTuple):
    """The pose and the strain of every node. A body's strain is unused."""

    poses: Array
    strains: Array


class Segments(NamedTuple):
    """The priors between neighbouring nodes."""

    links: Array  # first node, then the edge as the pattern stores it: row, column, block
    lengths: Array
    weights: Array  # 1 / sqrt(qc)


class Joints(NamedTuple):
    """The joints, with their last whitened residuals and Jacobians."""

    links: Array  # node a, node b, and the edge as above
    offsets: Array
    weights: Array
    residuals: Array
    jacobians: Array


class Stations(NamedTuple):
    """Every station of every sensor, with its last whitened residuals (NaN if unused) and Jacobian."""

    links: Array  # node, kind of factor, rows, and the start and the end of its reading in `values`
    parameters: Array
    weights: Array
    values: Array
    residuals: Array
    jacobians: Array


class Graph(NamedTuple):
    """All factors."""

    segments: Segments
    joints: Joints
    stations: Stations


class SensorSlots(NamedTuple):
    """Where a sensor lies in `Stations`."""

    stations: slice
    values: slice


def build_graph(mesh: Mesh) -> tuple[Graph, Pattern, dict[str, SensorSlots]]:
    """Return a system's factors, the sparsity pattern of their Hessian, and each sensor's slots."""
    system = mesh.system
    starts = np.concatenate([np.arange(r.span.start, r.span.stop - 1) for r in mesh.rods.values()])
    ends = [(mesh.attach(joint.a), mesh.attach(joint.b)) for joint in system.joints.values()]
    joined = [(a[0], b[0]) for a, b in ends]
    pattern, edges = analyse(mesh.size, [(int(a), int(a) + 1) for a in starts] + joined)
    qc = np.empty((len(starts), 6))
    for name, rod in system.rods.items():
        qc[mesh.rods[name].segments] = rod.qc
    segments = Segments(
        links=np.column_stack([starts, edges[: len(starts)]]).astype(np.int64),
        lengths=np.diff(mesh.arclengths)[starts],
        weights=qc**-0.5,
    )
    joints = Joints(
        links=np.hstack([np.array(joined, np.int64).reshape(-1, 2), edges[len(starts) :]]),
        offsets=np.array([(a[1], b[1]) for a, b in ends]).reshape(-1, 2, 4, 4),
        weights=np.array([joint.weights() for joint in system.joints.values()]).reshape(-1, 6),
        residuals=np.zeros((len(ends), 6)),
        jacobians=allocate(len(ends), 2, 6, WIDTH),
    )
    stations, slots = _build_stations(mesh)
    return Graph(segments, joints, stations), pattern, slots


def _build_stations(mesh: Mesh) -> tuple[Stations, dict[str, SensorSlots]]:
    sensors = mesh.system.sensors
    places = {name: sensor.places() for name, sensor in sensors.items()}
    count = sum(map(len, places.values()))
    stations = Stations(
        links=np.zeros((count, 5), np.int64),
        parameters=np.zeros((count, PARAMETERS)),
        weights=np.zeros((count, limits.CORES)),
        values=np.full(sum(int(np.prod(sensor.shape())) for sensor in sensors.values()), np.nan),
        residuals=np.full((count, limits.CORES), np.nan),
        jacobians=allocate(count, limits.CORES, WIDTH),
    )
    slots = {}
    station = value = 0
    for name, sensor in sensors.items():
        own, size, weights = len(places[name]), int(np.prod(sensor.shape())), sensor.weights()
        slots[name] = SensorSlots(slice(station, station + own), slice(value, value + size))
        kind = list(FACTORS).index(sensor.type)
        for place in places[name]:
            node, offset = mesh.attach(place)
            parameters = FACTORS[sensor.type].parameters(sensor, offset)
            stations.links[station] = node, kind, len(weights), value, value + size // own
            stations.parameters[station, : len(parameters)] = parameters
            stations.weights[station, : len(weights)] = weights
            station, value = station + 1, value + size // own
    return stations, slots

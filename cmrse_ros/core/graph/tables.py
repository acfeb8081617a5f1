"""A system's factors as tables that kernels can walk."""

from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.balance import Balances, place_pairs
from cmrse_ros.core.factors.rod_prior import PRIOR_PARAMETERS, prior_parameters, under_statics
from cmrse_ros.core.factors.sensors import FACTORS, PARAMETERS, station_parameters
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.core.linalg.blocks import allocate
from cmrse_ros.core.linalg.rows import WIDTH
from cmrse_ros.core.linalg.sparsity import Pattern, analyse
from cmrse_ros.model import defaults, limits
from cmrse_ros.model.system import System

_EXACT = 1e-5  # rad and rod lengths: the sigma of an anchor's axis that is not uncertain


class State(NamedTuple):
    """The pose and the strain of every node. A body's strain is unused."""

    poses: Array
    strains: Array


class Segments(NamedTuple):
    """The priors between neighbouring nodes."""

    links: Array  # first node, then the edge as the pattern stores it: row, column, block
    lengths: Array
    parameters: Array  # as `prior_parameters` gives them


class Anchors(NamedTuple):
    """The priors on bases that are uncertain."""

    nodes: Array
    poses: Array
    whitening: Array  # lower triangular
    rows: Array  # for each, blocks with its last whitened residual and Jacobian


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
    weights: Array  # 1 / sigma, with the uncertainty about the mounting
    common: Array  # the sigma of what all rows share; -1 where `whitening` applies instead
    whitening: Array
    freshness: Array  # a factor on the weights, below one for a reading that has aged
    values: Array
    residuals: Array
    jacobians: Array


class Graph(NamedTuple):
    """All factors."""

    segments: Segments
    anchors: Anchors
    joints: Joints
    stations: Stations
    balances: Balances | None  # without mechanics, none of their code is compiled


class SensorSlots(NamedTuple):
    """Where a sensor lies in `Stations`."""

    stations: slice
    values: slice


def build_graph(
    mesh: Mesh, balances: Balances | None = None
) -> tuple[Graph, Pattern, dict[str, SensorSlots]]:
    """Return a system's factors, the sparsity pattern of their Hessian, and each sensor's slots."""
    system = mesh.system
    starts = np.concatenate([np.arange(r.span.start, r.span.stop - 1) for r in mesh.rods.values()])
    ends = [(mesh.attach(joint.a), mesh.attach(joint.b)) for joint in system.joints.values()]
    joined = [(a[0], b[0]) for a, b in ends]
    links = [(int(a), int(a) + 1) for a in starts] + joined
    coupled = balances.nodes[balances.pairs[:, :2]].tolist() if balances else []
    pattern, edges = analyse(mesh.size, links + coupled)
    if balances:
        place_pairs(balances, edges[len(links) :])
    segments = Segments(
        links=np.column_stack([starts, edges[: len(starts)]]).astype(np.int64),
        lengths=np.diff(mesh.arclengths)[starts],
        parameters=np.zeros((len(starts), PRIOR_PARAMETERS)),
    )
    anchors = Anchors(
        nodes=np.array([mesh.rods[name].span.start for name in mesh.anchored], np.int64),
        poses=np.reshape([system.rods[name].base.matrix() for name in mesh.anchored], (-1, 4, 4)),
        whitening=np.zeros((len(mesh.anchored), 6, 6)),
        rows=allocate(len(mesh.anchored), 2, WIDTH, WIDTH),
    )
    joints = Joints(
        links=np.hstack(
            [np.array(joined, np.int64).reshape(-1, 2), edges[len(starts) : len(links)]]
        ),
        offsets=np.array([(a[1], b[1]) for a, b in ends]).reshape(-1, 2, 4, 4),
        weights=np.array(
            [defaults.joint_weights(system, j) for j in system.joints.values()]
        ).reshape(-1, 6),
        residuals=np.zeros((len(ends), 6)),
        jacobians=allocate(len(ends), 2, 6, WIDTH),
    )
    stations, slots = _build_stations(mesh)
    graph = Graph(segments, anchors, joints, stations, balances)
    write_sigmas(system, mesh, graph)
    return graph, pattern, slots


def write_sigmas(system: System, mesh: Mesh, graph: Graph) -> None:
    """Write the rods' priors and the sigmas of their bases, from a system with this mesh."""
    for name, rod in mesh.rods.items():
        graph.segments.parameters[rod.segments] = _prior_parameters(system, name)
    for whitening, name in zip(graph.anchors.whitening, mesh.anchored, strict=True):
        whitening[:] = np.diag(1 / base_sigma(system, name))


def _prior_parameters(system: System, name: str) -> Array:
    rod = system.rods[name]
    qc, sigma = defaults.qc(system, name), defaults.length_sigma(system, name)
    parameters = prior_parameters(qc, rod.length, sigma, twist=rod.twist)
    if rod.is_elastic:
        return under_statics(parameters, rod.length, ~rod.strains_in_statics() & rod.free_strains())
    return parameters


def base_sigma(system: System, name: str) -> Array:
    """Return the six sigmas of an anchored base, none of which is zero."""
    least = _EXACT * np.repeat([max(rod.length for rod in system.rods.values()), 1.0], 3)
    return np.maximum(defaults.base_sigma(system, system.rods[name]), least)


def _build_stations(mesh: Mesh) -> tuple[Stations, dict[str, SensorSlots]]:
    sensors = mesh.system.sensors
    places = {name: sensor.places() for name, sensor in sensors.items()}
    count = sum(map(len, places.values()))
    stations = Stations(
        links=np.zeros((count, 5), np.int64),
        parameters=np.zeros((count, PARAMETERS)),
        weights=np.zeros((count, limits.CORES)),
        common=np.zeros(count),
        whitening=np.tile(np.eye(6), (count, 1, 1)),
        freshness=np.ones(count),
        values=np.full(sum(int(np.prod(sensor.shape())) for sensor in sensors.values()), np.nan),
        residuals=np.full((count, limits.CORES), np.nan),
        jacobians=allocate(count, limits.CORES, WIDTH),
    )
    slots = {}
    station = value = 0
    for name, sensor in sensors.items():
        own, size, weights = len(places[name]), int(np.prod(sensor.shape())), sensor.weights()
        slots[name] = SensorSlots(slice(station, station + own), slice(value, value + size))
        weights = weights / np.hypot(1.0, weights * defaults.offset_sigma(mesh.system, sensor))
        stations.common[slots[name].stations] = (
            -1.0 if sensor.sigma_from_message else defaults.common_sigma(mesh.system, sensor)
        )
        kind = list(FACTORS).index(sensor.type)
        for index, place in enumerate(places[name]):
            node, offset = mesh.attach(place)
            node = mesh.unknowns.cells.get(name, node)
            stations.links[station] = node, kind, len(weights), value, value + size // own
            stations.parameters[station] = station_parameters(mesh.system, sensor, index, offset)
            stations.weights[station, : len(weights)] = weights
            station, value = station + 1, value + size // own
    return stations, slots

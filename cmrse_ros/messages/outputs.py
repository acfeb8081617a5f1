"""The estimator's topics, in the order in which they go out."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache, partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.poses import Array
from cmrse_ros.common.time import SECOND
from cmrse_ros.core.geometry.quaternions import pose_rows
from cmrse_ros.estimator.estimate import Estimate, solution_of
from cmrse_ros.estimator.estimator import Estimator
from cmrse_ros.messages import store
from cmrse_ros.messages.arrays import FLOAT_ARRAY, labelled_matrix
from cmrse_ros.messages.backbone import backbone_cloud, empty_cloud
from cmrse_ros.messages.encoders import BOOL
from cmrse_ros.messages.load_points import load_pose
from cmrse_ros.messages.marker_array import MARKER_ARRAY
from cmrse_ros.messages.markers import Markers
from cmrse_ros.messages.pose_types import POSE_WITH_COVARIANCE
from cmrse_ros.messages.store import STATE, STRAINS
from cmrse_ros.messages.template import SLOT, ListTemplate, Template
from cmrse_ros.messages.transforms import TF_MESSAGE, transform_template
from cmrse_ros.messages.wrenches import WRENCH, wrench_field
from cmrse_ros.model.fields import AXES
from cmrse_ros.model.system import System
from cmrse_ros.pipeline.pipeline import Result
from cmrse_ros.supervision.solution import Status

MARKER_RATE = 10.0
_CLOUD = "sensor_msgs/PointCloud2"
_TWIST = "geometry_msgs/TwistWithCovarianceStamped"


class Output(NamedTuple):
    """One topic."""

    topic: str
    message_type: str
    build: Callable[[Result], bytes]  # empty if the result has nothing for this topic
    accepts: Callable[[Estimate], bool] = lambda _: True
    throttled: bool = False
    after_urgent: bool = False  # the first topic after those that controllers read
    part: str = ""  # which it tells of. Nothing goes out for a body that is released.


class Outputs:
    """Builds the messages of one system. A topic without a status field needs a usable estimate."""

    def __init__(
        self,
        system: System,
        tf_prefix: str = "",
        marker_rate: float = MARKER_RATE,
        *,
        unobservable_tf: bool = False,
        publish_inconsistent: bool = False,
    ) -> None:
        self._system = system
        self._usable = (Status.OK, Status.INCONSISTENT) if publish_inconsistent else (Status.OK,)
        prefix = tf_prefix.strip("/") + "/" if tf_prefix.strip("/") else ""
        # The part that each frame lies on. A load's frame is its place, with that place's axes.
        owners = {
            f"{name}/{node}": name
            for name, rod in system.rods.items()
            for node in (*range(len(rod.arclengths())), "tip")
        }
        owners |= {name: name for name in system.bodies}
        owners |= {f"{name}/point": load.part for name, load in system.loads.items()}
        self.frames, self._owners = [prefix + frame for frame in owners], list(owners.values())
        self._tf_template = lru_cache(maxsize=8)(self._transform_template)
        self._strains = {
            n: _strain_template(f"{prefix}{n}/0", len(rod.arclengths()))
            for n, rod in system.rods.items()
        }
        self._poses = _pose_template(system.frame)
        self._twists = {name: _twist_template(prefix + name) for name in system.bodies}
        self._wrenches = _wrench_template(system.frame)
        self._local_wrenches = {n: _wrench_template(f"{prefix}{n}/point") for n in system.loads}
        self.markers = Markers(system, marker_rate)
        self._interval = 0.95 * SECOND / marker_rate  # a little less, for the jitter of stamps
        self._drawn: int | None = None
        self._shown = False  # whether the last cloud had points
        rods, bodies, valid = system.rods, system.bodies, self._has_valid_covariance
        pose = POSE_WITH_COVARIANCE
        has_frames = valid if unobservable_tf else self._is_usable
        self.topics = [
            *(Output(f"~/{n}/strain", STRAINS, partial(self._strain, n), valid) for n in rods),
            *(Output(f"~/{n}/pose", pose, partial(self._body, n), valid, part=n) for n in bodies),
            *(Output(f"~/{n}/tip", pose, partial(self._tip, n), valid) for n in rods),
            *self._load_topics(),
            *(self._rate_topics() if system.motion else ()),
            Output("/tf", TF_MESSAGE, self._transforms, has_frames, after_urgent=True),
            Output("~/state", STATE, self._state),
            Output("~/markers", MARKER_ARRAY, self.markers, throttled=True),
            Output("~/uncertainty", MARKER_ARRAY, self.markers.uncertainty, valid, True),
            Output("~/backbone", _CLOUD, partial(backbone_cloud, system), valid, True),
        ]

    def warm_up(self, estimator: Estimator) -> None:
        """Run every kernel and every serialiser once, and reset the estimator."""
        result = Result(0, estimator.update({}, 0.0), {}, 0.0)
        for output in self.topics:
            if output.accepts != self._has_rates:
                output.build(result)
        estimator.reset()

    def add_sensitivities(self, estimator: Estimator) -> None:
        """Add the Jacobians and compliances that the API offers as the last topics, and warm them up.

        Each costs several solves, so they are for a caller that builds only what is asked for.
        """
        system = self._system
        if not system.has_mechanics():
            return
        result = Result(0, estimator.update({}, 0.0), {}, 0.0)
        builders = {"jacobian": self._jacobian} if system.encoders() else {}
        for kind, builder in (builders | {"compliance": self._compliance}).items():
            for part in (*system.rods, *system.bodies):
                if (build := partial(builder, part))(result):
                    self.topics.append(
                        Output(f"~/{part}/{kind}", FLOAT_ARRAY, build, self._is_usable, part=part)
                    )
        estimator.reset()

    def due(self, result: Result) -> Iterable[Output]:
        """Return the topics that a result goes out on."""
        drawn, estimate = self._drawn, result.estimate
        draw = drawn is None or not 0 <= result.stamp - drawn < self._interval
        for output in self.topics:
            withheld = output.part in estimate.released or (output.throttled and not draw)
            if not withheld and output.accepts(estimate):
                yield output
        if draw:
            self._drawn = result.stamp
            shown, self._shown = self._shown, self._has_valid_covariance(estimate)
            if shown and not self._shown:
                for topic, kind, data in self._erasers(result.stamp):
                    yield Output(topic, kind, partial(_as_given, data))

    def without_estimate(self, stamp: int) -> dict[str, bytes]:
        """Return, by topic, what takes the robot off RViz's screen and says why."""
        messages = {topic: data for topic, _, data in self._erasers(stamp)}
        return messages | {"~/markers": self.markers.cleared(stamp, explained=True)}

    def _erasers(self, stamp: int) -> Iterator[tuple[str, str, bytes]]:
        yield "~/uncertainty", MARKER_ARRAY, self.markers.cleared(stamp, explained=False)
        yield "~/backbone", _CLOUD, empty_cloud(stamp, self._system.frame)

    def _is_usable(self, estimate: Estimate) -> bool:
        return estimate.status in self._usable

    def _has_valid_covariance(self, estimate: Estimate) -> bool:
        """Return whether the covariances say how far an estimate can be trusted."""
        return self._is_usable(estimate) or (
            estimate.status is Status.UNOBSERVABLE and bool(estimate.fits)
        )

    def _has_rates(self, estimate: Estimate) -> bool:
        return self._is_usable(estimate) and solution_of(estimate).posterior.make_rates is not None

    def _rate_topics(self) -> Iterator[Output]:
        for name in self._system.rods:
            yield Output(
                f"~/{name}/strain_rate", STRAINS, partial(self._strain_rate, name), self._has_rates
            )
        for name in self._system.bodies:
            build = partial(self._twist, name)
            yield Output(f"~/{name}/twist", _TWIST, build, self._has_rates, part=name)

    def _load_topics(self) -> Iterator[Output]:
        """Yield the loads' topics. A wrench has no covariance to show that it is a guess."""
        for topic, kind, build in (
            ("wrench", WRENCH, self._wrench),
            ("wrench_covariance", FLOAT_ARRAY, self._wrench_covariance),
            ("significant", BOOL, self._significant),
            ("at", FLOAT_ARRAY, self._place),
            ("local_wrench", WRENCH, self._local_wrench),
        ):
            for name, load in self._system.loads.items():
                if topic != "at" or load.is_touch:
                    own = partial(build, name)
                    yield Output(f"~/{name}/{topic}", kind, own, self._is_usable, part=load.part)

    def _wrench(self, name: str, result: Result) -> bytes:
        return self._wrenches.fill(result.stamp, result.estimate.loads[name].wrench)

    def _local_wrench(self, name: str, result: Result) -> bytes:
        halves = result.estimate.loads[name].wrench.reshape(2, 3)
        local = halves @ load_pose(result.estimate, name)[:3, :3]
        return self._local_wrenches[name].fill(result.stamp, local)

    def _place(self, name: str, result: Result) -> bytes:
        load = result.estimate.loads[name]
        return labelled_matrix(np.array([[load.at, load.at_sigma]]), [name], ["at", "at_sigma"])

    def _wrench_covariance(self, name: str, result: Result) -> bytes:
        return labelled_matrix(result.estimate.loads[name].covariance, AXES, AXES)

    def _significant(self, name: str, result: Result) -> bytes:
        return store.serialize(store.kind(BOOL)(result.estimate.loads[name].significant))

    def _jacobian(self, part: str, result: Result) -> bytes:
        return _sensitivity(result.estimate.jacobian, part, list(self._system.encoders()))

    def _compliance(self, part: str, result: Result) -> bytes:
        return _sensitivity(result.estimate.compliance, part, AXES)

    def _strain(self, name: str, result: Result) -> bytes:
        at, _, strains, covariances = _nodes(result.estimate, name)
        return self._strains[name].fill(result.stamp, at, strains, _sigmas(covariances))

    def _strain_rate(self, name: str, result: Result) -> bytes:
        rod = result.estimate.rods[name]
        assert rod.strain_rates is not None
        assert rod.strain_rate_covariances is not None
        sigmas = _sigmas(rod.strain_rate_covariances)
        return self._strains[name].fill(result.stamp, rod.arclengths, rod.strain_rates, sigmas)

    def _twist(self, name: str, result: Result) -> bytes:
        body = result.estimate.bodies[name]
        return self._twists[name].fill(result.stamp, _flat([body.twist, body.twist_covariance]))

    def _body(self, name: str, result: Result) -> bytes:
        body = result.estimate.bodies[name]
        return self._pose(result.stamp, body.pose, body.covariance)

    def _tip(self, name: str, result: Result) -> bytes:
        rod = result.estimate.rods[name]
        return self._pose(result.stamp, rod.poses[-1], rod.covariances[-1, :6, :6])

    def _pose(self, stamp: int, pose: Array, covariance: Array) -> bytes:
        turn = np.zeros((6, 6))
        turn[:3, :3] = turn[3:, 3:] = pose[:3, :3]
        return self._poses.fill(stamp, np.append(pose_rows(pose), turn @ covariance @ turn.T))

    def _transforms(self, result: Result) -> bytes:
        estimate = result.estimate
        posterior = solution_of(estimate).posterior
        poses: list[Array] = []
        for name in self._system.rods:
            _, own, _, _ = _nodes(estimate, name)
            poses += own, own[-1:]
        poses += [posterior.state.poses[n : n + 1] for n in posterior.solver.mesh.bodies.values()]
        poses += [load_pose(estimate, name)[None] for name in self._system.loads]
        template, sent = self._tf_template(tuple(estimate.released))
        return template.fill(result.stamp, pose_rows(np.concatenate(poses))[sent])

    def _transform_template(self, released: tuple[str, ...]) -> tuple[ListTemplate, Any]:
        """Return the TF message without the frames of some bodies, and which frames it has."""
        sent = np.array([part not in released for part in self._owners])
        return transform_template(self._system.frame, list(compress(self.frames, sent))), sent

    def _state(self, result: Result) -> bytes:
        estimate = result.estimate
        rods, bodies = estimate.rods.values(), estimate.bodies.values()
        message = store.kind(STATE)(
            header=store.header(result.stamp, self._system.frame),
            status=estimate.status.value,
            undetermined=[estimate.misfit] if estimate.misfit else list(estimate.undetermined),
            sensors=list(estimate.fits),
            rejected=list(estimate.rejected),
            cost=estimate.cost,
            iterations=estimate.iterations,
            rod_names=list(estimate.rods),
            rod_nodes=np.array([len(rod.arclengths) for rod in rods], np.uint32),
            arclengths=_flat(rod.arclengths for rod in rods),
            poses=_flat(pose_rows(rod.poses) for rod in rods),
            strains=_flat(rod.strains for rod in rods),
            covariances=_flat(rod.covariances for rod in rods),
            strain_rates=_flat(rod.strain_rates for rod in rods),
            body_names=list(estimate.bodies),
            body_poses=_flat(pose_rows(body.pose) for body in bodies),
            body_covariances=_flat(body.covariance for body in bodies),
            body_twists=_flat(body.twist for body in bodies),
        )
        return store.serialize(message)


def _nodes(estimate: Estimate, name: str) -> tuple[Array, Array, Array, Array]:
    """Return a rod's arclengths, poses, strains and the strains' covariances.

    Making a `RodEstimate`, which works out the poses' covariances too, would delay the strains and TF.
    """
    posterior = solution_of(estimate).posterior
    mesh, state = posterior.solver.mesh, posterior.state
    if name in mesh.riding:  # its nodes are not the solver's
        rod = estimate.rods[name]
        return rod.arclengths, rod.poses, rod.strains, rod.covariances[:, 6:, 6:]
    nodes = mesh.rods[name].declared
    covariances = posterior.covariance[nodes, 6:, 6:]
    return posterior.arclengths[nodes], state.poses[nodes], state.strains[nodes], covariances


def _sigmas(covariances: Array) -> Array:
    variances = covariances.diagonal(0, 1, 2).copy()  # ufuncs are slow to set up for a strided view
    return np.sqrt(abs(variances))


def _sensitivity(matrix_of: Callable[[str], Array], part: str, columns: Sequence[str]) -> bytes:
    try:
        return labelled_matrix(matrix_of(part), AXES, columns)
    except InputError:  # statics does not hold the part, in this shape or in any
        return b""


def _as_given(data: bytes, _result: Result) -> bytes:
    return data


def _wrench_template(frame: str) -> Template:
    return Template(store.kind(WRENCH)(store.header(0, frame), wrench_field([SLOT] * 6)))


def _strain_template(frame: str, nodes: int) -> Template:
    slots = np.full(6 * nodes, SLOT)
    return Template(store.kind(STRAINS)(store.header(0, frame), slots[:nodes], slots, slots))


def _pose_template(frame: str) -> Template:
    uncertain = store.kind("geometry_msgs/PoseWithCovariance")(
        store.pose([SLOT] * 7), np.full(36, SLOT)
    )
    return Template(store.kind(POSE_WITH_COVARIANCE)(store.header(0, frame), uncertain))


def _twist_template(frame: str) -> Template:
    vector = store.kind("geometry_msgs/Vector3")(*[SLOT] * 3)
    twist = store.kind("geometry_msgs/Twist")(vector, vector)
    uncertain = store.kind("geometry_msgs/TwistWithCovariance")(twist, np.full(36, SLOT))
    return Template(store.kind(_TWIST)(store.header(0, frame), uncertain))


def _flat(arrays: Iterable[Array | None]) -> Array:
    return np.concatenate([np.empty(0), *(array.ravel() for array in arrays if array is not None)])

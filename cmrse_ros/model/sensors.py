"""The kinds of sensor. Each has a factor of the same name in `core/factors/sensors/`."""

import math
from enum import Enum
from typing import Annotated, Any, ClassVar, Literal, get_args

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    model_validator,
)

from cmrse_ros.common.poses import Array
from cmrse_ros.model import limits
from cmrse_ros.model.fields import (
    AXES,
    NUMBERS,
    Arclength,
    Axes,
    Frame,
    Index,
    MistakeAt,
    NonNegative,
    NonZero,
    Number,
    Numbers,
    Pose,
    PoseSigma,
    Positive,
    Sigma,
    SigmaOrZero,
    Topic,
    TypedEntry,
    as_list,
    by_type,
    check_radians,
    distinct,
    fold,
    is_list,
    one_of,
    row_values,
    row_weights,
)
from cmrse_ros.model.hardware import AuroraCoil, FbgsChannels
from cmrse_ros.model.parts import Place
from cmrse_ros.model.tables import Table

_FROM_MESSAGE = "message"  # as a sigma
_GENTLE_ACCELERATION = 0.2  # m/s^2, as of a tip that swings by 0.1 m every four seconds
_LARGEST_STRAIN = 0.2  # as a fibre's sigma; more is meant as microstrain
_LARGEST_CORE_RADIUS = 0.05  # m; more is meant as millimetres or micrometres
_SIGMA: TypeAdapter[tuple[float, ...]] = TypeAdapter(Sigma)


class Layout(Enum):
    """The form of a reading, which settles its ROS message and its CSV columns."""

    POSE = "pose"  # 4 by 4
    POINT = "point"  # 3
    STRAIN = "strain"  # stations by 6
    CORES = "cores"  # stations by cores
    WRENCH = "wrench"  # 3 or 6
    BENDS = "bends"  # stations by curvature and angle
    ROTATION = "rotation"  # 3 by 3
    VECTOR = "vector"  # 3, along the sensor's own axes


def _probability(value: float) -> float:
    if not 0.5 <= value < 1:
        raise ValueError(
            f"{value:g} is no gate; give a probability from 0.5 to below 1, such as 0.999"
        )
    return value


def _per_grating(value: Any) -> float | tuple[float, ...]:
    numbers = NUMBERS.validate_python(value)
    return numbers if is_list(value) else numbers[0]


def _sigma(value: Any) -> tuple[float, ...] | str | None:
    if value is None or (isinstance(value, str) and fold(value) == _FROM_MESSAGE):
        return fold(value)
    return _SIGMA.validate_python(value)


_Probability = Annotated[Number, AfterValidator(_probability)]
_Gate = Annotated[_Probability | None, BeforeValidator(lambda v: None if v is False else v)]
_PerGrating = Annotated[Any, PlainValidator(_per_grating)]
_Order = Literal["pairs", "blocks"]


class Sensor(TypedEntry):
    """What all sensors share."""

    layout: ClassVar[Layout]

    part: str
    sigma: Annotated[Any, PlainValidator(_sigma)] = None  # only truth may go without
    gate: _Gate = None
    topic: Topic | None = None
    delay: Number = 0.0  # seconds by which its stamps are late
    table: Table = Table()

    @model_validator(mode="after")
    def _sigma_fits(self) -> "Sensor":
        if self.sigma_from_message and self.layout not in (Layout.POSE, Layout.POINT):
            raise MistakeAt(("sigma",), "only poses and points bring a covariance; give a number")
        self.weights()  # refuses a sigma that does not suit the axes
        return self

    @property
    def sigma_from_message(self) -> bool:
        """Whether each reading brings its own covariance."""
        return self.sigma == _FROM_MESSAGE

    def station(self, index: int) -> "Sensor":
        """Return the sensor with the values of one station, where they differ between stations."""
        return self

    def places(self) -> tuple[Place, ...]:
        """Return the place of each station."""
        raise NotImplementedError

    def shape(self) -> tuple[int, ...]:
        """Return the shape of one reading."""
        raise NotImplementedError

    def rows(self) -> tuple[str, ...]:
        """Return the names of one station's residuals."""
        return AXES

    def components(self, reading: Array) -> Array:
        """Return a reading in the form in which two can be subtracted, and `weights` apply."""
        return reading

    def used_rows(self) -> tuple[str, ...]:
        """Return those of `rows` that count."""
        return getattr(self, "axes", None) or self.rows()

    def by_row(self, key: str) -> Array:
        """Return the numbers under a key for each of `rows`, and zero for a masked one."""
        return row_values(key, getattr(self, key), self.used_rows(), self.rows())

    def weights(self) -> Array:
        """Return 1/sigma for each of `rows`, and zero for a masked one."""
        sigma = self.sigma if isinstance(self.sigma, tuple) and self.sigma else (1.0,)
        return row_weights(sigma, self.used_rows(), self.rows())


class PlacedSensor(Sensor):
    """A sensor at one place on a rod or a body."""

    at: Arclength | None = None
    offset: Pose = Pose()

    def places(self) -> tuple[Place, ...]:
        """Return the one place."""
        return (Place(part=self.part, at=self.at, offset=self.offset),)


class MountedSensor(PlacedSensor):
    """A tracker: it reads a position, in the frame `origin`."""

    offset_sigma: PoseSigma | None = None
    origin: Pose = Pose()
    aurora: AuroraCoil | None = None
    axes: Axes | None = None
    tf: Frame | None = None
    index: Index | None = None  # in a PoseArray
    scale: Positive = 1.0  # metres for each unit of a position in a message or a table

    @model_validator(mode="after")
    def _one_source(self) -> "MountedSensor":
        for key in ("topic", "index"):
            if self.tf and getattr(self, key) is not None:
                raise MistakeAt((key,), "stands beside 'tf', which reads no topic; keep one")
        if self.sigma_from_message and (self.tf or self.index is not None or self.aurora):
            source = "TF" if self.tf else "an Aurora" if self.aurora else "a PoseArray"
            raise MistakeAt(("sigma",), f"{source} gives no covariance; give a standard deviation")
        return self

    def shape(self) -> tuple[int, ...]:
        """Return the shape of a pose or a point."""
        return (4, 4) if self.layout is Layout.POSE else (3,)


class PoseSensor(MountedSensor):
    """Position and orientation."""

    layout = Layout.POSE
    type: Literal["pose"]


class Pose5DofSensor(MountedSensor):
    """Position and the direction of the z axis."""

    layout = Layout.POSE
    type: Literal["pose_5dof"]

    def rows(self) -> tuple[str, ...]:
        """Return all axes but the roll."""
        return AXES[:5]


class PositionSensor(MountedSensor):
    """Position alone."""

    layout = Layout.POINT
    type: Literal["position"]

    def rows(self) -> tuple[str, ...]:
        """Return the three translations."""
        return AXES[:3]


class OrientationSensor(PlacedSensor):
    """Orientation alone, in the frame `origin`. Without `heading`, only the tilt from the vertical."""

    layout = Layout.ROTATION
    type: Literal["orientation"]
    heading: bool = True
    offset_sigma: NonNegative | None = None  # rad
    origin: Pose = Pose()
    tf: Frame | None = None
    index: Index | None = None  # in a PoseArray

    def shape(self) -> tuple[int, ...]:
        """Return the shape of a rotation matrix."""
        return 3, 3

    def rows(self) -> tuple[str, ...]:
        """Return its own three axes, or two level ones."""
        return AXES[3:] if self.heading else AXES[3:5]


class InertialSensor(PlacedSensor):
    """A vector along the sensor's own axes. It reads `bias` too much, and more within `bias_sigma`."""

    layout = Layout.VECTOR
    axes: Axes | None = None
    bias: Numbers = (0.0,)
    bias_sigma: SigmaOrZero

    @model_validator(mode="after")
    def _bias_fits(self) -> "InertialSensor":
        for key in ("bias", "bias_sigma"):
            self.by_row(key)  # refuses numbers that do not suit the axes
        return self

    def shape(self) -> tuple[int, ...]:
        """Return the shape of a vector."""
        return (3,)

    def rows(self) -> tuple[str, ...]:
        """Return the three directions."""
        return AXES[:3]

    def components(self, reading: Array) -> Array:
        """Return a reading less the known bias."""
        return reading - self.by_row("bias")


class Gyroscope(InertialSensor):
    """The angular velocity in rad/s."""

    type: Literal["gyroscope"]
    bias_sigma: SigmaOrZero = (0.02,)  # a degree a second, as of a chip that nobody has zeroed

    @model_validator(mode="after")
    def _is_whole(self) -> "Gyroscope":
        if self.axes and len(self.axes) < 3:
            raise MistakeAt(
                ("axes",), "a turn cannot be summed up from fewer than three; remove this key"
            )
        return self


class Accelerometer(InertialSensor):
    """The acceleration less gravity, in m/s^2. At rest it points up, and so gives the tilt."""

    type: Literal["accelerometer"]
    bias_sigma: SigmaOrZero = (0.1,)  # a hundredth of gravity, likewise

    def weights(self) -> Array:
        """Return 1/sigma, where the robot's own gentle motion counts as further noise."""
        weights = super().weights()
        return weights / np.hypot(1.0, _GENTLE_ACCELERATION * weights)


class DistributedSensor(Sensor):
    """A sensor with stations along a rod."""

    at: Annotated[tuple[Arclength, ...], BeforeValidator(as_list), AfterValidator(distinct)]

    def places(self) -> tuple[Place, ...]:
        """Return the place of each station."""
        return tuple(Place(part=self.part, at=at) for at in self.at)

    def shape(self) -> tuple[int, ...]:
        """Return stations by rows."""
        return len(self.at), len(self.rows())


class StrainSensor(DistributedSensor):
    """The strain six-vector, in the axes of `offset`."""

    layout = Layout.STRAIN
    type: Literal["strain"]
    axes: Axes | None = None
    offset: Pose = Pose()


class GratingSensor(DistributedSensor):
    """A fibre on the rod's centre line. Each grating may have its own angle and gain."""

    angle_offset: _PerGrating = 0.0
    gain: _PerGrating = 1.0

    @model_validator(mode="after")
    def _calibration_fits(self) -> "GratingSensor":
        for key in ("angle_offset", "gain"):
            if isinstance(values := getattr(self, key), tuple) and len(values) != len(self.at):
                raise MistakeAt(
                    (key,),
                    f"has {len(values)} numbers; give one, or one for each of {len(self.at)} gratings",
                )
        if not all(0.1 <= abs(gain) <= 10 for gain in as_list(self.gain)):
            raise MistakeAt(("gain",), "is the reading over the true strain; give a number near 1")
        check_radians("angle_offset", as_list(self.angle_offset))
        return self

    def station(self, index: int) -> "GratingSensor":
        """Return the sensor with one grating's gain and angle."""
        values = {key: getattr(self, key) for key in ("angle_offset", "gain")}
        own = {key: value[index] for key, value in values.items() if isinstance(value, tuple)}
        return self.model_copy(update=own) if own else self


class FbgSensor(GratingSensor):
    """A multi-core fibre with Bragg gratings, on the rod's centre line."""

    layout = Layout.CORES
    type: Literal["fbg"]
    core_radius: Positive
    common_sigma: NonNegative | None = None
    core_angles: Annotated[tuple[Number, ...], AfterValidator(distinct)] = (
        0.0,
        -2 * math.pi / 3,
        -4 * math.pi / 3,
    )
    center_core: bool = True
    fbgs: FbgsChannels | None = None

    @model_validator(mode="after")
    def _plausible(self) -> "FbgSensor":
        if len(self.rows()) > limits.CORES:
            raise MistakeAt(("core_angles",), f"a fibre may have at most {limits.CORES} cores")
        if max(self.sigma or [0]) > _LARGEST_STRAIN:
            raise MistakeAt(
                ("sigma",), "looks like microstrain; give strain as a ratio, such as 1e-5"
            )
        if (self.common_sigma or 0) > _LARGEST_STRAIN:
            raise MistakeAt(("common_sigma",), "looks like microstrain; give a ratio, such as 2e-4")
        if self.core_radius > _LARGEST_CORE_RADIUS:
            raise MistakeAt(("core_radius",), "is too large; give metres, such as 3.75e-5")
        check_radians("core_angles", self.core_angles)
        if self.fbgs:
            self.fbgs.check(len(self.at), len(self.rows()), self.center_core)
        return self

    def rows(self) -> tuple[str, ...]:
        """Return one name for each core, the centre first."""
        return tuple(f"c{core}" for core in range(self.center_core + len(self.core_angles)))


class CurvatureSensor(GratingSensor):
    """A fibre whose program gives only each grating's curvature, and the angle of its bend.

    The estimate equals that from the cores' strains, but learns nothing of stretch and twist.
    """

    layout = Layout.BENDS
    type: Literal["curvature"]
    scale: Positive = 1.0  # 1/m for each unit of a curvature in a message or a table
    order: Annotated[_Order, one_of(_Order)] | None = None  # of a flat array's numbers

    @model_validator(mode="after")
    def _one_sigma(self) -> "CurvatureSensor":
        if len(self.sigma or ()) > 1:
            raise MistakeAt(
                ("sigma",), "takes one number, in 1/m; the angle's uncertainty follows from that"
            )
        return self

    def rows(self) -> tuple[str, ...]:
        """Return the names of a reading's two values. The residuals are its `components`."""
        return "curvature", "angle"

    def components(self, reading: Array) -> Array:
        """Return each curvature times the cosine and the sine of its angle. Zero needs no angle."""
        curvatures = reading[:, :1]
        angles = np.where(curvatures == 0, 0.0, reading[:, 1:])
        return curvatures * np.hstack([np.cos(angles), np.sin(angles)])


class LoadSensor(Sensor):
    """A measurement of a `load`, or else a *load cell* at a place in a rod.

    That of a load is along the axes of the system's frame, and about the load's point. A cell reads
    what the rod beyond it exerts on what is before it, along the place's axes and about its origin.
    """

    layout = Layout.WRENCH
    part: str = ""
    at: Arclength | None = None
    offset: Pose = Pose()
    with_tendons: bool = True
    load: str = ""
    axes: Axes | None = None
    scale: NonZero = 1.0
    bias: Numbers = (0.0,)  # what it reads without any load, after `scale`
    bias_sigma: SigmaOrZero = (0.0,)

    @model_validator(mode="after")
    def _one_place(self) -> "LoadSensor":
        if not (self.load or self.part):
            raise MistakeAt(
                ("load",), "is missing; name a load, or give a load cell its 'part' and 'at'"
            )
        for key in ("part", "at", "offset", "with_tendons") if self.load else ():
            if not self.is_default(key):
                raise MistakeAt(
                    (key,),
                    "has no effect, since the entry under 'loads' gives the place; remove it",
                )
        for key in ("bias", "bias_sigma"):
            self.by_row(key)  # refuses numbers that do not suit the axes
        return self

    def places(self) -> tuple[Place, ...]:
        """Return a cell's place, or the load, which the solver holds as a part of its own."""
        return (Place(part=self.load or self.part, at=self.at, offset=self.offset),)

    def shape(self) -> tuple[int, ...]:
        """Return the shape of a force or a wrench."""
        return (len(self.rows()),)

    def components(self, reading: Array) -> Array:
        """Return a reading in newtons and newton metres, less the known bias."""
        return self.scale * reading - self.by_row("bias")


class ForceSensor(LoadSensor):
    """The force of a load, in newtons."""

    type: Literal["force"]

    def rows(self) -> tuple[str, ...]:
        """Return the three directions."""
        return AXES[:3]


class WrenchSensor(LoadSensor):
    """The force of a load, and then its moment in newton metres."""

    type: Literal["wrench"]


def sensor_types(base: type[Sensor] = Sensor) -> dict[str, type[Sensor]]:
    """Return the schema classes by their `type`, so that a new one needs no registration."""
    found = dict.fromkeys(get_args(base.model_fields["type"].annotation), base)
    for subclass in base.__subclasses__():
        found = sensor_types(subclass) | found
    return found


def _by_type(value: Any) -> Sensor:
    return value if isinstance(value, Sensor) else by_type(value, sensor_types())


AnySensor = Annotated[
    Sensor,
    PlainValidator(_by_type),
    PlainSerializer(lambda sensor, info: sensor.model_dump(exclude_unset=info.exclude_unset)),
]

"""The defaults that depend on the robot, or on the file's `format`.

Format 2 scales with the robot, and allows for how real ones are built. Its constants were chosen with
the real robots of docs/performance.md in view. Format 1 has the paper's values, and takes the robot
to be built exactly as described.
"""

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.model.parts import Joint, Rod
from cmrse_ros.model.sensors import (
    DistributedSensor,
    FbgSensor,
    MountedSensor,
    OrientationSensor,
    Sensor,
)
from cmrse_ros.model.system import System

# qc, times the rod's length cubed for rotations and times its length for translations.
BENDING_QC = 1.0  # rad^2: a tendon or a load changes the curvature by about this much along a rod
MEASURED_BENDING_QC = 30.0  # under a fibre, which also sees the sharp changes where tendons end
TWIST_QC = 0.15  # rad^2: rods carry little torque between their ends
TRANSLATION_QC = 0.002  # of the bending value; more would let a Kirchhoff rod shear between nodes
LEAST_QC_FACTOR = 1e-3  # to which the estimator may learn it down: a needle in a groove
LARGEST_QC_FACTOR = 150.0  # and up: a cable. With several times more, its shape is undetermined
_SHAPE_STATIONS = 4  # along a rod, from which its sensors rather than its prior give its shape

LENGTH_SIGMA = 0.01  # of the length: tendons compress a rod, and its clamps hide its true ends
JOINED_LENGTH_SIGMA = 0.002  # between joints or bases, which have sigmas of their own
GUESSED_LENGTH_SIGMA = 0.02  # where the shape is a guess too; with less, an error in length bows it
BASE_SIGMA = 0.002, 0.01  # of the length, and rad: a base measured with a ruler or a tracker
OFFSET_SIGMA = 0.001, 0.005  # of the longest rod, and rad: a coil or marker fixed by hand
JOINT_SIGMA = 0.005, 0.0014  # of the longest rod, and rad: the paper's value on its own robot
COMMON_SIGMA = 2e-4  # strain that all cores share: about 20 K of warming
ANY_DRIFT = 100.0  # rad: without the past, the attitude that a gyroscope has summed up says nothing
GATE = 0.999  # rejects one sound reading in a thousand

# A rod with `stiffness` has a model error, in radians, which the estimator learns within these limits.
LEAST_MODEL_ERROR = 0.03  # a little friction, and a stiffness that is a few percent off
FIRST_MODEL_ERROR = 0.3  # a real tendon robot that moves slowly
# Without a load to see, it does not fall: on the real recordings, any less made the shape worse.
UNLOADED_MODEL_ERROR = 0.7
TUBE_MODEL_ERROR = 0.15  # tubes are measured one by one, and their torsion has errors of its own
LARGEST_MODEL_ERROR = 1.0  # as loose as the prior of a rod without stiffness
FULL_UNCERTAINTY = 0.7  # from here on, its length and its base are as uncertain as any rod's


def qc(system: System, name: str, length: float | None = None) -> Array:
    """Return a rod's `qc`, at its own length or at the one given.

    With `stiffness` it is the noise on statics, and follows from the model error. Of the file's `qc`,
    only a Cosserat rod's stretch and shear count then.
    """
    rod = system.rods[name]
    length = length or rod.length
    if rod.is_elastic:
        density = model_error(system, rod) ** 2
        stretching = (
            np.array(rod.qc[:3])
            if rod.model == "cosserat"
            else np.full(3, TRANSLATION_QC * density / length)
        )
        return np.concatenate([stretching, np.full(3, density / length**3)])
    if not scales_qc(system, rod):
        return np.array(rod.qc)
    bending = BENDING_QC if shape_is_guessed(system, name) else MEASURED_BENDING_QC
    turning = np.array([TWIST_QC, bending, bending]) / length**3
    return np.concatenate([np.full(3, TRANSLATION_QC * bending / length), turning])


def model_error(system: System, rod: Rod) -> float:
    """Return the sigma, in radians, of the part of a rod's bend that statics does not explain."""
    if rod.tubes:
        return rod.model_error or TUBE_MODEL_ERROR
    return rod.model_error or (FIRST_MODEL_ERROR if system.loads else UNLOADED_MODEL_ERROR)


def with_model_error(system: System, factor: float) -> System:
    """Return a system whose rods have a multiple of their model error."""
    rods = {
        name: rod.model_copy(update={"model_error": factor * model_error(system, rod)})
        if rod.is_elastic
        else rod
        for name, rod in system.rods.items()
    }
    return system.model_copy(update={"rods": rods})


def scales_qc(system: System, rod: Rod) -> bool:
    """Return whether a rod's `qc` follows its length."""
    return system.format > 1 and "qc" not in rod.model_fields_set and not rod.is_elastic


def shape_is_guessed(system: System, name: str) -> bool:
    """Return whether a rod's shape rests on the default prior, with no fibre to measure it."""
    return scales_qc(system, system.rods[name]) and not shape_is_measured(system, name)


def shape_is_measured(system: System, name: str) -> bool:
    """Return whether a fibre or gauges along a rod give its shape."""
    return _stations(system, name) >= _SHAPE_STATIONS


def strains_without_prior(system: System, name: str) -> Array:
    """Return which of a rod's six strains may have any constant value at no cost.

    Where nothing measures the bending, a free shear would explain every sideways shift of the tip. So in
    format 2 the shear then starts from zero at the base.
    """
    rod = system.rods[name]
    free = rod.free_strains() & (not {"base_strain", "tip_strain"} & set(rod.fixed))
    if system.format > 1 and not (_stations(system, name) or rod.is_elastic):
        free[1:3] = False
    return free


def length_sigma(system: System, name: str) -> float:
    """Return the standard deviation of a rod's length."""
    if (rod := system.rods[name]).length_sigma is not None or system.format == 1:
        return rod.length_sigma or 0.0
    if shape_is_guessed(system, name):
        return GUESSED_LENGTH_SIGMA * rod.length
    if any(name in (joint.a.part, joint.b.part) for joint in system.joints.values()):
        share = JOINED_LENGTH_SIGMA
    else:
        share = GUESSED_LENGTH_SIGMA if rod.is_elastic else LENGTH_SIGMA
    return _uncertain_share(system, rod) * share * rod.length


def base_sigma(system: System, rod: Rod) -> Array:
    """Return the standard deviations of a fixed base's pose, along its own six axes."""
    if "base_pose" not in rod.fixed:
        return np.zeros(6)
    share = _uncertain_share(system, rod) if rod.base_sigma is None else 1.0
    return share * _six(system, rod.base_sigma, BASE_SIGMA, rod.length)


def offset_sigma(system: System, sensor: Sensor) -> Array:
    """Return the standard deviation of a sensor's mounting or its bias, for each row of its residual."""
    rows = len(sensor.rows())
    if sensor.type == "gyroscope":
        return np.full(rows, ANY_DRIFT)
    if hasattr(sensor, "bias_sigma"):
        return sensor.by_row("bias_sigma")
    if isinstance(sensor, OrientationSensor):
        given = None if sensor.offset_sigma is None else (sensor.offset_sigma,)
        return _six(system, given, OFFSET_SIGMA, 1.0)[-rows:]
    if not isinstance(sensor, MountedSensor) or sensor.sigma_from_message:
        return np.zeros(rows)
    return _six(system, sensor.offset_sigma, OFFSET_SIGMA, _size(system))[:rows]


def joint_weights(system: System, joint: Joint) -> Array:
    """Return 1/sigma for each of a joint's six axes, and zero for a free one."""
    if system.format == 1 or "sigma" in joint.model_fields_set:
        return joint.weights()
    return (joint.weights() > 0) / _six(system, None, JOINT_SIGMA, _size(system))


def common_sigma(system: System, sensor: Sensor) -> float:
    """Return the sigma of a strain that all cores of a grating share."""
    if not isinstance(sensor, FbgSensor):
        return 0.0
    if sensor.common_sigma is not None:
        return sensor.common_sigma
    return COMMON_SIGMA if system.format > 1 else 0.0


def gate(system: System, sensor: Sensor) -> float | None:
    """Return the probability of a sensor's gate, or None if it has none."""
    return sensor.gate if system.format == 1 or "gate" in sensor.model_fields_set else GATE


def _uncertain_share(system: System, rod: Rod) -> float:
    """Return the share of the usual uncertainty about its length and its base that a rod has."""
    return min(model_error(system, rod) / FULL_UNCERTAINTY, 1.0) if rod.is_elastic else 1.0


def _stations(system: System, rod: str) -> int:
    """Return the number of gratings and gauges along a rod."""
    along = (s for s in system.sensors.values() if isinstance(s, DistributedSensor))
    return sum(len(sensor.at) for sensor in along if sensor.part == rod)


def _size(system: System) -> float:
    return max(rod.length for rod in system.rods.values())


def _six(
    system: System, given: tuple[float, ...] | None, default: tuple[float, float], size: float
) -> Array:
    """Expand one, two or six sigmas, or the default for a robot of some size."""
    if given is None:
        given = (default[0] * size, default[1]) if system.format > 1 else (0.0,)
    return np.repeat(given, 6 // len(given))

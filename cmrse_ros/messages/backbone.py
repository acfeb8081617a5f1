"""The rods' centre lines as a point cloud."""

import numpy as np
from numpy.typing import NDArray

from cmrse_ros.common.poses import position_covariance
from cmrse_ros.messages import store
from cmrse_ros.model.system import System
from cmrse_ros.pipeline.pipeline import Result

FIELDS = ("x", "y", "z", "curvature", "sigma", "arclength", "rod")
_POINTS = 50  # of each rod


def backbone_cloud(system: System, result: Result) -> bytes:
    """Return a `PointCloud2`. `sigma` is the position's largest standard deviation."""
    points = np.empty((len(system.rods), _POINTS, len(FIELDS)), "<f4")
    for index, (rod, own) in enumerate(zip(result.estimate.rods.values(), points, strict=True)):
        curve = rod.sample(np.linspace(0.0, rod.arclengths[-1], _POINTS))
        variances = np.linalg.eigvalsh(position_covariance(curve.poses, curve.covariances))
        own[:, :3] = curve.poses[:, :3, 3]
        own[:, 3] = np.hypot(curve.strains[:, 4], curve.strains[:, 5])
        own[:, 4] = np.sqrt(np.abs(variances[:, -1]))
        own[:, 5], own[:, 6] = curve.arclengths, index
    return _cloud(result.stamp, system.frame, points)


def empty_cloud(stamp: int, frame: str) -> bytes:
    """Return a cloud without points. RViz shows a cloud until the next one comes."""
    return _cloud(stamp, frame, np.empty((0, _POINTS, len(FIELDS)), "<f4"))


def _cloud(stamp: int, frame: str, points: NDArray[np.float32]) -> bytes:
    field = store.kind("sensor_msgs/PointField")
    cloud = store.kind("sensor_msgs/PointCloud2")(
        header=store.header(stamp, frame),
        height=1,
        width=len(points) * _POINTS,
        fields=[field(name, 4 * index, field.FLOAT32, 1) for index, name in enumerate(FIELDS)],
        is_bigendian=False,
        point_step=4 * len(FIELDS),
        row_step=points.nbytes,
        data=points.view(np.uint8).ravel(),
        is_dense=True,
    )
    return store.serialize(cloud)

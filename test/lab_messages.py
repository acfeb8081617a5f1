"""The messages in which labs publish poses, made with the general serialiser."""

import numpy as np

from cmrse_ros.common.poses import row_from_pose
from cmrse_ros.messages import store

TF = "tf2_msgs/TFMessage"
POSE_TYPES = [
    "geometry_msgs/PoseStamped",
    "geometry_msgs/PoseWithCovarianceStamped",
    "geometry_msgs/TransformStamped",
    "nav_msgs/Odometry",
    "geometry_msgs/PoseArray",
]


def geometry(name, *fields):
    return store.kind(f"geometry_msgs/{name}")(*fields)


def transform(stamp, parent, child, pose):
    row = row_from_pose(pose)
    moved = geometry("Transform", geometry("Vector3", *row[:3]), geometry("Quaternion", *row[3:]))
    return geometry("TransformStamped", store.header(stamp, parent), child, moved)


def tf_message(stamp, *links):
    """Return the message of some links, each a parent, a child and a pose."""
    return store.serialize(store.kind(TF)([transform(stamp, *link) for link in links]))


def vector_message(stamp, frame, *vectors):
    """Return a `Vector3Stamped`, or with two vectors a `WrenchStamped`."""
    own = [geometry("Vector3", *vector) for vector in vectors]
    fields = (geometry("Wrench", *own), "Wrench") if own[1:] else (own[0], "Vector3")
    return store.serialize(geometry(f"{fields[1]}Stamped", store.header(stamp, frame), fields[0]))


def pose_message(kind, stamp, frame, *poses, covariance=None, child="tool"):
    """Return a message with one pose, or a `PoseArray` with several."""
    if kind.endswith("TransformStamped"):
        return store.serialize(transform(stamp, frame, child, *poses))
    own = [store.pose(row_from_pose(pose)) for pose in poses]
    covariance = np.zeros((6, 6)) if covariance is None else covariance
    still = geometry("Vector3", 0, 0, 0)
    twist = geometry("TwistWithCovariance", geometry("Twist", still, still), np.zeros(36))
    fields = {
        "PoseStamped": lambda: own,
        "PointStamped": lambda: [own[0].position],
        "QuaternionStamped": lambda: [own[0].orientation],
        "PoseArray": lambda: [own],
        "PoseWithCovarianceStamped": lambda: [uncertain],
        "Odometry": lambda: [child, uncertain, twist],
        "Imu": lambda: [
            own[0].orientation,
            covariance[3:, 3:].flatten(),
            *[still, np.zeros(9)] * 2,
        ],
    }
    uncertain = own and geometry("PoseWithCovariance", own[0], covariance.flatten())
    return store.serialize(
        store.kind(kind)(store.header(stamp, frame), *fields[kind.split("/")[1]]())
    )

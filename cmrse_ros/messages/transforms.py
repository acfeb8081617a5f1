"""The TF message."""

from collections.abc import Sequence

from cmrse_ros.messages import store
from cmrse_ros.messages.template import SLOT, STAMP, ListTemplate


def transform_template(parent: str, children: Sequence[str]) -> ListTemplate:
    """Return the `TFMessage` that takes `x y z qx qy qz qw` of each child."""
    transform = store.kind("geometry_msgs/Transform")(
        store.kind("geometry_msgs/Vector3")(*[SLOT] * 3),
        store.kind("geometry_msgs/Quaternion")(*[SLOT] * 4),
    )
    header, stamped = store.header(STAMP, parent), store.kind("geometry_msgs/TransformStamped")
    return ListTemplate(
        store.kind("tf2_msgs/TFMessage")([stamped(header, child, transform) for child in children])
    )

import numpy as np

from cmrse_ros.messages.transforms import transform_template
from support import need


def test_transforms_go_out_on_tf_as_reliably_and_deeply_as_tf2s_own(ros):
    transforms, heard = (
        need("cmrse_ros.ros.runtime.transforms"),
        ros.listen("tf2_msgs/TFMessage", "/tf"),
    )
    publisher = transforms.transform_publisher(ros.node)
    ros.until(publisher.get_subscription_count)
    publisher.publish(transform_template("world", ["a"]).fill(1, np.eye(7)[6:]))
    ros.until(lambda: heard)
    assert (heard[0].transforms[0].child_frame_id, publisher.qos_profile.depth) == ("a", 100)

import re
from urllib.request import urlopen

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.messages import markers
from support import config, need


def test_it_serves_on_loopback_and_survives_real_markers(ros):
    need("viser")
    heard = ros.listen("visualization_msgs/MarkerArray", "/estimator/markers")
    viewer = ros.start("viewer_node", port=18080)
    ros.until(lambda: "view: " in ros.log(viewer))
    for name in ("estimator_node", "simulator_node"):
        ros.start(name, system=config("bridge"))
    ros.until(lambda: len(heard) > 10)
    with urlopen(
        re.search(r"view: (http://127.0.0.1:\d+)", ros.log(viewer))[1], timeout=30
    ) as page:
        assert b"<html" in page.read().lower()
    assert viewer.poll() is None

    line = next(marker for marker in heard[0].markers if marker.type == markers.LINE_STRIP)
    x, y, z, w, *vector, _, _, length = need("cmrse_ros.ros.viewer_node").instances(line)[1][3]
    tube = poses.pose_from_row(x, y, z, *vector, w)
    ends = sorted((tube @ [0, 0, side * length / 2, 1])[:3].tolist() for side in (-1, 1))
    np.testing.assert_allclose(ends, sorted([p.x, p.y, p.z] for p in line.points[3:5]), atol=1e-6)

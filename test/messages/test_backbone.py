import numpy as np

from cmrse_ros.messages import store
from cmrse_ros.messages.backbone import backbone_cloud
from support import plain, result_of


def test_the_fields_describe_the_bytes():
    result = result_of("prototype")
    cloud = store.deserialize("sensor_msgs/PointCloud2", backbone_cloud(plain("prototype"), result))
    assert cloud.width * cloud.point_step == cloud.row_step == len(cloud.data)
    tip = {
        f.name: cloud.data[-cloud.point_step + f.offset :][:4].view("<f4")[0] for f in cloud.fields
    }
    rod = result.estimate.rods["right"]
    sigma = np.linalg.eigvalsh(rod.covariances[-1, :3, :3])[-1] ** 0.5
    expected = [*rod.poses[-1, :3, 3], np.hypot(*rod.strains[-1, 4:]), sigma, 0.2, 1]
    np.testing.assert_allclose(list(tip.values()), expected, rtol=1e-5)
    assert list(tip) == ["x", "y", "z", "curvature", "sigma", "arclength", "rod"]

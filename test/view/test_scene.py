import math

import numpy as np
import pytest

from cmrse_ros import Estimator, load_system
from cmrse_ros.common import poses
from cmrse_ros.evaluation.snapshot import Wrench, of_estimate, of_message, straight
from cmrse_ros.messages import store
from cmrse_ros.messages.outputs import Outputs
from cmrse_ros.model.editing import edited
from cmrse_ros.pipeline.pipeline import Result
from cmrse_ros.view import colours, panel
from cmrse_ros.view.drawing import Drawing, Layer
from cmrse_ros.view.scene import draw, joint_gaps
from cmrse_ros.view.true_shape import true_curve
from support import ROOT, SHIPPED, changed, current_config, one_rod, result_of, shipped

TIP = {"type": "pose", "part": "arm", "at": "tip", "sigma": 0.001}


def ends(rows):
    """Return both ends of each tube or cone."""
    frames = [poses.pose_from_row(*row[:3], *row[4:7], row[3]) for row in rows]
    halves = np.array([f[:3, 2] * row[9] / 2 for f, row in zip(frames, rows, strict=True)])
    return rows[:, :3] - halves, rows[:, :3] + halves


def test_an_arrow_ends_where_it_should_in_every_direction():
    for end in [*np.eye(3), *-np.eye(3), np.array([0.3, -0.2, -0.9])]:
        drawing = Drawing()
        drawing.arrow(np.zeros(3), end, 0.01, colours.LOAD)
        shaft, head = drawing.meshes().values()
        np.testing.assert_allclose(
            [ends(shaft)[0][0], ends(head)[1][0]], [0 * end, end], atol=1e-12
        )


@pytest.mark.parametrize(
    "path", [*map(current_config, SHIPPED), ROOT / "test/released/every_sensor.yaml"]
)
def test_everything_in_a_file_is_named(path):
    shape = straight(system := load_system(path))
    texts = {name for label in draw(shape).labels.values() for name in label.text.split(", ")}
    sensors = [name for name, sensor in system.sensors.items() if sensor.part]
    assert texts >= {
        system.frame,
        *system.rods,
        *system.bodies,
        *system.joints,
        *sensors,
        *system.loads,
    }
    words = panel.of_file(shape) + panel.legend(system)
    assert all(name in words for name in (*system.sensors, *system.bending_actuators()))


def test_offsets_and_tendon_angles_are_drawn_in_the_rods_own_axes():
    system = one_rod(
        {"coil": TIP | {"offset": {"xyz": [0, 0.03, 0]}}}, base={"rpy": [0, 0, math.pi / 2]}
    )
    tendon = {"type": "tendon", "part": "arm", "reading": "displacement", "sigma": 1e-3}
    tendon |= {"radius": 0.01, "angle": math.pi / 2, "to": 0.1}
    meshes = draw(straight(changed(system, actuators={"pull": tendon}))).meshes()
    sensor = meshes[Layer.ROBOT, "cube", colours.SENSOR]
    anchor = meshes[Layer.ROBOT, "sphere", colours.of_tendon(0)]
    np.testing.assert_allclose(
        [sensor[0, :3], anchor[0, :3]], [[-0.03, 0.2, 0], [0, 0.1, 0.01]], atol=1e-9
    )


def test_straight_rods_leave_the_prototypes_loop_open():
    gaps = sorted(joint_gaps(straight(shipped("prototype"))).values())
    assert gaps == pytest.approx([0, math.hypot(0.04, 0.1)])


def test_what_is_not_to_be_trusted_is_red():
    result = result_of("prototype")
    now = of_estimate(shipped("prototype"), result.estimate)
    now.readings, now.rejected = result.readings, ()
    assert not [key for key in draw(now).meshes() if key[2] == colours.WRONG]
    now.rejected = ("tool", "left_fibre/s1_c2")
    red = draw(now).meshes()[Layer.ROBOT, "cube", colours.WRONG][:, :3]
    expected = [result.readings["tool"][:3, 3], result.estimate.rods["left"].poses[1, :3, 3]]
    np.testing.assert_allclose(red, expected, atol=1e-9)
    now.status, now.cause = "inconsistent", "<tool>"
    assert (Layer.ROBOT, "tube", colours.ROD) not in draw(now).meshes()
    assert "Status: inconsistent" in panel.of_estimate(now)
    assert "&lt;tool&gt;" in panel.of_estimate(now)


def test_gratings_behind_the_base_are_not_drawn():
    now = straight(shipped("needle"))
    nodes = now.parts["needle"]
    shorter = nodes.poses.copy()
    shorter[:, 0, 3] /= 4
    now.parts["needle"] = nodes._replace(arclengths=nodes.arclengths / 4, poses=shorter)
    cubes = draw(now).meshes()[Layer.ROBOT, "cube", colours.SENSOR]
    np.testing.assert_allclose(cubes[:, 0], [0.01, 0.025, 0.04])


@pytest.mark.parametrize(("significant", "colour"), [(True, colours.LOAD), (False, colours.FAINT)])
def test_a_load_of_one_sigma_is_a_fifth_of_the_rod(significant, colour):
    system = one_rod({"tip": TIP}, stiffness=[1, 1, 1])
    now = straight(changed(system, loads={"touch": {"part": "arm", "at": "tip", "sigma": 2}}))
    now.loads = {"touch": Wrench(np.array([0, 0, -2.0, 0, 0, 0]), significant)}
    head = draw(now).meshes()[Layer.ROBOT, "cone", colour]
    np.testing.assert_allclose(ends(head)[1], [[0.2, 0, -0.04]], atol=1e-12)


def extent(rows):
    """Return from where to where along z some tubes reach, and their width."""
    heights = np.concatenate(ends(rows))[:, 2]
    return [heights.min(), heights.max(), rows[0, 7]]


def test_discs_walls_chambers_and_tubes_have_their_own_sizes():
    discs = draw(straight(shipped("touch"))).meshes()[Layer.ROBOT, "tube", colours.DISC]
    np.testing.assert_allclose(discs[:, 2], np.linspace(0, 0.28, 8), atol=1e-9)
    np.testing.assert_allclose(discs[:, 7], 0.0275)
    soft = draw(straight(shipped("soft_arm"))).meshes()
    wall = soft[Layer.ROBOT, "sleeve", colours.WALL]
    np.testing.assert_allclose(wall[:, 7], np.where(wall[:, 2] > -0.15, 0.048, 0.038))
    lower = extent(soft[Layer.ROBOT, "sleeve", colours.of_tendon(3)])
    np.testing.assert_allclose(lower[:2], [-0.3, -0.15], atol=1e-6)
    result = result_of("tubes")
    now = of_estimate(system := shipped("tubes"), result.estimate)
    now.parts |= straight(system).parts
    tubes = [
        extent(draw(now).meshes()[Layer.ROBOT, "sleeve", colours.of_tube(k)]) for k in range(3)
    ]
    slides = [result.readings[f"{tube}_slide"] for tube in ("outer", "middle", "inner")]
    np.testing.assert_allclose(np.array(tubes)[:, 1], np.add([0.06, 0.12, 0.18], slides), atol=1e-6)
    assert tubes[0][2] > tubes[1][2] > tubes[2][2]


def test_a_touch_is_drawn_at_its_place_with_three_sigma_of_its_stretch():
    now = straight(shipped("touch"))
    sleeve = Layer.ROBOT, "sleeve", colours.STRETCH
    np.testing.assert_allclose(extent(draw(now).meshes()[sleeve])[:2], [0.08, 0.28], atol=1e-9)
    now.status, now.loads = "ok", {"finger": Wrench(np.eye(6)[0], True, 0.26, 0.01)}
    drawing = draw(now)
    np.testing.assert_allclose(extent(drawing.meshes()[sleeve])[:2], [0.23, 0.28], atol=1e-9)
    np.testing.assert_allclose(drawing.labels["load finger"].point, [0, 0, 0.26], atol=1e-6)
    assert "1 N at 260 \u00b1 10 mm" in panel.of_estimate(now)
    now.loads = {"finger": Wrench(np.eye(6)[0], False, 0.18, 0.06)}
    assert sleeve not in draw(now).meshes()


@pytest.mark.parametrize("held", [True, False])
def test_an_open_joint_is_grey_and_a_released_body_is_not_drawn(held):
    system, readings = shipped("handover"), dict(result_of("handover").readings)
    readings |= {"left_gripper": float(held), "right_gripper": 0.0}
    estimate = Estimator(system).update(readings, 0.0)
    now = of_estimate(system, estimate)
    now.readings = {"true_baton": np.eye(4)}
    meshes, words = draw(now).meshes(), panel.of_estimate(now)
    assert len(meshes[Layer.ROBOT, "sphere", colours.FAINT]) == 2
    assert ((Layer.ROBOT, "sphere", colours.JOINT) in meshes) == held
    assert ((Layer.ROBOT, "sphere", colours.BODY) in meshes) == held
    assert ("true_baton" in words, "no joint holds" in words) == (held, not held)
    output = next(own for own in Outputs(system).topics if own.topic == "~/state")
    state = store.deserialize(
        "cmrse_ros/SystemState", output.build(Result(0, estimate, readings, 0.0))
    )
    assert ("body baton" in draw(of_message(system, state)).labels) == held


def test_the_true_shape_is_drawn_only_between_places_that_are_close():
    places = {
        f"at{k}": {"type": "pose", "part": "arm", "at": at} for k, at in enumerate((0.08, 0.2))
    }
    now = straight(edited(one_rod({"tip": TIP}), {("truth",): places}))
    assert not len(true_curve(now, "arm"))
    arc = np.array([1.0, 0, 0, 0, 0, 5])
    now.readings = {name: poses.exp(own["at"] * arc) for name, own in places.items()}
    dashes = true_curve(now, "arm").reshape(-1, 3)
    np.testing.assert_allclose(np.linalg.norm(dashes - [0, 0.2, 0], axis=1), 0.2, atol=2e-5)
    assert 0.07 < dashes[:, 0].max() < 0.085


def test_a_failed_solve_leaves_only_what_is_known():
    result = result_of("prototype")
    now = of_estimate(shipped("prototype"), result.estimate)
    now.status, now.readings = "not_converged", result.readings
    for nodes in now.parts.values():
        nodes.poses[:], nodes.covariances[:] = np.nan, np.nan
    drawing = draw(now)
    assert np.isfinite(drawing.points()).all()
    assert "rod left" not in drawing.labels
    assert "not_converged" in panel.of_estimate(now)


@pytest.mark.parametrize(("distance", "framed"), [(0.1, True), (1.5, False)])
def test_the_camera_takes_in_only_those_frames_that_are_near_the_robot(distance, framed):
    sensor = TIP | {"origin": {"xyz": [0, 2 * distance, 0]}}
    drawing = draw(straight(one_rod({"tip": sensor}, base={"xyz": [0, distance, 0]})))
    for label in (drawing.labels["world"], drawing.labels["origin tip"]):
        assert (drawing.points() == label.point).all(axis=1).any() == framed
    assert np.ptp(drawing.points(), axis=0).max() < 0.3

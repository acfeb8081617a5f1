import numpy as np
import pytest

from cmrse_ros import Estimator, InputError
from cmrse_ros.common import poses
from cmrse_ros.estimator.estimate import solution_of
from cmrse_ros.model.editing import edited
from cmrse_ros.recordings.simulated import write_simulation
from cmrse_ros.simulation.robot import Robot
from cmrse_ros.supervision.solution import Link
from support import (
    case,
    changed,
    evaluated,
    gated,
    leaning_pair,
    load_case,
    one_rod,
    plain,
    platform_errors,
    robot,
    shipped,
    simulated,
)

TIP = {"type": "pose", "part": "arm", "at": "tip", "sigma": [1e-3] * 3 + [1e-2] * 3}
ARC = np.array([1.0, 0, 0, 1, 4, -3])


def moving(system):
    return changed(system, motion={})


def test_motion_46_with_the_defaults():
    system = moving(load_case("motion_46")[0])
    assert evaluated(system, case("motion_46"))["truth"]["true_platform"]["position_mean"] < 1.15e-3
    noise = {"tool": [0.002] * 3 + [0.05] * 3, "left_fibre": 1e-5, "right_fibre": 1e-5}
    true = edited(system, {("sensors", name, "sigma"): sigma for name, sigma in noise.items()})
    assert 0.4 < evaluated(true, case("motion_46"))["truth"]["true_platform"]["position_nees"] < 2


@pytest.mark.parametrize("name", ["tendon_rod_slow_free_space", "tendon_rod_out_of_bounds"])
def test_the_real_recordings_are_no_worse_than_frame_by_frame(name):
    system = load_case(name)[0]
    filtered = gated(system, {}) if "bounds" in name else moving(system)
    assert (
        evaluated(filtered, case(name))["position_rms"]
        < evaluated(system, case(name))["position_rms"]
    )


def test_sensors_at_their_own_rates_and_a_dropout():
    estimator, random = Estimator(shipped("prototype")), np.random.default_rng(0)
    events = [(k / 100, ["left_fibre", "right_fibre"]) for k in range(500)]
    events += [(k / 40 + 0.0037, ["tool"]) for k in range(200) if not 80 <= k < 120]
    estimates, truths = [], []
    for time, names in sorted(events):
        readings = robot("prototype").read(time, [*names, "true_platform"], random)
        truths.append(readings.pop("true_platform"))
        estimates.append(estimator.update(readings, time))
    assert {estimate.status for estimate in estimates} == {"ok"}
    errors, distances = platform_errors(estimates, truths)
    dropout = np.array([2 < estimate.stamp < 3 for estimate in estimates])
    assert np.mean(distances < 3) >= 0.95
    assert np.mean(distances[dropout] < 3) >= 0.95
    spreads = np.array([np.trace(e.bodies["platform"].covariance[:3, :3]) for e in estimates])
    assert spreads[dropout][-1] > 2 * spreads[dropout][0]
    assert errors[20:].max() < 4e-3


@pytest.mark.parametrize(
    ("version", "rate", "noise", "least"),
    [(1, 20, 0, 0.97), (1, 40, 1, 0.5), (1, 500, 1, 0.5), (2, 40, 1, 0.8), (2, 500, 1, 0.8)],
)
def test_the_rods_prior_is_not_counted_afresh(version, rate, noise, least):
    """However long the tip is watched, the middle of a rod stays as uncertain as its prior says."""
    system = edited(one_rod({"tip": TIP}, nodes=11), {("format",): version})
    random = np.random.default_rng(0)
    exact = edited(system, {("sensors", "tip", "sigma"): 1e-4})
    alone = Estimator(exact).update({"tip": poses.exp(0.2 * ARC)}).rods["arm"].covariances[5]
    estimator, ratios = Estimator(moving(system)), []
    for k in range(600):
        reading = poses.exp(0.2 * ARC) @ poses.exp(noise * random.normal(size=6) * TIP["sigma"])
        filtered = estimator.update({"tip": reading}, k / rate).rods["arm"].covariances[5]
        ratios.append(np.sqrt(filtered.diagonal()[1:6] / alone.diagonal()[1:6]))
    means = np.mean(ratios[200:], axis=0)
    assert least < means.min() <= means.max() < 1.15


@pytest.mark.parametrize("name", ["bridge", "delta", "stewart_gough"])
def test_other_topologies_improve_and_keep_their_joints_closed(name):
    frames, means = list(simulated(name, 100)), []
    for system in (shipped(name), moving(shipped(name))):
        estimator = Estimator(system)
        estimates = [estimator.update(readings, time) for time, readings, _ in frames]
        means.append(
            platform_errors(estimates, [truth["true_platform"] for *_, truth in frames])[0][
                20:
            ].mean()
        )
    assert means[1] < 0.7 * means[0]
    ahead = estimator.predict(2.7)
    for joint in system.joints.values():
        a, b = (
            (
                ahead.bodies[p.part].pose
                if p.at is None
                else ahead.rods[p.part].sample(system.locate(p)).poses[0]
            )
            @ p.offset.matrix()
            for p in (joint.a, joint.b)
        )
        assert np.abs(poses.log(poses.inverse(a) @ b) * joint.weights()).max() < 2


@pytest.mark.parametrize(
    "keys",
    [
        {"nodes": 2},
        {"model": "cosserat"},
        {"fixed": ["base_pose", "base_strain"]},
        {"fixed": ["base_pose", "tip_pose"], "tip": {"xyz": [0.19, 0.02, 0]}},
        {"fixed": ["tip_pose", "tip_strain"], "tip": {"xyz": [0.19, 0.02, 0]}},
    ],
    ids=str,
)
def test_a_start_agrees_with_the_frames_own_estimate(keys):
    system = one_rod({"coil": TIP | {"at": 0.093}}, **{"nodes": 11, **keys})
    reading = {"coil": poses.exp(np.array([0.093, 0.005, 0, 0.05, 0.05, 0.15]))}
    estimator = Estimator(moving(system))
    alone, start = (
        e.update(reading, 0.0).rods["arm"].sample([0, 0.05, 0.15, 0.2])
        for e in (Estimator(system), estimator)
    )
    assert estimator.update(reading, 0.025).rods["arm"].strain_rates is not None
    np.testing.assert_allclose(start.poses[:, :3, 3], alone.poses[:, :3, 3], atol=1e-3)
    np.testing.assert_allclose(
        start.covariances.diagonal(0, 1, 2),
        alone.covariances.diagonal(0, 1, 2),
        rtol=0.3,
        atol=1e-12,
    )


def test_rates_and_predictions():
    estimator, twin, random = (
        Estimator(shipped("prototype")),
        Estimator(shipped("prototype")),
        np.random.default_rng(0),
    )
    gains, twists, rates, previous = [], [], [], None
    for time, readings, truth in simulated("prototype", 160, noise=0.1):
        now = estimator.update(readings, time)
        ahead, later = (
            estimator.predict(time + 0.1),
            robot("prototype").read(time + 0.1, ["true_platform"], random)["true_platform"],
        )
        assert now.cost == twin.update(readings, time).cost
        gains.append(platform_errors([now, ahead], [later, later])[0])
        if time > 1:
            twists.append(
                [
                    now.bodies["platform"].twist,
                    40 * poses.log(poses.inverse(previous[0]) @ truth["true_platform"]),
                ]
            )
            rates.append(
                [
                    now.rods["left"].strain_rates[:, 4:].mean(axis=0),
                    40 * (now.rods["left"].strains - previous[1])[:, 4:].mean(axis=0),
                ]
            )
        previous = truth["true_platform"], now.rods["left"].strains
    held, predicted = np.mean(gains[40:], axis=0)
    assert predicted < 0.4 * held
    for ours, true in (np.swapaxes(twists, 0, 1), np.swapaxes(rates, 0, 1)):
        assert np.linalg.norm(ours - true) < 0.5 * np.linalg.norm(true)
    assert [estimator.predict(time + dt).status for dt in (0, 0.2, 0.3)] == ["ok", "ok", "stale"]
    assert estimator.update({}, time + 0.3).status == "stale"


def test_what_is_undetermined_does_not_become_certain_with_time():
    fibre = {"type": "fbg", "part": "arm", "at": [0, 0.1, 0.2], "core_radius": 4e-5, "sigma": 1e-5}
    estimator, random = Estimator(moving(one_rod({"fibre": fibre}))), np.random.default_rng(0)
    statuses = {
        estimator.update({"fibre": 1e-5 * random.normal(size=(3, 4))}, k / 40).status
        for k in range(40)
    }
    assert (statuses, estimator.predict(1.0).status) == ({"unobservable"}, "stale")


def test_stamps():
    (_, readings, _), estimator = next(simulated("prototype", 1)), Estimator(shipped("prototype"))
    with pytest.raises(InputError, match="update with a stamp first"):
        estimator.predict(0.0)
    with pytest.raises(InputError, match="add 'motion: {}'"):
        Estimator(plain("prototype")).predict(0.0)
    assert estimator.update(readings).bodies["platform"].twist is None
    assert [estimator.update(readings, stamp).status for stamp in (1.7e9, 1.7e9, 1.8e9)] == [
        "ok"
    ] * 3
    with pytest.raises(InputError, match="call reset"):
        estimator.update(readings, 5.0)
    estimator.reset()
    assert estimator.update(readings, 5.0).status == "ok"


def test_the_limit_is_on_lasting_coordinates_and_not_on_nodes():
    def system(count, nodes):
        rods = {f"rod{k}": {"length": 0.2, "nodes": nodes} for k in range(count)}
        return moving(changed(one_rod({}), rods=rods))

    assert len(Estimator(system(8, 40)).update({}, 0.0).rods) == 8
    with pytest.raises(InputError, match="may have 1200 lasting coordinates"):
        Estimator(system(250, 3))


def test_values_that_come_back_end_an_unobservable_stretch():
    gauges = {"type": "strain", "part": "arm", "at": [0.05, 0.12, 0.2], "sigma": 0.05}
    estimator, random = Estimator(moving(one_rod({"g": gauges}))), np.random.default_rng(0)
    statuses = []
    for k in range(50):
        reading = ARC + 0.02 * random.normal(size=(3, 6)) * [0, 0, 0, 1, 1, 1]
        reading[:, 5] *= np.nan if 20 <= k < 30 else 1
        statuses.append(estimator.update({"g": reading}, k / 40).status)
    assert (statuses[29], set(statuses[41:])) == ("unobservable", {"ok"})


def swaying(time):
    return poses.exp(0.2 * np.array([1, 0, 0, 0, 5 * np.sin(1.5 * time), 0]))


def test_smooth_motion_never_restarts_the_filter():
    estimator, random, restarts = (
        Estimator(moving(one_rod({"tip": TIP}, nodes=11))),
        np.random.default_rng(0),
        0,
    )
    for time in np.arange(340) / 40:
        estimate = estimator.update(
            {"tip": swaying(time) @ poses.exp(TIP["sigma"] * random.normal(size=6))}, time
        )
        restarts += time > 0.5 and solution_of(estimate).link is not Link.TRACKING
    assert restarts == 0


def test_a_pose_of_nan_is_no_reading():
    estimator, lost = Estimator(moving(one_rod({"tip": TIP}))), poses.pose_from_row(*[np.nan] * 7)
    statuses = [
        estimator.update({"tip": swaying(k / 40) if k < 20 else lost}, k / 40).status
        for k in range(40)
    ]
    assert statuses[:29] + statuses[31:] == ["ok"] * 29 + ["stale"] * 9


def test_a_rod_whose_only_sensor_is_away_is_not_ok_for_the_sake_of_another():
    rods = {name: {"length": 0.2, "nodes": 6} for name in "ab"}
    estimator = Estimator(
        changed(moving(one_rod({})), rods=rods, sensors={n: TIP | {"part": n} for n in "ab"})
    )
    estimates = [
        estimator.update(dict.fromkeys("a" if 20 <= k < 40 else "ab", swaying(k / 40)), k / 40)
        for k in range(41)
    ]
    assert [estimates[k].status for k in (25, 35, 40)] == ["ok", "unobservable", "ok"]
    assert estimates[35].undetermined[0].startswith("rod 'b'")


def test_the_same_pose_a_second_later_is_a_reading():
    estimator = Estimator(moving(one_rod({"tip": TIP})))
    assert {estimator.update({"tip": swaying(1)}, time).status for time in range(4)} == {"ok"}


def test_a_barely_determined_robot_is_no_surer_and_no_worse_than_frame_by_frame(tmp_path):
    system = leaning_pair()
    write_simulation(system, tmp_path / "r", "csv", 5)
    alone, linked = (
        evaluated(own, tmp_path / "r") for own in (changed(system, motion=False), system)
    )
    assert linked["truth"]["true_tip"]["position_nees"] < 1
    assert linked["position_rms"] < 1.1 * alone["position_rms"]
    assert any("'motion' has no effect" in warning for warning in linked["warnings"])


def test_it_still_predicts_where_it_links_no_frames():
    marker = {"type": "position", "part": "arm", "sigma": 1e-3}
    system = changed(one_rod({"a": marker | {"at": 0.1}, "b": marker | {"at": "tip"}}), motion={})
    estimator, robot, random, unlinked = (
        Estimator(system),
        Robot(system),
        np.random.default_rng(0),
        0,
    )
    for time in np.arange(80) / 40:
        estimate = estimator.update(robot.read(time, "ab", random), time)
        if estimate.status == "ok":
            later = estimator.predict(time + 0.02)
            unlinked += solution_of(estimate).link is Link.BYPASSED
            assert later.status == "ok"
            assert estimate.rods["arm"].strain_rates is not None
    assert unlinked > 30


def test_a_measured_place_is_as_sure_as_its_sensor_however_loose_the_rest():
    marker = {"type": "position", "part": "arm", "at": "tip", "sigma": 1e-3}
    system = changed(one_rod({"m": marker}, fixed=["base_pose", "tip_strain"]), motion={})
    estimator, robot, random = Estimator(system), Robot(system), np.random.default_rng(0)
    tips = [
        estimator.update(robot.read(time, "m", random), time).rods["arm"].covariances[-1, :3, :3]
        for time in np.arange(120) / 40
    ]
    assert 0.5e-3 < np.median(np.linalg.eigvalsh(tips)[:, -1]) ** 0.5 < 1.1e-3


def test_no_copy_of_a_pose_that_freezes_says_that_the_robot_has_stopped():
    estimator, used = Estimator(moving(shipped("single_rod"))), []
    for k, (time, readings, _) in enumerate(simulated("single_rod", 26)):
        if k <= 20:
            last = readings
        used.append("tip" in estimator.update(last, time).fits)
    assert used == [True] * 21 + [False] * 5

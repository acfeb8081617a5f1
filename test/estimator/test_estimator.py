import json

import numpy as np
import pytest
from scipy.stats import chi2

from cmrse_ros import Estimator, InputError, ReadingError
from cmrse_ros.common import poses
from support import STRAIGHT, case, changed, load_case, one_rod, plain, sensed, shipped, simulated

ANSWERED = [
    "s_curve",
    "parallel_pair",
    "extensible",
    "stewart_gough",
    "floating_bridge",
    "prototype_recorded",
]


@pytest.mark.parametrize("name", ANSWERED)
def test_cases_with_a_right_answer(name):
    system, [(_, readings)] = load_case(name)
    expected = json.loads((case(name) / "expected.json").read_text())
    assert Estimator(system).update(readings).cost == pytest.approx(expected["cost"], abs=0.1)
    estimate = Estimator(changed(system, solver={"tolerance": 1e-9})).update(readings)
    assert estimate.status == "ok"
    pairs = [
        (r.poses, r.covariances, expected["rods"][n], "poses") for n, r in estimate.rods.items()
    ]
    pairs += [
        (b.pose, b.covariance, expected["bodies"][n], "pose") for n, b in estimate.bodies.items()
    ]
    for own, covariances, answer, key in pairs:
        assert np.linalg.norm((own - answer[key])[..., :3, 3], axis=-1).max() < 2e-5
        np.testing.assert_allclose(
            np.sqrt(covariances.diagonal(0, -2, -1)), answer["sigmas"], rtol=0.01
        )


def test_the_collaborative_case_leaves_its_saddle():
    system, [(_, readings)] = load_case("collaborative")
    estimate = Estimator(system).update(readings)
    assert estimate.status == "ok"
    assert estimate.cost < 167.43


@pytest.mark.parametrize(("name", "error"), [("motion_13", 2.40e-3), ("motion_46", 2.00e-3)])
def test_platform_error_in_motion(name, error):
    system, frames = load_case(name)
    estimator = Estimator(system)
    estimates = [estimator.update(sensed(system, frame), stamp) for stamp, frame in frames]
    gaps = [
        e.bodies["platform"].pose - f["true_platform"]
        for e, (_, f) in zip(estimates, frames, strict=True)
    ]
    assert {e.status for e in estimates} == {"ok"}
    assert np.linalg.norm(np.array(gaps)[:, :3, 3], axis=1).mean() == pytest.approx(error, abs=5e-6)


@pytest.mark.parametrize("name", ["tendon_rod_slow_free_space", "tendon_rod_out_of_bounds"])
def test_every_real_frame_converges(name):
    system, frames = load_case(name)
    estimator = Estimator(system)
    assert {estimator.update({"tip": f["tip"]}).status for _, f in frames if "tip" in f} == {"ok"}


def draw_rod(random, qc, ds, nodes):
    """Draw from the prior, by integrating its local Wiener process."""
    pose, strain = np.eye(4), STRAIGHT + random.normal(size=6) * [0.01, 0.01, 0.01, 2, 3, 3]
    root = np.linalg.cholesky([[ds**3 / 3, ds**2 / 2], [ds**2 / 2, ds]])
    for _ in range(nodes):
        yield pose, strain
        noise = root @ random.normal(size=(2, 6)) * np.sqrt(qc)
        xi, rate = ds * strain + noise[0], 1e-6 * (strain + noise[1])
        strain = poses.log(poses.inverse(poses.exp(xi - rate)) @ poses.exp(xi + rate)) / 2e-6
        pose = pose @ poses.exp(xi)


def test_nees_on_data_from_the_model_is_inside_its_chi_square_bounds():
    qc, trials, sigma = [0.02] * 3 + [5.0] * 3, 400, np.array([1e-3] * 3 + [1e-2] * 3)
    sensors = {
        "tip": {"type": "pose", "part": "arm", "at": "tip", "sigma": sigma.tolist()},
        "foot": {"type": "strain", "part": "arm", "at": [0], "sigma": 0.05},
    }
    estimator = Estimator(one_rod(sensors, qc=qc, model="cosserat"))
    random, nees = np.random.default_rng(0), []
    for _ in range(trials):
        truth = list(draw_rod(random, qc, 0.02, 11))
        tip, foot = (
            truth[-1][0] @ poses.exp(sigma * random.normal(size=6)),
            truth[0][1] + 0.05 * random.normal(size=6),
        )
        sample = estimator.update({"tip": tip, "foot": foot}).rods["arm"].sample([0.08, 0.14, 0.2])
        for k, (pose, strain) in enumerate([truth[4], truth[7], truth[10]]):
            error = np.concatenate(
                [poses.log(poses.inverse(sample.poses[k]) @ pose), strain - sample.strains[k]]
            )
            nees.append(error @ np.linalg.solve(sample.covariances[k], error))
    low, high = chi2.ppf([0.001, 0.999], 12 * trials) / trials
    means = np.reshape(nees, (trials, 3)).mean(axis=0)
    assert (low < means).all()
    assert (means < high).all()


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"toool": np.eye(4)}, "'toool'.*did you mean 'tool'"),
        ({"tool": np.eye(3)}, r"'tool': has shape \(3, 3\); give one of shape \(4, 4\)"),
        ({"tool": "pose"}, "'tool': is not an array of numbers"),
        ({"tool": np.eye(4) * 1j}, "'tool': is not an array of numbers"),
        ({"tool": np.diag([1, 1, -1, 1])}, "'tool': is not a pose"),
        ({"tool": poses.exp(np.array([0.2, 0, 0, 0, 0, 0])).T}, "'tool': is not a pose"),
        ({"tool": poses.exp(np.array([200.0, 0, 0, 0, 0, 0]))}, "'tool': .*millimetres"),
        ({"left_fibre": np.full((25, 4), 300.0)}, "'left_fibre': .*microstrain"),
        ({"right_fibre": np.full((21, 4), np.inf)}, "'right_fibre': .*infinite"),
    ],
)
@pytest.mark.parametrize("system", [plain, shipped])
def test_bad_input_is_named_and_leaves_the_estimator_as_it_was(system, bad, message):
    upset, calm = Estimator(system("prototype")), Estimator(system("prototype"))
    for time, readings, _ in simulated("prototype", 3):
        with pytest.raises(ReadingError, match=message):
            upset.update(readings | bad, time)
        a, b = upset.update(readings, time), calm.update(readings, time)
        np.testing.assert_array_equal(a.rods["left"].poses, b.rods["left"].poses)


@pytest.mark.parametrize("arguments", [([1, 2],), ({}, np.nan), ({}, "now")])
def test_bad_arguments(arguments):
    with pytest.raises(InputError, match="give"):
        Estimator(shipped("single_rod")).update(*arguments)


@pytest.mark.parametrize("system", [plain, shipped])
def test_estimates_and_the_estimator_do_not_touch_each_other(system):
    frames = list(simulated("prototype", 3, rate=2))
    estimator, twin = Estimator(system("prototype")), Estimator(system("prototype"))
    first, twins = estimator.update(frames[0][1], 0.0), twin.update(frames[0][1], 0.0)
    before = twins.rods["left"].sample([0.105])
    twins.rods["left"].poses[:] = twins.rods["left"].covariances[:] = np.nan
    assert estimator.update(frames[1][1], 0.5).cost == twin.update(frames[1][1], 0.5).cost
    for old, new in zip(before, first.rods["left"].sample([0.105]), strict=True):
        np.testing.assert_array_equal(old, new)
    estimator.reset()
    assert estimator.update(frames[0][1], 0.0).cost == first.cost

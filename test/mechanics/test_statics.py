import numpy as np
import pytest
from mechanics_support import CONTACT, EI, LENGTH, TIP, cantilever, solved, tendon

from cmrse_ros import Status, load_system
from cmrse_ros.common import poses
from cmrse_ros.model.editing import edited
from support import batches_of, case, changed, evaluated, need

GAUGE = {"gauge": {"type": "force", "load": "contact", "sigma": 1e-6}}


def test_a_small_tip_force_bends_a_beam_as_the_textbook_says():
    estimate = solved(cantilever(loads=CONTACT, sensors=GAUGE), {"gauge": [0, 0, 0.002]})
    assert estimate.status is Status.OK
    deflection = estimate.rods["arm"].poses[-1, 2, 3]
    assert deflection == pytest.approx(0.002 * LENGTH**3 / (3 * EI), rel=2e-3)


def test_a_beam_sags_under_its_own_weight():
    system = cantilever({"density": 0.001}, gravity=[0, 0, -9.81], actuators={"t": tendon()})
    sag = solved(system, {"t": 0.0}).rods["arm"].poses[-1, 2, 3]
    assert sag == pytest.approx(-0.001 * 9.81 * LENGTH**4 / (8 * EI), rel=3e-3)


def test_a_rod_at_rest_has_its_rest_curvature():
    system = cantilever({"rest_curvature": [0.5, 1, -2]}, actuators={"t": tendon()})
    np.testing.assert_allclose(
        solved(system, {"t": 0.0}).rods["arm"].strains[:, 3:], [[0.5, 1, -2]] * 21, atol=0.02
    )


def test_a_force_along_a_straight_rod_keeps_its_prior_sigma():
    system = cantilever({"model_error": 0.01}, loads=CONTACT, sensors=TIP)
    load = solved(system, {"tip": poses.exp(np.array([LENGTH, 0, 0, 0, 0, 0]))}).loads["contact"]
    sigmas = np.sqrt(load.covariance.diagonal())
    assert sigmas[0] == pytest.approx(0.1, rel=0.01)
    assert sigmas[1:3].max() < 0.01
    assert not sigmas[3:].any()


def test_a_rod_without_stiffness_can_hang_on_one_that_has_it():
    system = changed(
        system := cantilever(),
        rods={
            "arm": system.rods["arm"],
            "tail": {"length": 0.1, "nodes": 4, "fixed": []},
        },
        joints={"weld": {"a": {"part": "arm", "at": "tip"}, "b": {"part": "tail", "at": "base"}}},
        sensors={"tip": TIP["tip"], "end": TIP["tip"] | {"part": "tail"}},
    )
    tip, end = (poses.exp(length * np.array([1, 0, 0, 0, 0, 2.0])) for length in (0.4, 0.5))
    estimate = solved(system, {"tip": tip, "end": end})
    assert estimate.status is Status.OK
    middle = poses.exp(0.2 * np.array([1, 0, 0, 0, 0, 2.0]))
    np.testing.assert_allclose(estimate.rods["arm"].poses[10], middle, atol=2e-3)


def test_cholmod_finds_the_same_shape():
    need("sksparse")
    system = cantilever({"density": 0.02}, gravity=[0, 0, -9.81], actuators={"t": tendon(to=0.2)})
    own, other = (
        solved(edited(system, {("solver",): {"backend": name, "tolerance": 1e-8}}), {"t": 3.0})
        for name in ("builtin", "cholmod")
    )
    np.testing.assert_allclose(own.rods["arm"].poses, other.rods["arm"].poses, atol=1e-5)


def test_their_loads_alone_give_the_shapes_of_sorosim():
    folder = case("sorosim_steel")
    plain = load_system(folder / "system.yaml")
    applied = np.loadtxt(folder / "applied.csv", delimiter=",", skiprows=1)
    errors = []
    for row, (_, truth) in list(zip(applied, batches_of(plain, folder), strict=True))[::10]:
        system = cantilever(
            {"length": 0.6, "nodes": 25, "stiffness": [0.0484, 0.0643, 0.0643], "density": 0.0158},
            gravity=row[1:4].tolist(),
            loads={
                n: {"part": "arm", "at": at, "sigma": [1] * 6} for n, at in (("a", 0.3), ("b", 0.6))
            },
            sensors={f"on_{n}": {"type": "wrench", "load": n, "sigma": 1e-5} for n in "ab"},
        )
        estimate = solved(system, {"on_a": row[4:10], "on_b": row[10:]})
        assert estimate.status is Status.OK
        for name, entry in plain.entries().items():
            pose = estimate.rods["arm"].sample([plain.locate(entry.places()[0])]).poses[0]
            errors.append(np.linalg.norm(pose[:3, 3] - truth[name][:3, 3]))
    assert np.sqrt(np.mean(np.square(errors))) < 0.3e-3


@pytest.mark.parametrize("motion", [False, {}])
@pytest.mark.parametrize(
    ("name", "shape", "force"),
    [
        ("driven_tendon", 0.71, 38),
        ("driven_tendon_encoders", 0.70, 46),
        ("driven_prototype", 0.51, 141),
        ("driven_stewart", 0.28, 524),
    ],
)
def test_the_driven_cases_come_close_to_their_reference(name, shape, force, motion):
    system = edited(load_system(case(name) / "system.yaml"), {("motion",): motion})
    truth = evaluated(system, case(name))["truth"]
    load = truth.pop("true_contact")
    assert 1e3 * np.mean([own["position_mean"] for own in truth.values()]) < 1.3 * shape
    assert 1e3 * load["force_mean"] < 1.3 * force
    assert 0.3 < load["force_nees"] < 3

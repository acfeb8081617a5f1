import numpy as np
import pytest
from ruamel.yaml import YAML

from cmrse_ros import Estimator, System
from cmrse_ros.messages.outputs import Outputs
from cmrse_ros.model.editing import edited
from cmrse_ros.pipeline.pipeline import Result
from support import batches_of, case, changed, gated, load_case, plain, sensed, simulated

BOTH = pytest.mark.parametrize("motion", [False, {}], ids=["frame by frame", "motion"])


def stewart_with_fixed_legs(**keys):
    data = YAML(typ="safe").load(case("driven_stewart") / "system.yaml")
    rods = {
        name: {key: rod[key] for key in ("nodes", "qc", "base")} | {"length": 0.3}
        for name, rod in data["rods"].items()
    }
    truth = {name: data["truth"][name] | {"at": 0.15} for name in ("true_leg0", "true_leg3")}
    truth["true_platform"] = data["truth"]["true_platform"]
    kept = {key: data[key] for key in ("joints", "sensors")}
    return System.model_validate(
        kept | keys | {"rods": rods, "bodies": {"platform": {}}, "truth": truth}
    )


@BOTH
@pytest.mark.parametrize("form", [1, 2])
def test_a_stewart_gough_robot_whose_legs_have_moved(form, motion):
    system = stewart_with_fixed_legs(format=form, motion=motion)
    estimator, wrong = Estimator(system), []
    for time, batch in batches_of(system, case("driven_stewart")):
        estimate = estimator.update(sensed(system, batch), time)
        gaps = [(estimate.bodies["platform"].pose - batch["true_platform"])[:3, 3]]
        gaps += [
            estimate.rods[leg].sample([0.15]).poses[0, :3, 3] - batch[f"true_{leg}"]
            for leg in ("leg0", "leg3")
        ]
        if np.linalg.norm(gaps, axis=1).mean() > 0.008:
            wrong.append(estimate)
    assert len(wrong) > 50
    assert np.mean([e.status == "inconsistent" for e in wrong]) >= 0.9
    assert np.mean(["sensor 'tool'" in e.misfit for e in wrong]) >= 0.9


@pytest.mark.parametrize(
    "name", ["swing_slow", "swing_circle", "tendon_rod_slow_free_space", "tendon_rod_out_of_bounds"]
)
def test_the_real_cases_fit(name):
    system, batches = load_case(name)
    estimator = Estimator(system)
    statuses = {estimator.update({"tip": b["tip"]}).status for _, b in batches if "tip" in b}
    assert statuses == {"ok"}


@pytest.mark.parametrize(
    ("keys", "value", "words"),
    [
        (("joints", "left_tip", "b", "offset"), {"xyz": [0.05, 0, 0.05]}, "joint 'left_tip'"),
        (("sensors", "tool", "offset"), {"xyz": [0, 0.05, 0]}, "sensor 'tool'"),
    ],
)
@BOTH
def test_the_cause_is_named(keys, value, words, motion):
    estimator = Estimator(edited(plain("prototype"), {keys: value, ("motion",): motion}))
    estimates = [estimator.update(r, time) for time, r, _ in simulated("prototype", 12)]
    assert all(e.status == "inconsistent" and words in e.misfit for e in estimates[4:])


def test_a_gate_cannot_hide_a_fibre_that_disagrees_as_a_whole():
    _, readings, _ = next(simulated("prototype", 1))
    readings["left_fibre"] += 8e-5
    estimate = Estimator(gated(plain("prototype"))).update(readings)
    assert (estimate.status, estimate.misfit[:19]) == ("inconsistent", "sensor 'left_fibre'")


def test_it_silences_the_controllers_topics_unless_told_otherwise():
    system, (_, readings, _) = changed(plain("single_rod")), next(simulated("single_rod", 1))
    readings["tip"][:3, 3] *= 1.5
    result = Result(0, Estimator(system).update(readings), readings, 0.0)
    assert [output.topic for output in Outputs(system).due(result)] == ["~/state", "~/markers"]
    outputs = Outputs(system, publish_inconsistent=True)
    assert list(outputs.due(result)) == outputs.topics

import pytest

from cmrse_ros import InputError
from cmrse_ros.ros.launch.plan import LaunchPlan
from support import current_config

FILE = """
/**: {ros__parameters: {timeout: 0.2, min_rate: 5}}
estimator: {ros__parameters: {system: bridge, sensors: {tool: {enabled: false}}}}
left:
  estimator: {ros__parameters: {timeout: 0.3, tf_prefix: own}}
/*/fbgs: {ros__parameters: {port: 5001}}
"""


@pytest.fixture
def planned(tmp_path):
    def plan(text=FILE, **arguments):
        (tmp_path / "p.yaml").write_text(text)
        return LaunchPlan({"params_file": str(tmp_path / "p.yaml"), **arguments})

    return plan


def test_without_arguments_the_nodes_keep_their_defaults():
    plan = LaunchPlan({"timeout": "", "global_params": []})
    assert plan.parameters("estimator") == {"system": str(current_config("prototype"))}


def test_a_namespace_is_the_prefix_unless_one_is_given():
    assert LaunchPlan({"namespace": "/lab/a/"}).parameters("estimator")["tf_prefix"] == "lab/a"
    plan = LaunchPlan({"namespace": "a", "tf_prefix": "007", "system": "delta"})
    assert plan.parameters("estimator") == {
        "tf_prefix": "007",
        "system": str(current_config("delta")),
    }


def test_sections_are_matched_by_namespace_and_arguments_override_them(planned):
    shared = {"min_rate": 5, "sensors.tool.enabled": False, "system": str(current_config("bridge"))}
    assert planned().parameters("estimator") == shared | {"timeout": 0.2}
    right = planned(namespace="right").parameters("estimator")
    assert right == shared | {"timeout": 0.2, "tf_prefix": "right"}
    assert planned(ros_namespace="/left").parameters("estimator")["timeout"] == 0.3
    left = planned(namespace="left", timeout="4e-1", **{"estimator.sensors.tool.enabled": "True"})
    assert left.parameters("estimator") == shared | {
        "timeout": 0.4,
        "tf_prefix": "own",
        "sensors.tool.enabled": True,
    }
    assert {type(value) for value in right.values()} == {bool, int, float, str}
    assert left.parameters("fbgs")["port"] == 5001
    assert "port" not in planned().parameters("fbgs") | left.parameters("aurora")


@pytest.mark.parametrize(
    ("text", "arguments", "words"),
    [
        ("timeout: 1", {}, "'timeout' is not under a node and 'ros__parameters'"),
        ("estimator: {ros_parameters: {timeout: 1}}", {}, "ros_parameters/timeout' is not under"),
        ("estimator: {ros__parameters: {timeout: }}", {}, "'timeout' has no value"),
        ("estimater: {ros__parameters: {timeout: 1}}", {}, "its sections are estimater"),
        ("a: [", {}, "not valid YAML"),
        (FILE, {"params_file": "absent.yaml"}, "absent.yaml: is not a file"),
        (FILE, {"namespace": "robot-1"}, "not a ROS name"),
        (FILE, {"system": "absent"}, "absent"),
    ],
)
def test_a_mistake_is_named(planned, text, arguments, words):
    with pytest.raises(InputError, match=words):
        planned(text, **arguments).check_file_is_used(["estimator"])


def test_a_replay_waits_until_the_estimator_hears_it():
    assert LaunchPlan({}).parameters("player")["wait_for"] == "estimator"

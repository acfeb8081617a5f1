import time

import pytest

from support import need


@pytest.fixture
def rig(ros):
    empty, served = need("std_msgs.msg").Empty, []
    own = ros.node.create_subscription(empty, "/own", served.append, 1)
    wait = need("cmrse_ros.ros.runtime.waiting").Waiter(ros.node, ros.executor, [own])

    def until(condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline
            wait(0.05)

    return own, served, until


def test_inputs_are_left_to_the_node_and_a_late_subscription_is_served(ros, rig, monkeypatch):
    own, served, until = rig
    monkeypatch.setattr("cmrse_ros.ros.runtime.waiting._TURN", 1e6)
    late = ros.listen("std_msgs/Empty", "/late")
    send_own, send_late = (ros.sender("std_msgs/Empty", topic) for topic in ("/own", "/late"))
    send_late(own.msg_type())
    until(lambda: late)
    send_own(own.msg_type())
    waits = iter(range(5, -1, -1))
    until(lambda: not next(waits))
    assert not served
    assert own.handle.take_message(own.msg_type, True)


def test_timers_and_services_get_their_turn(ros, rig):
    trigger, ticks = need("std_srvs.srv").Trigger, []
    ros.node.create_timer(0.01, lambda: ticks.append(1))
    ros.node.create_service(trigger, "/ping", lambda *_: trigger.Response(success=True))
    client = ros.node.create_client(trigger, "/ping")
    rig[2](lambda: ticks and client.service_is_ready())
    future = client.call_async(trigger.Request())
    rig[2](future.done)
    assert future.result().success


def test_a_turn_gives_way_to_a_reading_that_is_expected_but_not_for_ever(ros, monkeypatch):
    waiting, ticks = need("cmrse_ros.ros.runtime.waiting"), []
    monkeypatch.setattr(waiting, "_TURN", 0.0)
    monkeypatch.setattr(waiting, "_GRACE", 60.0)
    wait = waiting.Waiter(ros.node, ros.executor, list(ros.node.subscriptions), lambda: True)
    wait(0.0)  # the first turn is long overdue
    ros.node.create_timer(0.001, lambda: ticks.append(1))
    for _ in range(5):
        wait(0.01)
    assert not ticks
    monkeypatch.setattr(waiting, "_GRACE", 0.01)
    for _ in range(5):
        wait(0.01)
    assert ticks

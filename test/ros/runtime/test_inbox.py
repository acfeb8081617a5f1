import inspect
import time

import numpy as np

from cmrse_ros.messages.decoder import Decoder
from support import need, one_rod


def test_the_executor_leaves_inputs_alone_and_they_keep_their_times_of_arrival(ros):
    node = ros.adopt(need("cmrse_ros.ros.runtime.base").BaseNode("busy"))
    inbox, heard, sent = need("cmrse_ros.ros.runtime.inbox").Inbox(node), [], []
    own = node.subscribe("std_msgs/Empty", "/own", lambda _: heard.append(inbox.received), 10)
    inbox.follow([own])
    node.inputs = inbox.subscriptions
    others, send = ros.listen("std_msgs/Empty", "/own"), ros.sender("std_msgs/Empty", "/own")
    for count in range(1, 4):
        sent.append(time.time_ns())
        send(own.msg_type())
        ros.until(lambda count=count: len(others) == count)
        ros.spin(0.02)
    assert not heard
    sent.append(time.time_ns())
    inbox.drain()
    assert np.searchsorted(sent, heard).tolist() == [1, 2, 3]


def test_a_callback_needs_only_the_message_which_is_all_that_humble_gives(ros):
    node = ros.adopt(need("cmrse_ros.ros.runtime.base").BaseNode("humble"))
    tip = {"type": "pose", "part": "arm", "at": "tip", "sigma": 1}
    system = one_rod({"topic": tip, "frame": tip | {"tf": "marker"}})
    decoder = Decoder(system, system.sensors, print, print)
    need("cmrse_ros.ros.runtime.inputs").Inputs(node, decoder, time.monotonic_ns, 5)
    counts = [len(inspect.signature(own.callback).parameters) for own in node.subscriptions]
    assert counts == [1, 1, 1]

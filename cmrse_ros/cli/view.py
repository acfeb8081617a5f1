"""`cmrse view`."""

import time
from argparse import Namespace
from contextlib import closing, suppress

from cmrse_ros.cli.inputs import make_pipeline, open_recording
from cmrse_ros.common.errors import InputError
from cmrse_ros.model.loader import load_system
from cmrse_ros.view import panel
from cmrse_ros.view.assembly import Assembly
from cmrse_ros.view.drawing import Layer
from cmrse_ros.view.page import PERIOD, Page, require_viser
from cmrse_ros.view.player import Player
from cmrse_ros.view.timeline import Timeline


def run(options: Namespace) -> int:
    """Serve the page until Ctrl-C."""
    _check_flags(options)
    system, timeline = load_system(options.system), None
    require_viser()
    if options.live:
        try:
            from cmrse_ros.ros.nodes.viewer_node import follow
        except ImportError:
            raise InputError(
                "--live needs ROS: install the extra 'ros', or source your own"
            ) from None
        return follow(options.system, options.port, options.namespace)
    if options.recording:
        recording = open_recording(options)
        timeline = Timeline(recording, make_pipeline(recording, options))
        if len(timeline.times) < timeline.estimates:
            print(f"The view keeps {len(timeline.times)} of {timeline.estimates} estimates.")
    hidden = [Layer.DETAILS] if timeline else []
    legend = panel.legend(system, estimates=bool(timeline))
    with closing(Page(options.port, options.system.name, legend, hidden)) as page:
        mode = Player(page, timeline) if timeline else Assembly(page, system)
        with suppress(KeyboardInterrupt):
            print(f"Open {page.url} in a browser. Ctrl-C ends the view.", flush=True)
            before = time.monotonic()
            while True:
                time.sleep(PERIOD)
                now = time.monotonic()
                mode.advance(now - before)
                page.refresh()
                before = now
    return 0


def _check_flags(options: Namespace) -> None:
    if options.live and options.recording:
        raise InputError("--live follows a running estimator; leave out either it or RECORDING")
    if options.namespace and not options.live:
        raise InputError("--namespace has no effect; add --live, or remove it")
    if options.without and not options.recording:
        raise InputError("--without has no effect; add a RECORDING, or remove it")

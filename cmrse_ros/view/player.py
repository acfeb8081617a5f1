"""Plays a timeline on a page, with a slider to scrub it."""

import math
from collections import deque
from typing import Any

import numpy as np

from cmrse_ros.common.health import Level
from cmrse_ros.view import panel
from cmrse_ros.view.drawing import Drawing
from cmrse_ros.view.page import Page
from cmrse_ros.view.scene import draw
from cmrse_ros.view.timeline import Timeline

_SPEEDS = ("0.1", "0.25", "1", "4", "16")
_FRAMED = 20  # snapshots that the camera takes in


class Player:
    """Starts playing, and loops. Its controls are viser's handles, which the browser sets."""

    def __init__(self, page: Page, timeline: Timeline) -> None:
        self._page, self._timeline = page, timeline
        self._time, self._shown = 0.0, -1
        self._sought: deque[float] = deque(maxlen=1)  # comes from the server's thread
        self._end = max(math.ceil(1e3 * timeline.times[-1]) / 1e3, 1e-3)
        self.slider = page.gui.add_slider("Time, s", 0.0, self._end, 1e-3, 0.0, order=0)
        self.playing = page.gui.add_checkbox("Play", True, order=0.1)
        self.speed = page.gui.add_dropdown("Speed", _SPEEDS, initial_value="1", order=0.2)
        buttons = page.gui.add_button_group("Step", ("back", "forward"), order=0.3)

        # Viser runs these at once, so they see the user's value before `advance` writes its own.
        @self.slider.on_update
        async def _(event: Any) -> None:
            if event.client:
                self.seek(self.slider.value)

        @buttons.on_click
        async def _(_event: Any) -> None:
            self.step(1 if buttons.value == "forward" else -1)

        some = timeline.snapshots[:: len(timeline.snapshots) // _FRAMED + 1]
        page.frame(np.concatenate([draw(snapshot).points() for snapshot in some]))

    def seek(self, time: float) -> None:
        """Pause at a time."""
        self._sought.append(time)

    def step(self, count: int) -> None:
        """Pause some snapshots further on, or back."""
        times, index = self._timeline.times, self._timeline.index(self._time) + count
        self.seek(times[min(max(index, 0), len(times) - 1)])

    def advance(self, seconds: float) -> None:
        """Let some time pass, follow the controls, and draw."""
        if self._sought:
            self._time, self.playing.value = self._sought.pop(), False
        elif self.playing.value:
            self._time = (self._time + seconds * float(self.speed.value)) % self._end
        self.slider.value = round(self._time, 3)
        snapshot = self._timeline.at(self._time)
        if id(snapshot) != self._shown:
            self._shown = id(snapshot)
            self._page.show(draw(snapshot) if snapshot else Drawing())
            gap = panel.banner("No estimate", Level.ERROR, "The recording has a gap here.")
            self._page.say(panel.of_estimate(snapshot) if snapshot else gap)

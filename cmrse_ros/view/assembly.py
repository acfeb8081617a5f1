"""Shows a system file on a page, before there is any reading."""

from functools import cached_property

from cmrse_ros.estimator.estimator import Estimator
from cmrse_ros.evaluation import snapshot
from cmrse_ros.model.system import System
from cmrse_ros.view import panel
from cmrse_ros.view.page import Page
from cmrse_ros.view.scene import draw


class Assembly:
    """Draws straight rods at once. If there are joints, a checkbox bends the rods to close them."""

    def __init__(self, page: Page, system: System) -> None:
        self._page, self._system = page, system
        self.closing = page.gui.add_checkbox(
            "Close joints", bool(system.joints), visible=bool(system.joints), order=0
        )
        self._show(closed=False)

    def advance(self, _seconds: float) -> None:
        """Follow the checkbox."""
        if self.closing.value != self._closed:
            self._show(closed=not self._closed)

    @cached_property
    def _assembled(self) -> snapshot.Snapshot:
        closed = self._system.changed({f"actuators.{n}": None for n in self._system.switches()})
        estimate = Estimator(closed).update({})
        found = snapshot.of_estimate(closed, estimate)
        return snapshot.Snapshot(self._system, found.parts, tube_ends=found.tube_ends)

    def _show(self, *, closed: bool) -> None:
        self._closed = closed
        shape = self._assembled if closed else snapshot.straight(self._system)
        self._page.frame((drawing := draw(shape)).points())
        self._page.show(drawing)
        words = (
            "The rods bend just enough to close the joints." if closed else "The rods are straight."
        )
        self._page.say(panel.paragraph(f"This is no estimate. {words}") + panel.of_file(shape))

from cmrse_ros.common.health import Level
from cmrse_ros.ros.runtime.clock import SimulatedTime

SECOND = 10**9


class Clocks:
    def __init__(self):
        self.ros, self.steady = 0, 50 * SECOND
        self.time = SimulatedTime(lambda: self.ros, lambda: self.steady)

    def after(self, steady, ros):
        """Return the seconds that the time advances by."""
        before = self.time()
        self.steady += steady * SECOND
        self.ros += ros * SECOND
        return (self.time() - before) / SECOND


def test_without_a_clock_time_passes_and_the_first_tick_is_no_jump():
    clocks = Clocks()
    assert (clocks.after(3, 0), clocks.time.health().cause) == (3, "no_clock")
    assert clocks.after(1, 10**9) == 1
    assert (clocks.after(1, 5), clocks.time.health().level) == (5, Level.OK)
    assert clocks.after(1, -4) == -4  # a bag has looped


def test_a_pause_stops_time_unless_readings_go_on():
    clocks = Clocks()
    clocks.after(1, 100)
    assert (clocks.after(3, 0), clocks.time.health().cause) == (0, "paused")
    clocks.time.note_reading()
    assert clocks.after(3, 0) == 3
    assert "/clock has stopped" in clocks.time.health().message
    assert (clocks.after(1, 1), clocks.after(1, 0)) == (1, 0)

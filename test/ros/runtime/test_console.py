from cmrse_ros.common.health import Health, Level
from cmrse_ros.ros.runtime.console import ConsoleFilter

OK, ABSENT, LATE, FIT = (Level.OK, ""), (Level.ERROR, "absent"), *((Level.WARN, c) for c in "lf")


def told(states):
    """Return the seconds at which a state is logged, with one state for each second."""
    console = ConsoleFilter()
    return [
        second
        for second, (level, cause) in enumerate(states)
        for _ in console.news([Health("tip", level, f"at {second}", {}, cause)], second * 10**9)
    ]


def test_a_warning_that_follows_an_error_or_another_warning_is_told_once():
    assert told([ABSENT, ABSENT, LATE, LATE, *[FIT] * 100]) == [0, 2, 4]


def test_trouble_that_comes_and_goes_is_told_twice_a_minute():
    assert told([LATE, OK] * 40) == [0, 30, 60]


def test_trouble_that_returns_soon_and_stays_is_told_in_the_end():
    assert told([LATE, FIT, *[LATE] * 100]) == [0, 1, 30]

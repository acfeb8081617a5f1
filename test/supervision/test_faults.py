"""Each kind of fault in every mode, as the user of the Python API sees it.

`Run.check` asserts what holds under any fault: no estimate is wrong but `ok`, no sound input is
blamed, and all is well before the fault and soon after it. Each test adds how its fault is named.
"""

import numpy as np
import pytest
from faults import (
    END,
    FIBRE,
    LAG,
    MODES,
    SETTLED,
    SLOW,
    START,
    TICK,
    WARM,
    Run,
    by_chance,
    during,
    glitch,
    none,
    turned,
    world,
)

every_mode = pytest.mark.parametrize("mode", MODES, ids=str)
with_mechanics = pytest.mark.parametrize("mode", [m for m in MODES if m.mechanics], ids=str)

NOTICED = START + 400  # a repeated reading is only a fault once it has outlasted the usual hold
ELSEWHERE = 7900  # ms further on in the cycle, the tip is about 100 mm away


def spoiling(name, change, when=during):
    """Return the fault that changes one input's readings at some times."""
    return lambda time, values: {name: change(values[name])} if when(time) else {}


def freezing(name, index=...):
    """Return the fault that keeps a reading, or a part of it, as it was at the fault's start."""
    kept = []

    def change(reading):
        kept.append(reading[index].copy())
        reading[index] = kept[0]
        return reading

    return spoiling(name, change)


def shifted(pose):
    pose[1, 3] += 0.07
    return pose


@every_mode
@pytest.mark.parametrize("robot", ["fibre", "lone", "motors"])
def test_no_fault(robot, mode):
    run = Run(robot, mode)
    run.assert_never_wrong_and_ok()
    run.assert_not_blamed(run.calls)
    run.assert_sound(WARM)
    good = [call for call in run.between(WARM) if call.ok]
    nees = np.mean([call.errors[1] ** 2 / 3 for call in good], axis=0)
    assert nees.max() < 2
    for name in run.system.sensors:
        fit = np.median([fits[name] for c in run.calls if name in (fits := c.estimate.fits)])
        # A fibre's cores check each other, so their noise must show. A pose may be fitted exactly.
        assert (0.35 if name == "fibre" else 0) <= fit < 1.5


# Trackers. One that is estimated alone can be off by any amount that leaves the tip within reach.


@every_mode
def test_tracker_spike(mode):
    run = Run("fibre", mode, spoiling("coil", shifted, glitch))
    run.check("coil", unseen=mode.alone)
    if not mode.alone:
        run.assert_named("coil")
    if mode.motion:
        run.assert_ok(WARM)
    else:  # the fibre alone may leave the twist free
        run.assert_ok(START + 100, START + 400)


@every_mode
def test_tracker_offset(mode):
    run = Run("fibre", mode, spoiling("coil", shifted))
    run.check("coil", unseen=mode.alone)
    if not mode.alone:
        run.assert_named("coil")
        run.assert_inconsistent("coil")


@every_mode
def test_tracker_flip(mode):
    run = Run("fibre", mode, spoiling("coil", lambda pose: pose @ turned([np.pi, 0, 0])))
    run.check("coil")
    run.assert_dropped("coil")


@every_mode
def test_tracker_placeholders(mode):
    def fault(time, _):
        return {"coil": np.eye(4) * (time < START + 300)} if during(time) else {}

    run = Run("fibre", mode, fault)
    run.check("coil")
    run.assert_dropped("coil")
    run.assert_warned("coil")


@every_mode
@pytest.mark.parametrize("robot", ["fibre", "lone"])
def test_tracker_frozen(robot, mode):
    # It takes eight different readings to tell that a tracker has noise.
    run = Run(robot, mode, freezing("coil"), first=-4 * SLOW * (mode.timing == "held"))
    run.check("coil")
    run.assert_dropped("coil", NOTICED)


@every_mode
def test_tracker_silent(mode):
    run = Run("fibre", mode, spoiling("coil", lambda _: None))
    run.check()
    none([call for call in run.spoilt("coil") if "coil" in call.estimate.fits], "'coil' has a fit")


# Fibres


def assert_gratings_dropped(run, stations, core, start=0):
    """A bad value may take its whole grating or fibre along, but it must not stay in their place."""
    kept, blamed = [], []
    for call in run.spoilt("fibre", start):
        dropped = {own for own in call.estimate.rejected if own.startswith("fibre")}
        if "fibre" not in dropped and not call.accuses("fibre"):
            names = [{f"fibre/s{k}", f"fibre/s{k}_c{core}"} for k in stations]
            kept += [call] * (not all(own & dropped for own in names))
            gratings = {own.split("_")[0] for own in dropped}
            blamed += [call] * bool(gratings - {f"fibre/s{k}" for k in stations})
    none(kept, "a bad value is not rejected")
    if len(blamed) > by_chance(4 * len(FIBRE["at"]) * len(run.spoilt("fibre", start))):
        none(blamed, "sound gratings are blamed")


def leaping(stations, core):
    """Return the fault of an interrogator that takes the next peak for a grating's own."""

    def change(strains):
        strains[stations, core] += 1.66e-3
        return strains

    return spoiling("fibre", change)


@every_mode
def test_fibre_frozen(mode):
    run = Run("fibre", mode, freezing("fibre"))
    run.check("fibre")
    run.assert_dropped("fibre", NOTICED)


@every_mode
def test_fibre_stuck_value(mode):
    run = Run("fibre", mode, freezing("fibre", (3, 3)))
    run.check("fibre")
    assert_gratings_dropped(run, [3], 3, NOTICED)
    run.assert_ok(NOTICED)


@every_mode
def test_fibre_wild_outer_core(mode):
    run = Run("fibre", mode, leaping([2], 1))
    run.check("fibre")
    assert_gratings_dropped(run, [2], 1)


@every_mode
def test_fibre_shifted_core_in_a_run_of_gratings(mode):
    run = Run("fibre", mode, leaping([4, 5, 6, 7], 1))
    run.check("fibre")
    assert_gratings_dropped(run, [4, 5, 6, 7], 1)


# Forces


@with_mechanics
def test_wild_force(mode):
    def when(time):
        return glitch(time - time % TICK)

    run = Run("gauge", mode, spoiling("gauge", lambda force: force + np.array([0, 1, 0]), when))
    run.check("gauge", unseen=mode.alone)
    if not mode.alone:
        run.assert_named("gauge")


# Events that are no fault of any input


@every_mode
def test_reset(mode):
    """The clock starts again too, and the robot has been moved meanwhile."""

    def scene(robot, time):
        return world(robot, time) if time < END else world(robot, time + ELSEWHERE, np.pi)

    run = Run("fibre", mode, scene=scene, reset=END)
    run.check()
    run.assert_sound(END + WARM)


@every_mode
def test_base_spins_while_the_tracker_is_hidden(mode):
    def scene(robot, time):
        share = np.clip((time - START) / (END - START), 0, 1)
        return world(robot, time, np.pi * share**2 * (3 - 2 * share))

    Run("lone", mode, spoiling("coil", lambda _: None), scene).check()


@every_mode
def test_the_whole_robot_jumps(mode):
    """Any input may be suspected at first, but none is locked out."""

    def scene(robot, time):
        return world(robot, time + ELSEWHERE * (time >= END))

    run = Run("fibre", mode, scene=scene)
    run.assert_never_wrong_and_ok()
    run.assert_sound(WARM, END)
    run.assert_sound(SETTLED)


# Actuators


@with_mechanics
@pytest.mark.parametrize("robot", ["fibre", "lone"])
def test_load_cell_spike(robot, mode):
    run = Run(robot, mode, spoiling("cell0", lambda _: 84.0, glitch))
    run.check("cell0")
    run.assert_dropped("cell0")
    run.assert_ok(WARM)


@with_mechanics
def test_load_cell_far_below_zero(mode):
    run = Run("lone", mode, spoiling("cell1", lambda tension: -tension))
    assert max(call.readings["cell1"] for call in run.spoilt("cell1")) < -2
    run.check("cell1")
    run.assert_dropped("cell1")
    run.assert_inconsistent("cell1")


@every_mode
def test_turn_encoder_wraps(mode):
    def fault(_, values):
        return {"spin": values["spin"] - 2 * np.pi} if values["spin"] > np.pi else {}

    run = Run("fibre", mode, fault)
    wrapped = run.spoilt("spin")[0]
    assert during(wrapped.time)
    run.assert_never_wrong_and_ok()
    run.assert_not_blamed(run.calls, but=["spin"])
    run.assert_ok(WARM)
    none([call for call in run.calls if call.drops("spin")], "the repaired 'spin' is rejected")
    assert any(own.startswith("actuator 'spin':") for own in wrapped.estimate.warnings), wrapped


@every_mode
def test_motor_encoder_loses_a_turn(mode):
    """Its tendon then looks slack. Until it is homed again, its readings are repaired or dropped."""
    run = Run("motors", mode, spoiling("motor1", lambda angle: angle - 2 * np.pi))
    run.check("motor1")
    first = run.spoilt("motor1")[0]
    assert first.warns("motor1"), first
    if first.drops("motor1"):
        run.assert_dropped("motor1")
        run.assert_inconsistent("motor1")
    else:
        run.assert_ok(WARM)
        none([call for call in run.calls if call.drops("motor1")], "a repaired reading is rejected")


@every_mode
def test_second_publisher_sends_zeros(mode):
    names = "spin", "depth", "motor0", "motor1", "motor2"

    def fault(time, _):
        every_other = time % TICK < LAG if mode.timing == "out_of_phase" else time // TICK % 2 == 0
        return dict.fromkeys(names, 0.0) if during(time) and every_other else {}

    run = Run("motors", mode, fault)
    run.check(*names)
    for name in names:
        run.assert_dropped(name)
        true = [call for call in run.calls if name not in call.spoilt]
        if len(dropped := [call for call in true if call.drops(name)]) > by_chance(len(true)):
            none(dropped, f"true readings of '{name}' are rejected")
    run.assert_ok(WARM, START + 100)


@every_mode
@pytest.mark.parametrize("since", [0, START], ids=["from_the_start", "later"])
def test_actuator_silent(since, mode):
    run = Run("fibre", mode, spoiling("depth", lambda _: None, lambda time: since <= time < END))
    run.check("depth", since=since)
    for call in run.determined(since and since + 250 + TICK, END):
        assert call.estimate.status == "stale", call
        assert "depth" in str(call.estimate.undetermined), call

"""Every tuning constant of the filter, with its unit and its reason.

They were chosen on `motion_46` and the two `tendon_rod_*` recordings, and are checked on the random
robots of `benchmarks/consistency.py`. docs/method.md says what happens without each mechanism.
"""

# The state

MODES = 12  # of each rod that have a rate; with the constant strains they hold nearly all motion
MODE_STRAIN_WEIGHT = 0.1  # of strain beside pose in ranking modes, so that fibres get rates too
LEAST_SPANS = 3  # between the knots of a rod, so that its middle can leave the strains' curve

# The process model

FREE_PART_NOISE = 0.7  # of a rod's bending noise: a free part's pose moves less than a free tip
REMAINDER_AVERAGING = 0.5  # s over which the filter averages; sets how fast the remainder drifts
MOUNTING_TIME = 30.0  # s for which the error of a base or a mounting keeps its value
LENGTH_TIME = 0.1  # s, likewise. A length that is learnt for longer takes up errors of the shape
INITIAL_RATE_SIGMA = 1.0  # rad/s: a brisk motion
INITIAL_FREE_SIGMA = 30.0  # rad, of what has no prior: far above what counts as unobservable
LONGEST_GAP = 5.0  # s without a reading, after which the past says nothing and the filter restarts

# The adaptive process noise

INITIAL_NOISE = 1.0  # rad^2/s^3: a lively robot, since lagging costs more than following noise
LARGEST_ADAPTED_NOISE = 1e3  # rad^2/s^3: a tracker that smooths its output would drive it on
LARGEST_NOISE = 1e5  # rad^2/s^3: a released steel rod; the filter then follows every reading
MANOEUVRE_GAIN = 30.0  # on the noise, when the robot has outrun the filter
INITIAL_RATE_TIME = 0.05  # s of process noise that the rates have gathered at a start
ADAPTATION_GAIN = 0.15  # on the log of the noise for each update: a decade in half a second
ADAPTATION_LEAK = 0.5  # 1/s, on that log: the noise falls back when nothing speaks for it
TREND_MEMORY = 0.1  # s: a few updates, over which a lagging filter corrects in one direction
POWER_MEMORY = 2.0  # s over which the size of the corrections is averaged
LEAST_POWER = 0.02  # of the expected squared correction; smaller corrections do not matter

# The measurement update

JOINT_SLIP_TIME = 0.3  # s in which a joint may slip by its sigma; this gives a body its twist
FIXED_TIP_SIGMA = 1e-5  # m and rad: far below any sensor's, and far above rounding
LINEAR_ERROR = 0.5  # sigmas of linearisation error that a residual may have without harm
RELINEARIZE_ERROR = 10.0  # sigmas of it from which linearising again beats inflating the noise
RELINEARIZATIONS = 8  # at most; an update that needs more has lost the robot
SURPRISE = 10.0  # sigmas of an innovation, beyond which the robot has jumped or the reading has
INFLATIONS = 4  # of the noise, at most, before the update is linearised again
NEGLIGIBLE_INFORMATION = 1e-4  # of a row beside the belief's: it moves that by 1% of a sigma

# Observability

OBSERVED_INFORMATION = 0.01  # of one batch beside the prior's; with less, a shape is unobservable
OBSERVABILITY_MARGIN = 9.0  # on the information: a robot with so much more is not about to lose it
OBSERVABILITY_PERIOD = 8  # updates between two analyses of such a robot
FREE_INFORMATION = 1e-3  # stands in for the prior's information where the prior has none
NULL_SPACE_RESET = 0.3  # of the belief in the null space, returned to the prior in each update
WEAKLY_OBSERVABLE_SIGMA = 2.0  # rad from one batch, across which the Jacobians change wholly

# Sensors that the gate keeps rejecting

LOCKOUT_TIME = 0.15  # s of rejection, after which a sensor is judged without the past
DROPOUT_INTERVALS = 3.0  # of a sensor's own period; after such a gap the prediction may be wrong
AUDIT_TIME = 0.1  # s between tests of a tracker without a gate against the fibres alone
NARROW_REJECTION = 10.0  # times the gate's limit; a glitch worth catching lies further out
SETTLING_UPDATES = 3  # after a start, before which the rates are too unsure to reject a reading

# The smoother

SMOOTHER_MEMORY = 400e6  # bytes for one window of updates
SMOOTHER_WINDOW = 16, 600  # the least and the most updates in it; its last third only looks ahead

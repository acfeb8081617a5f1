"""The sizes past which input is refused. docs/system-file.md lists them for users."""

FILE_BYTES = 256 * 1024
NESTING = 16
YAML_VALUES = 50_000  # counted with every alias expanded
RODS = 256
BODIES = 256
JOINTS = 512  # and as many loads
SENSORS = 512  # and as many actuators and truth entries
ROD_NODES = 1001
NODES = 10_000  # of all rods, with the stations of all sensors
LASTING_COORDINATES = 1200  # of `motion`, whose cost grows with their cube
NODES_BY_COORDINATES = 2_000_000  # with `motion`; each takes about 300 bytes
ROD_LENGTH = 20.0  # metres; anything longer was probably meant as millimetres
SECTIONS = 64  # of one rod
DISCS = 200  # of one rod
TUBES = 6  # of one rod
ROUTE_PLACES = 64  # in a tendon's `radius` or `angle`
CORES = 8
MESSAGE_BYTES = 1024 * 1024

# The prior's weight grows with spacing^-3, and closer nodes would cost too many digits.
NODE_SPACING = 1e-3  # of the rod's length
SHORTEST_ROD = 2e-3  # of its `length`; a rod that is drawn in further keeps this much

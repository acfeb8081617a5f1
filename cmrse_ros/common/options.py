"""The least and the most that the commands' flags and the Python API's arguments take."""

DURATION = 0.0, 1e6  # s
RATE = 0.1, 1e4  # Hz
SEED = 0, 2**32
NOISE = 0.0, 1e3  # as a multiple of each sigma
TIMEOUT = 0.0, 60.0  # s
MIN_RATE = 1e-3, 1e6  # Hz

"""One file for each node."""

import gc

# Until a node runs, nearly all that it makes is there to stay. Looking for garbage at Python's usual
# pace would take a sixth of its start. `runtime/base.py` goes back to that pace.
gc.set_threshold(100_000)

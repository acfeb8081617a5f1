"""The public name of `nodes/simulator_node.py`, for `python -m`."""

import runpy

if __name__ == "__main__":
    runpy.run_module("cmrse_ros.ros.nodes.simulator_node", run_name="__main__", alter_sys=True)

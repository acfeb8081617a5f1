"""The public name of `nodes/viewer_node.py`, for `python -m`."""

import runpy

if __name__ == "__main__":
    runpy.run_module("cmrse_ros.ros.nodes.viewer_node", run_name="__main__", alter_sys=True)

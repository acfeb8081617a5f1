#!/bin/sh
# A wheel cannot know where its environment will be, so this finds the Python beside it.
python="$(dirname "$0")/../../bin/python3"
[ -x "$python" ] || python=python3
exec "$python" -m "cmrse_ros.ros.nodes.$(basename "$0")" "$@"

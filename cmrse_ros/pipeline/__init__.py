"""What the node does, without ROS, so that live and offline runs share it and agree."""

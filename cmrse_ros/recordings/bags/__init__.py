"""Reads and writes ROS 2 bags, and reads those of ROS 1."""

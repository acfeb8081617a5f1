"""The protocols of the sensors, and emulators of them. Nothing here knows ROS."""

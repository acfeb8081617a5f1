"""The nodes, which only move bytes between ROS and the layers below. Only this imports rclpy."""

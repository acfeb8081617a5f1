"""ROS messages as serialised bytes, made and read without ROS.

Nodes publish these bytes and bags store them, so both hold the same. It is also several times as
fast as rclpy's message objects, which send garbage when a field gets a NumPy number.
"""

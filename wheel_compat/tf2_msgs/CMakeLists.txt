# ROS from PyPI has no tf2_msgs. A message of the same name and fields is the same type on the wire.
cmake_minimum_required(VERSION 3.21)
project(tf2_msgs)

foreach(package ament_cmake rosidl_default_generators geometry_msgs)
  find_package(${package} REQUIRED)
endforeach()
include(../../cmake/drop_missing_includes.cmake)

rosidl_generate_interfaces(tf2_msgs msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()

cmake_minimum_required(VERSION 3.21)
project(cpp_controller C CXX)

find_package(rclcpp REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(cmrse_ros REQUIRED)

add_executable(controller controller.cpp)
target_compile_features(controller PRIVATE cxx_std_17)
target_link_libraries(controller rclcpp::rclcpp ${geometry_msgs_TARGETS} ${cmrse_ros_TARGETS})

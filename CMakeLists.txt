cmake_minimum_required(VERSION 3.21)
project(cmrse_ros)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)
include(cmake/drop_missing_includes.cmake)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/FbgStrain.msg
  msg/StrainArray.msg
  msg/SystemState.msg
  DEPENDENCIES std_msgs)

# The generator has claimed the Python package of this name, and ament allows only one claim,
# so the modules are installed into its folder. The patterns skip an editable install's leavings.
ament_get_python_install_dir(python_folder)
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION ${python_folder}/${PROJECT_NAME}
  PATTERN "__pycache__" EXCLUDE
  PATTERN "*.pyc" EXCLUDE
  PATTERN "*.so" EXCLUDE
  PATTERN "msg" EXCLUDE)
install(DIRECTORY config launch rviz DESTINATION share/${PROJECT_NAME})

function(install_program name module destination)
  configure_file(cmake/program.py.in programs/${name} @ONLY)
  install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/programs/${name} DESTINATION ${destination})
endfunction()

# Programs run with the Python that built the messages.
if(NOT PROGRAM_PYTHON)
  set(PROGRAM_PYTHON ${Python3_EXECUTABLE})
endif()
install_program(cmrse cmrse_ros.cli bin)
file(GLOB nodes CONFIGURE_DEPENDS ${PROJECT_NAME}/ros/nodes/*_node.py)
foreach(path IN LISTS nodes)
  get_filename_component(node ${path} NAME_WE)
  install_program(${node} cmrse_ros.ros.nodes.${node} lib/${PROJECT_NAME})
endforeach()

ament_export_dependencies(rosidl_default_runtime)
ament_package(CONFIG_EXTRAS_POST cmake/drop_missing_includes.cmake)

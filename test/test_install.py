"""What the two kinds of install must provide."""

import os
import shutil
import subprocess
import sys

from support import ROOT, need, unavailable

PROJECT = """
cmake_minimum_required(VERSION 3.21)
project(user C CXX)
find_package(cmrse_ros REQUIRED)
add_executable(user user.cpp)
target_link_libraries(user ${cmrse_ros_TARGETS})
"""
PROGRAM = """
#include <iostream>
#include <cmrse_ros/msg/strain_array.hpp>
#include <rosidl_typesupport_cpp/message_type_support.hpp>
int main() {
  cmrse_ros::msg::StrainArray message;
  message.sigma = {0.5};
  auto support = rosidl_typesupport_cpp::get_message_type_support_handle<decltype(message)>();
  std::cout << support->typesupport_identifier << "\\n" << to_yaml(message);
}
"""


def test_the_colcon_recipe_has_the_bounds_of_the_package():
    toml = need("tomllib" if sys.version_info >= (3, 11) else "tomli")
    project = toml.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    _, *listed = (ROOT / "requirements/colcon.txt").read_text("utf-8").splitlines()
    assert listed == project["dependencies"] + project["optional-dependencies"]["devices"]
    assert any(line.startswith("numba") and "<" in line for line in listed)


def test_a_cpp_program_builds_against_the_installed_messages(tmp_path):
    need("cmrse_ros.msg")
    if not shutil.which("cmake"):
        unavailable("cmake is not installed")
    (tmp_path / "CMakeLists.txt").write_text(PROJECT)
    (tmp_path / "user.cpp").write_text(PROGRAM)
    options = f"-DCMAKE_PREFIX_PATH={sys.prefix}", f"-DPython3_EXECUTABLE={sys.executable}"
    environment = os.environ | {"AMENT_PREFIX_PATH": sys.prefix}
    for command in (["cmake", ".", *options], ["cmake", "--build", "."], ["./user"]):
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.startswith("rosidl_typesupport_cpp\n")
    assert "sigma:\n- 0.5" in done.stdout

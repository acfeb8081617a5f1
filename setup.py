"""The pip build, which generates the ROS messages where it can. colcon uses CMakeLists.txt alone."""

import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from setuptools import Distribution, Extension, setup
from setuptools.command.build_ext import build_ext

ROOT = Path(__file__).resolve().parent
MESSAGE_PACKAGES = {"cmrse_ros": ROOT, "tf2_msgs": ROOT / "wheel_compat" / "tf2_msgs"}


def ros_prefix() -> Path | None:
    """Return where pip put the ROS build tools, if the messages can be built with them."""
    if os.environ.get("CMRSE_BUILD_MESSAGES") == "0":
        return None
    tools = importlib.util.find_spec("ament_package")
    compiler = shutil.which(os.environ.get("CXX", "c++").split()[0])
    headers = Path(sysconfig.get_path("include"), "Python.h").exists()
    if tools and tools.origin and compiler and headers:
        return Path(tools.origin).parents[4]
    print("Building without ROS messages, which need Linux on x86-64, g++ and the Python headers.")
    return None


class BuildMessages(build_ext):
    """Runs the CMake build, and sorts what it installs into a wheel."""

    def run(self) -> None:
        """Build both message packages."""
        staged = Path(self.build_temp).resolve() / "prefix"
        shutil.rmtree(staged, ignore_errors=True)
        target = ROOT if self.editable_mode else Path(self.build_lib)
        for name, source in MESSAGE_PACKAGES.items():
            self._cmake(source, staged)
            (generated,) = staged.glob(f"lib/python*/*-packages/{name}")
            for file in (*generated.glob("msg/*.py"), *generated.glob("*.so")):
                copy = target / name / file.relative_to(generated)
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.unlink(missing_ok=True)  # a running node may have it mapped
                shutil.copy(file, copy)
        (target / "tf2_msgs" / "__init__.py").touch()
        for program in staged.glob("lib/cmrse_ros/*"):
            shutil.copy(ROOT / "cmake" / "wheel_program.sh", program)
        files = (
            *staged.glob("include/**/*"),
            *staged.glob("lib/*.so"),
            *staged.glob("lib/cmrse_ros/*"),
            *staged.glob("share/**/*"),
        )
        self.distribution.data_files = [
            (str(file.parent.relative_to(staged)), [str(file)]) for file in files if file.is_file()
        ]

    def _cmake(self, source: Path, staged: Path) -> None:
        environment = os.environ | {"AMENT_PREFIX_PATH": str(ROS)}
        options = {
            "BUILD_TESTING": "OFF",
            "CMAKE_BUILD_TYPE": "Release",
            "CMAKE_INSTALL_PREFIX": staged,
            "CMAKE_PREFIX_PATH": ROS,
            "Python3_EXECUTABLE": sys.executable,
        }
        flags = [f"-D{key}={value}" for key, value in options.items()]
        with tempfile.TemporaryDirectory() as build:
            configure = ["cmake", "-S", str(source), "-B", build, "-G", "Ninja", "-Wno-dev", *flags]
            subprocess.run(configure, check=True, env=environment)
            subprocess.run(["ninja", "-C", build, "install"], check=True, env=environment)


class WithData(Distribution):
    """Makes an editable install copy the data files too."""

    def has_data(self) -> bool:
        """Answer the question under the name by which `editable_wheel` asks it."""
        return True


ROS = ros_prefix()
SHARED = [("share/cmrse_ros", ["package.xml"])] + [
    (f"share/cmrse_ros/{folder}", [f"{folder}/{f.name}" for f in (ROOT / folder).glob("*.*")])
    for folder in ("config", "launch", "msg", "rviz")
]
setup(
    distclass=WithData,
    data_files=SHARED,
    ext_modules=[Extension("cmrse_ros.messages_built", [])] if ROS else [],
    cmdclass={"build_ext": BuildMessages} if ROS else {},
    options={"editable_wheel": {"mode": "compat"}},
)

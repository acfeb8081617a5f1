"""Where the package's launch, config and message files are."""

import os
from functools import cache
from pathlib import Path


@cache
def share_folder() -> Path:
    """Return the checkout, or `share/cmrse_ros` of a pip or colcon install."""
    package = Path(__file__).absolute().parents[1]
    candidates = [package.parent, *(prefix / "share" / "cmrse_ros" for prefix in package.parents)]
    for folder in candidates:
        if (folder / "package.xml").is_file() and (folder / "msg" / "FbgStrain.msg").is_file():
            return folder
    raise FileNotFoundError(f"found no share/cmrse_ros above {package}; install cmrse_ros again")


def shipped_systems() -> list[str]:
    """Return the names of the systems that come with the package."""
    return sorted(path.stem for path in (share_folder() / "config").glob("*.yaml"))


def system_file(text: str) -> Path:
    """Return the file that a path, or the name of a system that comes with the package, means."""
    path = Path(os.path.expanduser(text))
    is_shipped = text.isidentifier() and text in shipped_systems() and not path.is_file()
    return share_folder() / "config" / f"{text}.yaml" if is_shipped else path

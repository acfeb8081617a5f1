"""Which files make up a bag, and what its `metadata.yaml` says that they hold."""

import os
import re
from collections import Counter
from itertools import pairwise
from pathlib import Path, PureWindowsPath

from ruamel.yaml import YAML

from cmrse_ros.common.text import open_text
from cmrse_ros.recordings.source import Warn, listed

METADATA = "metadata.yaml"
_LONGEST_METADATA = 4 * 2**20  # characters; enough for some thousands of topics
_STORAGE = re.compile(r"(.*)\.(?:(mcap|db3)(?:\.zstd)?|(bag)(?:\.active)?)", re.IGNORECASE)
_NUMBERED = re.compile(r"(.*_)(\d+)")


def storage_kind(file: Path) -> str:
    """Return mcap, db3 or bag, or nothing for any other file."""
    match = _STORAGE.fullmatch(file.name)
    return (match[2] or match[3]).lower() if match else ""


def is_compressed(file: Path) -> bool:
    """Return whether a file is compressed as a whole."""
    return file.suffix.lower() == ".zstd"


def storage_files(path: Path) -> list[Path]:
    """Return a bag's files in the order of their numbers."""
    if not path.is_dir():
        return [path] if storage_kind(path) else []
    files = [
        file
        for file in path.iterdir()
        if storage_kind(file)
        and file.is_file()
        and not file.name.startswith("._")  # macOS leaves these on other file systems
        and not file.name.endswith(".orig.bag")  # the copy that 'rosbag reindex' keeps
        # A recorder removes the original only once it has compressed it all.
        and not (is_compressed(file) and file.with_suffix("").exists())
    ]
    return sorted(
        [file for file in files if storage_kind(file) != "bag"] or files,
        key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name),
    )


def is_bag(path: Path) -> bool:
    """Return whether a file or a folder is a bag, whole or not."""
    if path.name == METADATA or (path / METADATA).is_file():
        return True
    files = storage_files(path)
    if files and path.is_dir() and storage_kind(files[0]) == "bag":
        # Tables are often exported into the folder of their ROS 1 bag.
        return not any(file.suffix.lower() == ".csv" for file in path.iterdir())
    return bool(files)


def bag_contents(path: Path, warn: Warn) -> tuple[list[Path], Counter[str]]:
    """Return the files to read, and the number of messages that is promised for each topic."""
    files = storage_files(path)
    if not path.is_dir():
        return files, Counter()
    named, promised = _metadata(path / METADATA, warn)
    missing = [name for name in named if not os.path.isfile(path / name)]
    if named and not missing:
        known = {name.removesuffix(".zstd") for name in named}
        if others := [file.name for file in files if file.name.removesuffix(".zstd") not in known]:
            warn(f"{path}: {METADATA} does not list {listed(others)}, which is left out")
        return [path / name for name in dict.fromkeys(named)], promised
    present = {file.name.removesuffix(".zstd") for file in files}
    missing = [name for name in missing if name.removesuffix(".zstd") not in present]
    if files and missing:
        warn(f"{path}: lacks {listed(missing)}, which {METADATA} lists; reading the other files")
    elif gaps := _gaps(files):
        warn(f"{path}: lacks a file between {gaps[0]}; reading the others")
    return files, promised


def _metadata(file: Path, warn: Warn) -> tuple[list[str], Counter[str]]:
    promised: Counter[str] = Counter()
    try:
        with open_text(file) as stream:
            if len(text := stream.read(_LONGEST_METADATA)) == _LONGEST_METADATA:
                raise ValueError
        bag = YAML(typ="safe").load(text)["rosbag2_bagfile_information"]
        for topic in bag["topics_with_message_count"] or ():
            promised[topic["topic_metadata"]["name"].strip()] += int(topic["message_count"])
        # Early versions put the folder before each name, with either kind of slash.
        return [PureWindowsPath(name).name for name in bag["relative_file_paths"]], promised
    except FileNotFoundError:
        pass
    except Exception:  # the YAML reader alone fails in many ways, down to its assertions
        warn(f"{file}: cannot be read, so nothing shows whether the bag is complete")
    return [], Counter()


def _gaps(files: list[Path]) -> list[str]:
    """Return the neighbours among a split bag's files whose numbers are not consecutive."""
    numbered = [
        (match[1], int(match[2]), file.name)
        for file in files
        if (match := _NUMBERED.fullmatch(_STORAGE.sub(r"\1", file.name)))
    ]
    return [f"{a[2]} and {b[2]}" for a, b in pairwise(numbered) if a[0] == b[0] and b[1] > a[1] + 1]

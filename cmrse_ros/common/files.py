"""Outputs that appear whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cmrse_ros.common.errors import InputError


def as_path(given: object) -> Path:
    """Return the path that a program gave, or raise `InputError`."""
    if not isinstance(given, str | os.PathLike) or not os.fspath(given):
        raise InputError(f"{str(given)[:40]!r} is not a path; give a name, such as 'results/run'")
    return Path(os.path.expanduser(given))


def check_new(path: Path) -> None:
    """Raise `InputError` unless `path` is free, and can be made."""
    if os.path.lexists(path):
        raise InputError(f"{path}: exists already; remove it, or choose another name")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(
            f"{path}: cannot be made in {folder}; choose a folder that you can write to"
        )


@contextmanager
def staged(path: Path, *, replace: bool = False) -> Iterator[Path]:
    """Yield a path of the same name to write a file or a folder to, and move it to `path` after."""
    if not (replace and path.is_file()):
        check_new(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix=".cmrse-", dir=path.parent))
    try:
        yield folder / path.name
        (folder / path.name).replace(path)
    finally:
        shutil.rmtree(folder)

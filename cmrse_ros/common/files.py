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


def is_html(path: Path) -> bool:
    """Return whether a name is that of a web page."""
    return path.suffix.lower() in (".html", ".htm")


def check_new(path: Path, *, replace: bool = False) -> None:
    """Raise `InputError` unless `path` can be made. `replace` lets a file be there, but no folder."""
    if os.path.lexists(path) and not (replace and path.is_file()):
        raise InputError(f"{path}: exists already; remove it, or choose another name")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(
            f"{path}: cannot be made in {folder}; choose a folder that you can write to"
        )


@contextmanager
def staged(path: Path, *, replace: bool = False) -> Iterator[Path]:
    """Yield a path of the same name to write a file or a folder to, and move it to `path` after."""
    check_new(path, replace=replace)
    path.parent.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix=".cmrse-", dir=path.parent))
    try:
        yield folder / path.name
        (folder / path.name).replace(path)
    finally:
        shutil.rmtree(folder)

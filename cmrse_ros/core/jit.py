"""How kernels are compiled and cached."""

import hashlib
import logging
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.types.misc import unliteral

F = TypeVar("F", bound=Callable[..., Any])

# No reference counts: kernels never allocate, and counting would cost more than their arithmetic.
# NaN marks missing values, so of fast-math only fused multiply-add is the rule.
_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}

_KERNEL_LAYERS = "core", "mechanics", "motion", "supervision"  # each may call those before it
_SHAPES_KERNELS = re.compile(rb"core\.jit|numba|NamedTuple")  # a file with kernels or their tables


def _compiled(function: F, **options: Any) -> F:
    dispatcher = numba.njit(**_OPTIONS | options)(function)
    # Numba would compile a kernel anew for each constant that it is called with, which LLVM folds anyway.
    if resolve := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda args, keywords: resolve(
            tuple(map(unliteral, args)), keywords
        )
    return cast(F, dispatcher)


def kernel(function: F) -> F:
    """Compile a function that only other kernels call."""
    return _compiled(function, no_cpython_wrapper=True)


def inline(function: F) -> F:
    """Compile a small function into each of its callers."""
    return _compiled(function, no_cpython_wrapper=True, forceinline=True)


def summing(function: F) -> F:
    """Compile a kernel whose sums may run in any order, so that they vectorise."""
    return _compiled(
        function, no_cpython_wrapper=True, forceinline=True, fastmath={"contract", "reassoc"}
    )


def template(function: F) -> F:
    """Paste a function into its callers before typing, so that it can take kernels as arguments."""
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))


def entry(function: F, **options: Any) -> F:
    """Compile a function that Python calls too, and cache it on disk."""
    folder = cache_folder(function.__module__.split(".")[1])
    before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        return _compiled(function, cache=folder is not None, nogil=True, **options)
    finally:
        numba.config.CACHE_DIR = before


def glue(function: F) -> F:
    """Make an entry that kernels paste in. Compiled apart, it would optimise all its callees once more."""
    return entry(function, inline="always")


def preload(function: Any, *arguments: Any) -> Any:
    """Compile or load an entry for arguments of these types, and return that form of it."""
    if not hasattr(function, "compile"):  # under NUMBA_DISABLE_JIT
        return function
    return function.compile(tuple(map(function.typeof_pyval, arguments)))


def pinned(function: F) -> F:
    """Return an entry for one caller, whose arguments always have the types of its first call.

    Numba works out the type of every array in every table on each call, which takes up to 10 us.
    """
    compiled = None

    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            compiled = preload(function, *arguments)
        return compiled(*arguments)

    return cast(F, call)


@cache
def cache_folder(layer: str) -> Path | None:
    """Return a writable folder outside the install, named for the source of a layer's kernels.

    Numba alone would miss a change to a kernel that lives in another file than its caller.
    """
    digest = hashlib.sha256()
    for below in _KERNEL_LAYERS[: _KERNEL_LAYERS.index(layer) + 1]:
        for path in sorted((Path(__file__).parents[1] / below).rglob("*.py")):
            source = path.read_bytes()
            if _SHAPES_KERNELS.search(source):
                digest.update(source)
    user = os.getuid() if hasattr(os, "getuid") else 0
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    roots = [Path(home, "cmrse_ros"), Path(tempfile.gettempdir(), f"cmrse_ros-{user}")]
    if numba.config.CACHE_DIR:
        roots.insert(0, Path(numba.config.CACHE_DIR, "cmrse_ros"))
    for root in roots:
        folder = root / digest.hexdigest()[:16]
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            if root.stat().st_uid == user:  # the cache holds code, so it must be ours
                folder.mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
        except OSError:
            continue
    return None


class NotCachedError(Exception):
    """A kernel would have had to be compiled."""


@contextmanager
def cached_only() -> Iterator[None]:
    """Raise `NotCachedError` instead of compiling."""
    _CompileNotice.refuses = True
    try:
        yield
    finally:
        _CompileNotice.refuses = False


class _CompileNotice(event.Listener):
    """Tells the user, once, why the start is slow."""

    told = refuses = False

    def on_start(self, started: Any) -> None:
        if self.refuses:
            raise NotCachedError
        if not self.told and started.data["dispatcher"].__module__.startswith("cmrse_ros."):
            self.told = True
            folder = cache_folder("core")
            logging.getLogger("cmrse_ros").warning(
                "cmrse_ros is compiling its kernels, which takes up to a minute; %s",
                f"later starts load them from {folder.parent}"
                if folder
                else "set NUMBA_CACHE_DIR to a writable folder to keep them",
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())

"""Progress bars, on standard error and only where that is a terminal or a notebook."""

from collections.abc import Callable, Iterable, Iterator
from importlib.util import find_spec
from typing import TypeVar

from rich.console import Console
from rich.progress import Progress

T = TypeVar("T")


def tracked(
    items: Iterable[T], description: str, count: Callable[[], int] | None = None
) -> Iterator[T]:
    """Yield `items` under a progress bar. `count` tells how many they are, and is only called for a bar."""
    console = Console(stderr=True)
    if not (console.is_terminal or (console.is_jupyter and find_spec("ipywidgets"))):
        yield from items
        return
    with Progress(console=console, transient=True, redirect_stdout=False) as progress:
        yield from progress.track(items, count() if count else None, description=description)

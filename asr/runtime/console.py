"""Progress bars and log lines, on standard error."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, ClassVar, TypeVar

if TYPE_CHECKING:
    from rich.console import Console

T = TypeVar("T")

PACKAGES = ("asr", "decoder", "egs", "frontend", "lm")


@cache
def _console() -> "Console":
    from rich.console import Console

    return Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def track(steps: Iterable[T], label: str, total: int) -> Iterable[T]:
    """Show a bar while the steps are taken, if someone is watching."""
    if not _console().is_terminal:
        return steps
    from rich.progress import track as with_bar

    return with_bar(steps, label, total, console=_console(), transient=True)


@contextmanager
def steps(label: str, total: int, *, quiet: bool) -> Iterator[Callable[[], None]]:
    """Show a bar while the block runs, and yield the function that advances it."""
    if quiet or not _console().is_terminal:
        yield lambda: None
        return
    from rich.progress import Progress

    with Progress(console=_console(), transient=True) as progress:
        task = progress.add_task(label, total=total)
        yield lambda: progress.update(task, advance=1, refresh=True)


class _Handler(logging.Handler):
    """Of the records with the same `extra={"once": ...}`, only the first is shown."""

    shown: ClassVar[set[object]] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if once := getattr(record, "once", None):
            if once in self.shown:
                return
            self.shown.add(once)
        prefix = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        _console().print(prefix + record.getMessage())


_HANDLER = _Handler()


def show_log(*, quiet: bool = False) -> None:
    """Print our warnings and, unless `quiet`, a line for each step."""
    _HANDLER.shown.clear()
    for package in PACKAGES:
        logging.getLogger(package).addHandler(_HANDLER)
        logging.getLogger(package).setLevel(logging.WARNING if quiet else logging.INFO)

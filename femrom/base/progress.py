"""Progress bars, on standard error.

A public call passes its `progress` argument to `showing`. Any layer below it then names its
slow work with `phase`, and need not be handed a bar.
"""

import multiprocessing
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Protocol

DELAY = 1.0  # seconds: quicker work is over before its bar could be read
_TICK = 0.25  # seconds between redrawings of a phase that reports nothing itself
_forced: ContextVar[bool | None] = ContextVar("progress", default=None)


class Progress(Protocol):
    def update(self, count: int = 1, /) -> Any:
        """Count more units of work as done."""


@contextmanager
def showing(progress: bool | None) -> Iterator[None]:
    """Force the phases of this block on or off. None leaves the choice as it was."""
    token = _forced.set(_choice(progress))
    try:
        yield
    finally:
        _forced.reset(token)


@contextmanager
def phase(name: str, total: int | None = None) -> Iterator[Progress]:
    """Show the name of some work, its time, and the share of `total` that `update` has counted.

    The line stands under any open bar, and goes when the work ends. Unless `showing` decides,
    it appears only in a terminal, after `DELAY`.
    """
    if not _phases_show():
        yield _Silent()
        return
    layout = "{desc}: {elapsed}" if total is None else None
    options = {"desc": name, "total": total, "bar_format": layout, "leave": False, "miniters": 0}
    with progress_bar(None, **options) as bar, _ticking(bar):
        yield bar


def progress_bar(progress: bool | None, **options: Any) -> Any:
    """A tqdm bar: always if `progress` is true, and if it is None, for slow work in a terminal."""
    forced = _choice(progress)
    if not (_in_terminal() if forced is None else forced):
        return _Silent()
    from tqdm import tqdm

    return tqdm(delay=0 if forced else DELAY, **options)


def _choice(progress: bool | None) -> bool | None:
    return _forced.get() if progress is None else bool(progress)


def _in_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # There is no standard error, or it is closed.
        return False


def _phases_show() -> bool:
    """An executor's workers stay silent: they cannot know what their caller chose."""
    if multiprocessing.parent_process() is not None:
        return False
    if (forced := _forced.get()) is not None:
        return forced
    return threading.current_thread() is threading.main_thread() and _in_terminal()


@contextmanager
def _ticking(bar: Any) -> Iterator[None]:
    """Keep a bar alive through one long call, such as a factorisation: tqdm draws on updates."""
    ended = threading.Event()

    def tick() -> None:
        while not ended.wait(_TICK):
            bar.update(0)

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    try:
        yield
    finally:
        ended.set()
        ticker.join()


class _Silent:
    def __enter__(self) -> "_Silent":
        return self

    def __exit__(self, *details: Any) -> None:
        return None

    def update(self, count: int = 1) -> None:
        return None

    def set_postfix_str(self, text: str, refresh: bool = True) -> None:
        return None

"""Progress bars, on standard error.

A public call passes its `progress` argument to `showing`. Any layer below it then names its
slow work with `phase`, and need not be handed a bar.

A terminal shows a phase on a line under the open bar. A notebook can redraw only its last line, so
there the open bar takes the name of the phase.
"""

import multiprocessing
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Protocol

from .notebook import in_notebook

DELAY = 1.0  # seconds: quicker work is over before its bar could be read
_TICK = 0.25  # seconds between redrawings of a phase that reports nothing itself
_forced: ContextVar[bool | None] = ContextVar("progress", default=None)
_notebook_bar: ContextVar[Any] = ContextVar("notebook_bar", default=None)  # the open one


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

    It goes when the work ends. Unless `showing` decides, it appears only in a terminal or a
    notebook, after `DELAY`.
    """
    if not _phases_show():
        yield _Silent()
        return
    if (outer := _notebook_bar.get()) is not None:
        with _renamed(outer, name), _ticking(outer):
            yield _Silent()
        return
    layout = "{desc}: {elapsed}" if total is None else None
    options = {"desc": name, "total": total, "bar_format": layout, "leave": False}
    with progress_bar(None, **options) as bar, _ticking(bar):
        yield bar


@contextmanager
def progress_bar(progress: bool | None, **options: Any) -> Iterator[Any]:
    """A tqdm bar: always if `progress` is true, and if it is None, for slow work that is seen."""
    forced = _choice(progress)
    if not (_is_watched() if forced is None else forced) or _notebook_bar.get() is not None:
        yield _Silent()
        return
    from tqdm import tqdm

    # With miniters=0, an update of 0 redraws the bar.
    with tqdm(delay=0 if forced else DELAY, miniters=0, **options) as bar:
        token = _notebook_bar.set(bar if in_notebook() else None)
        try:
            yield bar
        finally:
            _notebook_bar.reset(token)


def _choice(progress: bool | None) -> bool | None:
    return _forced.get() if progress is None else bool(progress)


def _is_watched() -> bool:
    try:
        return in_notebook() or sys.stderr.isatty()
    except (AttributeError, ValueError):  # There is no standard error, or it is closed.
        return False


def _phases_show() -> bool:
    """An executor's workers stay silent: they cannot know what their caller chose."""
    if multiprocessing.parent_process() is not None:
        return False
    if (forced := _forced.get()) is not None:
        return forced
    return threading.current_thread() is threading.main_thread() and _is_watched()


@contextmanager
def _renamed(bar: Any, phase_name: str) -> Iterator[None]:
    own = bar.desc
    bar.desc = f"{own}, {phase_name}" if own else phase_name
    try:
        yield
    finally:
        bar.desc = own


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
    def update(self, count: int = 1) -> None:
        return None

    def set_postfix_str(self, text: str, refresh: bool = True) -> None:
        return None

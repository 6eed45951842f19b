"""Ctrl-C inside libraries that would lose it.

Python raises `KeyboardInterrupt` in whatever Python code runs next. If that is a callback of
HDF5 or LLVM, or a finaliser, the exception is dropped, or comes out as some other error.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

_Handler = Callable[[int, FrameType | None], Any]


@contextmanager
def holding_interrupts() -> Iterator[None]:
    """Hold Ctrl-C back until the block ends, or calls `deliver_interrupt`."""
    previous = _handler()
    if previous is None or isinstance(previous, _Hold):
        yield
        return
    hold = _Hold(previous)
    try:
        signal.signal(signal.SIGINT, hold)
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        hold.deliver()


def deliver_interrupt() -> None:
    """Act on a Ctrl-C that was held back. Long work calls this where it can stop safely."""
    if isinstance(hold := _handler(), _Hold):
        hold.deliver()


@contextmanager
def remembering_interrupts() -> Iterator[None]:
    """Let Ctrl-C through at once, and end in `KeyboardInterrupt` whatever became of it."""
    previous, interrupted = _handler(), False
    if previous is not signal.default_int_handler:
        yield
        return

    def remember(number: int, frame: FrameType | None) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    try:
        signal.signal(signal.SIGINT, remember)
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        if interrupted:
            raise KeyboardInterrupt


class _Hold:
    def __init__(self, handler: _Handler) -> None:
        self._handler, self._waiting = handler, False

    def __call__(self, number: int, frame: FrameType | None) -> None:
        self._waiting = True

    def deliver(self) -> None:
        if self._waiting:
            self._waiting = False
            self._handler(signal.SIGINT, None)


def _handler() -> _Handler | None:
    """The function that handles Ctrl-C, if there is one and it runs in this thread."""
    if threading.current_thread() is not threading.main_thread():
        return None
    handler = signal.getsignal(signal.SIGINT)
    return handler if callable(handler) else None

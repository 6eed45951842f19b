"""BLAS threads, which only slow down work on small matrices."""

from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> Any:
    """A context in which BLAS runs on one thread."""
    return _controller().limit(limits=1, user_api="blas")

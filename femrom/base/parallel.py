"""Running jobs here, in a `concurrent.futures` executor, or on a Dask cluster."""

import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from .errors import OptionError


def workers(executor: Any) -> int:
    """How many jobs the executor runs at once."""
    if executor is None:
        return 1
    if not callable(getattr(executor, "submit", None)):
        raise OptionError(
            "executor must be a concurrent.futures executor or a Dask Client; "
            f"got a {type(executor).__name__}."
        )
    if _is_dask(executor):
        return max(sum(executor.nthreads().values()), 1)
    return int(getattr(executor, "_max_workers", 2))


def outcomes(
    executor: Any, function: Callable[[Any, Any], Any], shared: Any, items: Iterable[Any]
) -> Iterator[tuple[Any, Any]]:
    """Yield each item, in order, with `function(shared, item)` or the exception that it raised.

    Only a few jobs are under way at a time, so results do not pile up.
    """
    if executor is None:
        for item in items:
            yield item, _attempt(function, shared, item)
        return
    ahead, pending = 2 * workers(executor), deque[tuple[Any, Any]]()
    if _is_dask(executor):
        # A task, unlike scattered data, is sent once and yet survives the loss of a worker.
        shared = _submit(executor, _Parcel(shared))
    try:
        for item in items:
            pending.append((item, _attempt(_submit, executor, function, shared, item)))
            if len(pending) >= ahead:
                yield _collect(*pending.popleft())
        while pending:
            yield _collect(*pending.popleft())
    finally:
        for _, future in pending:
            if not isinstance(future, Exception):
                future.cancel()


class _Parcel:
    """Carries an object past Dask, which would otherwise take it apart in search of tasks."""

    def __init__(self, content: Any) -> None:
        self.content = content

    def __call__(self) -> Any:
        return self.content


def _is_dask(executor: Any) -> bool:
    return hasattr(executor, "nthreads") and hasattr(executor, "scatter")


def _submit(executor: Any, function: Callable[..., Any], *arguments: Any) -> Any:
    if not _is_dask(executor):
        return executor.submit(function, *arguments)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return executor.submit(function, *arguments, pure=False)


def _attempt(function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except Exception as error:
        return error


def _collect(item: Any, future: Any) -> tuple[Any, Any]:
    return item, future if isinstance(future, Exception) else _attempt(future.result)

"""Progress bars, on standard error."""

from typing import Any


def progress_bar(progress: bool | None, **options: Any) -> Any:
    """A tqdm bar: always if `progress` is true, and if it is None, for slow work in a terminal."""
    if progress is not None and not progress:
        return _Silent()
    from tqdm import tqdm

    return tqdm(disable=False if progress else None, delay=0 if progress else 1, **options)


class _Silent:
    def __enter__(self) -> "_Silent":
        return self

    def __exit__(self, *details: Any) -> None:
        return None

    def update(self, count: int) -> None:
        return None

    def set_postfix_str(self, text: str, refresh: bool = True) -> None:
        return None

"""Compiling with Numba."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

# Numba's cache watches only a function's own file, so its name carries the files that it may call.
_KERNEL = Path(__file__).parents[1] / "online" / "kernel"
_SOURCES = zlib.crc32(b"".join(path.read_bytes() for path in sorted(_KERNEL.glob("*.py"))))


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """Compile without the GIL, keeping NaN and infinity, and cache wherever Numba can write.

    The function cannot allocate. That spares it Numba's atomic counting of references to arrays.
    """
    options |= {"nogil": True, "_nrt": False, "error_model": "numpy"}
    options["fastmath"] = {"contract", "reassoc"}
    function.__qualname__ += f"_{_SOURCES}"
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a part of a kernel into its callers."""
    return compiled(function, forceinline=True)

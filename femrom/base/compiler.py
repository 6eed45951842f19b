"""Compiling with Numba. tests/test_private_names.py states what is assumed of its insides."""

from collections.abc import Callable
from contextvars import ContextVar
from functools import partial
from typing import Any

import numba

from .interrupts import deliver_interrupt, holding_interrupts
from .kernel_cache import KernelCache
from .progress import phase

_compiling = ContextVar("compiling", default=False)


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """Compile without the GIL, keeping NaN and infinity, and cache wherever Numba can write.

    The function cannot allocate. That spares it Numba's atomic counting of references to arrays.
    """
    options |= {"nogil": True, "_nrt": False, "error_model": "numpy"}
    options["fastmath"] = {"contract", "reassoc"}
    dispatcher: Any = numba.njit(**options)(function)
    if dispatcher is not function:  # NUMBA_DISABLE_JIT leaves the function as it is.
        dispatcher._cache = KernelCache(dispatcher)
        dispatcher.compile = partial(_compile, dispatcher.compile)
    return dispatcher


def internal(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a part of a kernel. Python must never call it: its wrappers are left out, as they
    take longer to compile than most parts do."""
    return compiled(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)


def inlined(function: Callable[..., Any]) -> Any:
    """The same, compiled into its callers."""
    return internal(function, forceinline=True)


def _compile(compile_for: Callable[[Any], Any], signature: Any) -> Any:
    """Compile as one named phase. Ctrl-C, which LLVM would lose, acts between functions."""
    if _compiling.get():
        deliver_interrupt()
        return compile_for(signature)
    token = _compiling.set(True)
    try:
        with phase("compilation"), holding_interrupts():
            return compile_for(signature)
    finally:
        _compiling.reset(token)

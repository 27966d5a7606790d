"""The one decorator for compiled loops."""

import sys
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile with numba on first use, and keep the machine code on disk.

    Numba notices a change in a kernel's own file only, though the code includes the kernels that it
    calls. So the cache entry is named after those too. Import them by name, not through their module.
    """
    function.__qualname__ += f"_{_callee_digest(function.__module__):08x}"
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


@cache
def _callee_digest(module: str) -> int:
    imported = vars(sys.modules[module]).values()
    callees = {item.py_func.__module__ for item in imported if numba.extending.is_jitted(item)}
    digest = 0
    for name in sorted(callees - {module}):
        source = Path(str(sys.modules[name].__file__)).read_bytes()
        digest = zlib.crc32(source, digest ^ _callee_digest(name))
    return digest

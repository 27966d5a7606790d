"""The one decorator for compiled loops."""

import contextlib
import gc
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

from numba import types
from numba.core.registry import CPUDispatcher

from pathloom.kernels.cache import KernelCache
from pathloom.kernels.clock import CLOCK
from pathloom.kernels.libraries import Pipeline

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile with numba on first use, and keep the machine code on disk."""
    return cast(Function, _Kernel(function, _OPTIONS))


def in_place_kernel(function: Function) -> Function:
    """For a kernel that neither allocates nor returns an array. It then counts no references, which for
    tuples of many arrays is most of the time to compile it, and much of the time to call it."""
    return cast(Function, _Kernel(function, _OPTIONS | {"_nrt": False}))


def inlined_kernel(function: Function) -> Function:
    """For a one-line kernel that returns a slice. It becomes part of each caller, even an in-place one."""
    return cast(Function, _Kernel(function, _OPTIONS | {"inline": "always"}))


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """The compiler keeps millions of objects until it ends, and would spend a tenth of its time on them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Compiled(CPUDispatcher):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], options: dict[str, Any], *, from_python: bool) -> None:
        options = options | {"no_cpython_wrapper": not from_python}
        super().__init__(function, targetoptions=dict(options), pipeline_class=Pipeline)
        self._cache = KernelCache(function, options)

    def compile(self, signature: Any) -> Any:
        with CLOCK.paused(), self._cache.turn(signature, self.targetctx), _without_collection():
            return super().compile(signature)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile a kernel again for each constant that another kernel passes to it."""
        plain = {name: types.unliteral(kind) for name, kind in kws.items()}
        return super().get_call_template(tuple(map(types.unliteral, args)), plain)


class _Kernel(_Compiled):
    """What Python calls. Other kernels call a twin without the wrapper that unpacks Python's objects,
    since for a tuple of many arrays the wrapper takes longer to compile than the loop itself."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function, options, from_python=True)
        self._options = options
        self._twin: _Compiled | None = None

    @property
    def _numba_type_(self) -> Any:
        self._twin = self._twin or _Compiled(self.py_func, self._options, from_python=False)
        return types.Dispatcher(self._twin)

"""Has LLVM optimise and translate a kernel once, in the kernel that Python calls.

Numba does both for every function together with all that it calls, so a helper four calls deep is
compiled five times. LLVM then takes twice as long.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core import compiler, typed_passes
from numba.core.codegen import JITCodeLibrary

from pathloom.kernels.lowering import BorrowingLowering

# How numba's mangled names begin: of the wrapper that Python calls, and of a function's environment.
_WRAPPER = "_ZN7cpython"
_ENVIRONMENT = "_ZN08NumbaEnv"

# Numba compares its flags whenever it types an operator, and reads them one by one: an eighth of its time.
_DEFAULT_FLAGS = compiler.Flags().values()
compiler.Flags.values = lambda flags: _DEFAULT_FLAGS | flags._values


class Pipeline(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        state = self.state
        library = _InnerLibrary if state.flags.no_cpython_wrapper else _OuterLibrary
        state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (BorrowingLowering if step is typed_passes.NativeLowering else step, description)
            for step, description in pipeline.passes
        ]
        return [pipeline]


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """A light pass, which shrinks the code that the full one starts from."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager(opt=1)
                passes.run(function, builder)


class _OuterLibrary(_Library):
    """Of a kernel that Python calls."""

    def _optimize_final_module(self) -> None:
        # LLVM drops the unused arguments of internal functions, and a tuple of arrays is hundreds.
        for function in self._final_module.functions:
            if function.is_declaration:
                continue
            if function.name.startswith(_WRAPPER):  # long, and has only calls to make
                function.add_function_attribute("noinline")
                function.add_function_attribute("optnone")
            else:
                function.linkage = "internal"
        super()._optimize_final_module()


class _InnerLibrary(_Library):
    """Of a kernel that other kernels call. They link in its bitcode, so it needs no machine code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True
        code = self._get_module_for_linking()  # numba keeps this
        # Numba writes to the environment's variable, which must therefore have an address.
        names = [
            variable.name for variable in code.global_variables if variable.name.startswith(_ENVIRONMENT)
        ]
        self._final_module = llvm.parse_assembly("\n".join(f'@"{x}" = common global ptr null' for x in names))
        self._final_module.data_layout = self._codegen._data_layout
        super()._finalize_final_module()

"""Machine code on disk, one file for each kernel and signature, named by a digest of its content.

There is no index and every write is atomic, so any number of processes and installs can share a
folder. A folder that cannot be written is still read.
"""

import contextlib
import fcntl
import hashlib
import os
import pickle
import shutil
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from llvmlite import ir
from numba.core import compiler, serialize, sigutils
from numba.core.runtime import rtsys

from pathloom.kernels.clock import CLOCK
from pathloom.kernels.digest import describe_type, digest_of, function_digest
from pathloom.kernels.folders import IN_THE_INSTALL, cache_folders, writable_folder

_TOOLS = sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__
_FORMAT = 3  # raise it when libraries.py or lowering.py change what they make of the same kernel
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_used: set[Path] = set()  # by this process
_in_hand: set[str] = set()  # being compiled by this process


def keep_in_the_install() -> None:
    """Copy the entries in use to where any user of this install finds them, whatever their home."""
    if IN_THE_INSTALL in cache_folders():
        with contextlib.suppress(OSError):
            IN_THE_INSTALL.mkdir(exist_ok=True)
            for file in _used:
                if not (IN_THE_INSTALL / file.name).exists():
                    partial = IN_THE_INSTALL / f"{file.name}.{os.getpid()}"
                    shutil.copyfile(file, partial)
                    partial.replace(IN_THE_INSTALL / file.name)


def _prepare(target_context: Any, payload: bytes) -> None:
    """Loading needs numba's runtime, but not the compiler's many modules, which take longer to import."""
    rtsys.initialize(target_context)
    if b"_numba_hashsecret" in payload:  # a symbol that one of those modules defines
        target_context.refresh()


def _names_alone(bitcode: bytes) -> bytes:
    """Bitcode is most of the time of a load. Of a kernel that no other links in, numba needs only the
    names that it looks up, which are mangled."""
    whole, names = llvmlite.binding.parse_bitcode(bitcode), ir.Module()
    for symbol in (*whole.functions, *whole.global_variables):
        if symbol.name.startswith("_ZN") and not symbol.is_declaration:
            ir.GlobalVariable(names, ir.IntType(8), symbol.name).initializer = ir.IntType(8)(0)
    return bytes(llvmlite.binding.parse_assembly(str(names)).as_bitcode())


class KernelCache:
    """Has the methods by which numba's dispatcher uses a cache."""

    cache_path = None

    def __init__(self, function: Callable[..., Any], options: Mapping[str, Any]) -> None:
        self._function, self._options = function, options

    @contextlib.contextmanager
    def turn(self, signature: Any, target_context: Any) -> Iterator[None]:
        """Wait while another process compiles this entry, rather than do its work again."""
        name = self._file_name(signature, target_context.codegen())
        cached = name in _in_hand or any(os.access(folder / name, os.R_OK) for folder in cache_folders())
        with contextlib.ExitStack() as held:
            if not cached and (folder := writable_folder()):
                _in_hand.add(name)
                held.callback(_in_hand.discard, name)
                lock = (folder / name).with_suffix(".lock")
                with contextlib.suppress(OSError):
                    fcntl.flock(held.enter_context(lock.open("w")), fcntl.LOCK_EX)
                    held.callback(lock.unlink, missing_ok=True)
            yield

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        name = self._file_name(signature, target_context.codegen())
        for folder in cache_folders():
            try:
                content = (folder / name).read_bytes()
            except OSError:
                continue
            payload = content[_CHECKSUM_BYTES:]
            if content[:_CHECKSUM_BYTES] == hashlib.sha256(payload).digest():  # else damaged: compile again
                _used.add(folder / name)
                _prepare(target_context, payload)
                return compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))
        CLOCK.observer.compiling(self._function.__name__)
        target_context.refresh()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals or (folder := writable_folder()) is None:
            return
        file = folder / self._file_name(signature, compiled.codegen)
        partial = file.with_suffix(f".{os.urandom(8).hex()}")
        (library, kind, (machine_code, bitcode)), *rest = compiled._reduce()
        if not self._options["no_cpython_wrapper"]:
            bitcode = _names_alone(bitcode)
        payload = serialize.dumps(((library, kind, (machine_code, bitcode)), *rest))
        try:
            partial.write_bytes(hashlib.sha256(payload).digest() + payload)
            _used.add(partial.replace(file))
        except OSError:  # a full disk costs the next start its time, and no more
            with contextlib.suppress(OSError):
                partial.unlink()

    def flush(self) -> None:
        """An entry never goes stale."""

    def _file_name(self, signature: Any, codegen: Any) -> str:
        arguments = [describe_type(kind) for kind in sigutils.normalize_signature(signature)[0]]
        settings = (
            _TOOLS,
            _FORMAT,
            codegen.magic_tuple(),
            numba.config.BOUNDSCHECK,
            int(numba.config.OPT),
            self._options,
        )
        digest = digest_of(function_digest(self._function), arguments, settings)
        return f"{self._function.__module__}.{self._function.__name__}.{digest}.kernel"

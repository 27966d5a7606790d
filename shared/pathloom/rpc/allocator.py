"""Has the C library reuse large blocks of memory."""

import ctypes
import platform

_TRIM_THRESHOLD = -1
_MMAP_THRESHOLD = -3


def reuse_large_blocks() -> None:
    """By default glibc gives each back to the kernel, and the next costs a fault for every page, which is a
    sixth of a large re-plan's time. After this it keeps up to 128 MiB, in blocks of up to 32 MiB."""
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_MMAP_THRESHOLD, 2**25)
        libc.mallopt(_TRIM_THRESHOLD, 2**27)

"""Gives freed memory back to the system, which glibc does not do by itself."""

import contextlib
import ctypes


def give_back() -> None:
    """A plan needs several megabytes for a moment, and a gateway has few."""
    with contextlib.suppress(AttributeError):  # another C library
        ctypes.CDLL(None).malloc_trim(0)

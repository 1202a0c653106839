"""When garbage is collected, and when its memory is handed back."""

import atexit
import ctypes
import gc
import sys

_THRESHOLDS = (100_000, 20)  # new objects before a search, and searches before a wider one


def collect_seldom() -> None:
    """Spare Python its searches among the libraries' objects, at import and at exit.

    It is for the processes that are ours alone.
    """
    gc.set_threshold(*_THRESHOLDS)
    atexit.register(gc.freeze)


def hand_back_memory() -> None:
    """Return the gaps that threads leave between their answers, which glibc would keep."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)

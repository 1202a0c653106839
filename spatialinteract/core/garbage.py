"""Less collecting of garbage, for the processes that are ours alone."""

import atexit
import gc

_THRESHOLDS = (100_000, 20)  # new objects before a search, and searches before a wider one


def collect_seldom() -> None:
    """Spare Python its searches among the libraries' objects, at import and at exit."""
    gc.set_threshold(*_THRESHOLDS)
    atexit.register(gc.freeze)

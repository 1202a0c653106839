"""The one way in which hot loops are compiled."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any, TypeVar, overload

import numba

try:  # the option is old, but numba promises neither it nor its place
    _CAN_SKIP_COUNTING = hasattr(import_module("numba.core.cpu").CPUTargetOptions, "_nrt")
except (ImportError, AttributeError):
    _CAN_SKIP_COUNTING = False

F = TypeVar("F", bound=Callable[..., Any])


@overload
def compiled(function: F, /) -> F: ...
@overload
def compiled(**options: Any) -> Callable[[F], F]: ...
def compiled(function: Any = None, /, *, allocates: bool = True, **options: Any) -> Any:
    """Compile with numba: cached on disk, free of the GIL, and dividing as NumPy does.

    numba caches beside the source, or in the user's cache folder when the installation is
    read-only. It notices changes to a kernel's own file only, so keep kernels that call each
    other in one file.

    A kernel that makes and returns no array may say ``allocates=False``. numba then counts no
    references, which it otherwise does each time that an inner loop passes an array on.
    """
    if function is None:
        return partial(compiled, allocates=allocates, **options)
    options = {"nogil": True, "error_model": "numpy", **options}
    if not allocates and _CAN_SKIP_COUNTING:
        options["_nrt"] = False
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder at all can be written
        return numba.njit(**options)(function)

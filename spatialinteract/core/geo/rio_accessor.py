"""Giving surfaces rioxarray's ``.rio`` without importing it before it is used.

Where Dask is installed, that import takes a fifth of the time of a short command.
"""

import importlib
from typing import Any

import xarray as xr


class _OnFirstUse:
    """Stands in for the accessor until rioxarray, imported by anyone, replaces it."""

    def __get__(self, instance: Any, owner: type) -> Any:
        if instance is None:  # xarray would warn of replacing an attribute that it can see
            raise AttributeError("rio")
        importlib.import_module("rioxarray")
        return instance.rio


def offer_rio() -> None:
    """Let arrays and datasets answer to ``.rio``."""
    for kind in (xr.DataArray, xr.Dataset):
        if "rio" not in vars(kind):
            kind.rio = _OnFirstUse()  # type: ignore[union-attr]

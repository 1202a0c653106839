"""Tools for what the animals were doing."""

from __future__ import annotations

from typing import Annotated

import spatialinteract as si
from spatialinteract.toolbox.declarations import Arguments, InStudy, Of
from spatialinteract.toolbox.registry import tool


@tool
@InStudy(layers_shown=("fixes.gpkg",))
def states(fixes: si.Fixes, *, fit: Annotated[Arguments, Of("behaviour.fit_states")]) -> si.Result:
    """Label each fix as still or moving, and give the share of time in each state."""
    return si.fit_states(fixes, **fit)


@tool
@InStudy(layers_shown=("sites.gpkg",))
def sites(fixes: si.Fixes, *, find: Annotated[Arguments, Of("behaviour.find_sites")]) -> si.Result:
    """Find where the animals stayed: central places, days-long stays and shared sites."""
    return si.find_sites(fixes, **find)

"""Tools for the first look at the data."""

from __future__ import annotations

import spatialinteract as si
from spatialinteract.core.units import DEFAULT_OCCASION
from spatialinteract.toolbox.declarations import InStudy
from spatialinteract.toolbox.options import Duration
from spatialinteract.toolbox.registry import tool


@tool
def fixes(fixes: si.Fixes) -> si.Result:
    """Check collar data, and write its fixes, track lines and a summary of each animal."""
    return fixes


@tool
@InStudy(layers_shown=("stations.gpkg",))
def cameras(survey: si.Survey, *, occasion: Duration = DEFAULT_OCCASION) -> list[si.Result]:
    """Check camera-trap data, and write its effort, rates of visits and detection history.

    Parameters
    ----------
    occasion
        Length of an occasion in the detection history, such as 1d.
    """
    return [survey, survey.detection_history(occasion)]

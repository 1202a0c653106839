"""The tool that compares any estimates."""

from __future__ import annotations

from typing import Annotated

import spatialinteract as si
from spatialinteract.toolbox.declarations import Arguments, Of
from spatialinteract.toolbox.options import TableFile
from spatialinteract.toolbox.registry import tool


@tool
def compare(
    estimates: TableFile, *, test: Annotated[Arguments, Of("io.comparing.compare")]
) -> si.Result:
    """Test whether estimates differ by sex, season or any other label.

    Parameters
    ----------
    estimates
        The folder that a tool wrote, or any table with a row for each animal or pair.
    """
    return si.compare(estimates, **test)

"""`read_points`: marked points with no times, such as nests, dens or trees."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from spatialinteract.core.data.dropped import describe_dropped, dropped_warnings
from spatialinteract.core.data.points import MarkedPoints
from spatialinteract.core.errors import InputError
from spatialinteract.core.geo.crs import CrsLike, describe_crs
from spatialinteract.core.result import announce
from spatialinteract.io.attributes import join_columns, plain_text, row_hashes, take_attributes
from spatialinteract.io.formats.opening import Source
from spatialinteract.io.guesses import ask_for
from spatialinteract.io.ledger import Ledger, repeated
from spatialinteract.io.places import positions
from spatialinteract.io.reading import Reading, warn_of_lookalikes
from spatialinteract.io.sheet import Sheet


def read_points(
    source: Source,
    *,
    crs: CrsLike = None,
    to_crs: CrsLike = None,
    columns: Mapping[str, str] | None = None,
    layer: str | None = None,
    header: str | list[str] | None = None,
    separator: str | None = None,
    encoding: str | None = None,
) -> MarkedPoints:
    """Read points that each have a type, from any of the files that `read_fixes` takes.

    Parameters
    ----------
    source
        A table or layer with coordinates and a column such as ``type`` or ``species``. Of
        several files with no such column, each is one type, named after the file.
    crs, to_crs, layer, header, separator, encoding
        As in `read_fixes`.
    columns
        Column names by role: ``type``, ``lon``, ``lat``, ``x``, ``y``.

    Returns
    -------
    MarkedPoints

    Examples
    --------
    >>> table = pd.DataFrame({"x": [1, 5, 2], "y": [4, 2, 2], "type": ["owl", "crow", "owl"]})
    >>> read_points(table, crs="local").types
    ['crow', 'owl']
    """
    reading = Reading(
        crs=crs, columns=columns, header=header, separator=separator, encoding=encoding
    )
    parts, _ = reading.asking_once(
        lambda trial: trial.read_each(source, layer, _read_table, "points")
    )
    reading.warn_of_passed_over("points")
    reading.check_options_applied()
    ledger = Ledger.joined([ledger for ledger, *_ in parts])
    xy, source_crs = positions.gather([place for _, place, _ in parts])
    values = join_columns([values for *_, values in parts], [len(part[0]) for part in parts])
    rows, dropped = np.flatnonzero(ledger.kept), ledger.dropped()
    if not len(rows):
        raise InputError(
            f"No points are left. {describe_dropped(dropped, len(ledger))} Check the columns "
            "(`columns=`)."
        )
    keys = (row_hashes(values.values(), rows), *xy[rows].T[::-1], values["type"].codes[rows])
    rows = rows[np.lexsort(keys)]
    target = positions.analysis_crs(xy[rows], source_crs, to_crs)
    xy = positions.project(xy[rows], source_crs, target)
    positions.warn_of_distortion(reading, xy, target)
    data = pd.DataFrame({name: plain_text(column[rows]) for name, column in values.items()})
    data.insert(1, "x", xy[:, 0])
    data.insert(2, "y", xy[:, 1])
    warn_of_lookalikes(reading, "types", data["type"].unique())
    settings = {
        **reading.settings(),
        "input_crs": describe_crs(source_crs),
        "crs": describe_crs(target),
        "rows_read": len(ledger),
    }
    warnings = (*dropped_warnings(dropped, len(ledger)), *reading.warnings())
    return announce(
        MarkedPoints(data=data, crs=target, dropped=dropped, settings=settings, warnings=warnings)
    )


def _read_table(sheet: Sheet, reading: Reading) -> tuple[Ledger, Any, dict[str, Any]]:
    sheet.require_rows()
    sheet.require_named(("type", *positions.POSITION_ROLES))
    if not positions.has_position(sheet):
        raise ask_for(sheet, "position")
    xy, crs = positions.read_positions(sheet)
    positions.drop_unplaced(sheet, xy, crs)
    if name := sheet.find("type"):
        types = sheet.names("type", name)
        sheet.ledger.drop(types.isna(), "no type")
    else:
        types = repeated(sheet.table.stem, len(xy))
        sheet.note(
            "no column gives the points' type, so all are of one type, named after the file. "
            "If there are several, give `columns={'type': 'NAME'}`."
        )
    reading.accept(sheet)
    return sheet.ledger, (xy, crs), {"type": types, **take_attributes(sheet, ("type", "x", "y"))}

"""Splitting visits by a label: each class's curves and shares, and their comparisons."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from math import comb
from typing import Any

import numpy as np

from spatialinteract.activity.differences import ActivityContrasts, class_curves
from spatialinteract.activity.shares import share_table
from spatialinteract.activity.station_tests import SignFlips
from spatialinteract.activity.time_of_day import Sky
from spatialinteract.activity.visits import Visits, label_variable
from spatialinteract.comparisons.result import Comparisons
from spatialinteract.core.data.survey import Survey
from spatialinteract.core.errors import counted
from spatialinteract.core.labels.labelling import Labelling
from spatialinteract.core.labels.rows import Rows
from spatialinteract.core.parallel import Seed

_BY_CLOCK = "Night is taken as 18:00 to 06:00, for want of the stations' place or time zone."
_SUN_MOVES = (
    "Sunrise and sunset move through the year, which alone changes a curve on the clock. "
    "Give `time='sun'`."
)


def compare_classes(
    survey: Survey,
    visits: Visits,
    rows: Rows,
    sky: Sky,
    labelling: Labelling,
    time: str,
    seed: Seed,
) -> tuple[dict[str, Any], list[str]]:
    """Give the result's members that rest on the label, and the warnings about them."""
    variable, known = label_variable(labelling, rows, survey)
    visits, classes, label = visits.where(known), variable.classes, str(labelling.by)
    tests = 3 * visits.table["species"].nunique() * max(comb(len(classes), 2), 1)
    contrasts = ActivityContrasts(
        label,
        labelling.replicate or "camera",
        SignFlips(visits.replicates, tests, seed),
        dict(_cautions(labelling, rows, sky, time)),
    )
    if classes:
        columns = {"rank": variable.values, "class": np.array(classes)[variable.values]}
        visits = replace(visits, table=visits.table.assign(**columns))
        differences = list(contrasts.between_classes(visits))
    else:
        visits = replace(visits, table=visits.table.assign(number=variable.values))
        differences = list(contrasts.along_number(visits))
    settings = labelling.settings | {"time": time}
    members = {
        "comparisons": Comparisons.of(differences, settings=settings) if differences else None,
        "class_curves": class_curves(visits) if classes else None,
        "shares": share_table(survey, visits, sky, labelling if classes else None),
    }
    notes = []
    if unlabelled := int((~known).sum()):
        notes.append(
            f"Left out of the comparison, with no {label}: {counted(unlabelled, 'visit')}."
        )
    if not differences:
        notes.append(f"No species was seen in two classes of {label!r}, so nothing is compared.")
    if visits.table["polar"].any():
        notes.append("Visits in polar day or night are left out of the tests of night activity.")
    return members, notes if sky.is_known else [*notes, _BY_CLOCK]


def _cautions(labelling: Labelling, rows: Rows, sky: Sky, time: str) -> Iterator[tuple[str, str]]:
    if not sky.is_known:
        yield "night_share", _BY_CLOCK
    names = {*labelling.names(rows.table.columns)}
    if time == "clock" and names & {"season", "month", "event"}:
        yield from ((name, _SUN_MOVES) for name in ("curve", "activity_level", "overlap"))

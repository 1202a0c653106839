"""Summaries of covariates and zones for all the animals of a study."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
import shapely

from spatialinteract.behaviour.labels import FITTED_LABELS, divide_by_any
from spatialinteract.comparisons.fit import compare_by
from spatialinteract.core.data.fixes import Fixes, tracks_of
from spatialinteract.core.data.track import Track, time_shares
from spatialinteract.core.errors import AnalysisError, InputError, check_choice
from spatialinteract.core.geo.layers import LayerLike, PolygonsLike
from spatialinteract.core.geo.rasters import SurfaceLike
from spatialinteract.core.geo.zones import read_zones
from spatialinteract.core.labels.labelling import Labelling
from spatialinteract.core.labels.portions import Divided, PortionKey
from spatialinteract.core.labels.rows import Rows, columns_of
from spatialinteract.core.parallel import map_or_skip
from spatialinteract.core.result import announce
from spatialinteract.core.sentences import group_notes
from spatialinteract.covariates.design import code_notes
from spatialinteract.covariates.formula import Numeric, covariates_in
from spatialinteract.covariates.stack import Covariates, LabelsLike
from spatialinteract.homerange.estimate import estimate_range
from spatialinteract.homerange.options import check_level
from spatialinteract.summaries.layers import single_factors
from spatialinteract.summaries.means import WAYS, SpaceUse, Summariser
from spatialinteract.summaries.result import HabitatSummaries

RangeMethod: TypeAlias = Literal["akde", "cvkde", "kde", "mcp", "none"]
_Summary: TypeAlias = tuple[list[dict[str, Any]], dict[str, np.ndarray], list[str]]

_KNOWN = ["known_at_fixes", "known_in_range"]
_LEAST_KNOWN = 0.9


def summarise(
    fixes: Fixes | Track,
    formula: str | None = None,
    *,
    covariates: Mapping[str, SurfaceLike] | None = None,
    distances: Mapping[str, LayerLike] | None = None,
    labels: LabelsLike | None = None,
    zones: PolygonsLike | None = None,
    method: RangeMethod = "akde",
    level: float = 95,
    by: str | None = None,
    seasons: Mapping[str, str] | None = None,
    event: str | None = None,
    replicate: str | None = None,
    executor: Executor | None = None,
) -> HabitatSummaries:
    """Average rasters, classes and polygons at each animal's fixes and under its range.

    Each is a weighted mean: at the fixes by the time that each stands for, in the range by each
    cell's exact area inside it, and by use as the range's density within that outline. One animal
    gets no interval, since its fixes are not independent; compare animals instead. It assumes that
    habitat does not affect the chance of a fix.

    Parameters
    ----------
    fixes
        All animals, or one track.
    formula
        The terms to average, such as ``"elevation + slope(elevation) + C(landuse)"``; by default
        all covariates. Classes give the share of each.
    covariates
        Rasters by name, in any CRS, each read on its own grid.
    distances, labels
        As in `fit_rsf`.
    zones
        Polygons, such as parks, to give the share of time and of the range inside each.
    method
        How to estimate the ranges, or none to summarise at the fixes only.
    level
        Of the ranges, in percent.
    by
        Split the fixes by a label, and compare the classes: a column such as sex, or year, season,
        month, daylight, event, zone or state. Join several as in sex+season.
    seasons, event, replicate
        As in `home_range`.
    executor
        Where to run the animals; local threads by default.

    Returns
    -------
    HabitatSummaries
        A row for each animal, period and term, and the `fixes` with each term's value.

    Examples
    --------
    >>> park = shapely.box(-50, -50, 150, 50)
    >>> walker = Track(name="a", t=[0, 60, 120], xy=[[0, 0], [100, 0], [200, 0]])
    >>> summarise(walker, zones=park, method="none").table["at_fixes"].tolist()
    [0.75]
    """
    tracks, crs = tracks_of(fixes), fixes.crs
    check_choice("method", method, get_args(RangeMethod))
    check_level(level, method)
    opened = Covariates.open(covariates, distances, None, 1.0, crs)
    if not (opened.names or formula) and zones is None:
        raise InputError(
            "There is nothing to summarise. Give `covariates=`, `distances=` or `zones=`."
        )
    terms, classes = (
        ([], {}) if not (opened.names or formula) else opened.with_formula(formula, labels)[2:]
    )
    if "scale(" in (formula or ""):
        raise InputError("A summary is in the covariate's own unit. Leave out scale().")
    named, notes = ([], []) if zones is None else read_zones(zones, crs)
    shapes = {
        name: shapely.union_all([s for other, s in named if other == name]) for name, _ in named
    }
    labelling = Labelling(by, seasons, event, zones, replicate, others=FITTED_LABELS)
    labelling.check_used(columns_of(tracks), also=["zone"])
    tracks, divided, of_labels = divide_by_any(tracks, labelling, executor)
    wanted = covariates_in(terms)
    summariser = Summariser(single_factors(terms), opened.layers(wanted, crs), classes, shapes, crs)
    seconds = {name: time_shares(track.t) for name, track in tracks.items()}
    found, skipped = map_or_skip(
        partial(_summarise, summariser, method, level),
        {
            key: (tracks[key[0]].take(own.rows), seconds[key[0]][own.rows])
            for key, own in divided.portions.items()
        },
        executor=executor,
        label="Summarising",
    )
    notes += of_labels + divided.report(found, skipped) + opened.notes(wanted)
    notes += group_notes(
        (divided.name(key), note) for key, each in found.items() for note in each[2]
    )
    plain = [
        term for term in terms if isinstance(term[0], Numeric) and term[0].expression in wanted
    ]
    notes += code_notes(plain, [each[1] for each in found.values()])
    table = _with_zeros(divided, found)
    result = HabitatSummaries(
        _table=table.drop(columns="@of"),
        _shares=frozenset(table["term"][table["@of"].notna()]),
        _divided=divided.without_rows(),
        fixes=_with_values(tracks, divided, found, labelling),
        settings={"formula": formula, "method": method, "level": level, **labelling.settings},
        warnings=tuple(notes),
    )
    return announce(compare_by(result, labelling))


def _summarise(
    summariser: Summariser, method: Any, level: float, task: tuple[Track, np.ndarray]
) -> _Summary:
    (track, seconds), outline, density, notes = task, None, None, []
    if method != "none":
        try:
            one = estimate_range(track, method=method, levels=(level,))
            outline, density = one.polygon(level) or None, None if method == "mcp" else one.surface
            notes += ["Its range is doubtful, and so is what lies under it."] * (not one.resident)
        except AnalysisError as error:
            notes.append(f"It has no range, so is summarised at its fixes only. {error}")
    rows, values = summariser(SpaceUse(track.xy, seconds, outline, density))
    if not rows or any(row.get(name, 1) < _LEAST_KNOWN for row in rows for name in _KNOWN):
        notes.append(
            f"Under {_LEAST_KNOWN:.0%} of its time or its range has data, and the means cover only "
            "that part. Check the rasters' extent and coordinate system."
        )
    return rows, values, notes


def _with_zeros(divided: Divided, found: Mapping[PortionKey, _Summary]) -> pd.DataFrame:
    """Give every animal a row for every class: a share of zero is a value too."""
    every = {row["term"]: row.get("@of") for rows, _, _ in found.values() for row in rows}
    if not every:
        raise AnalysisError("No fix lies on the rasters. Check their extent and coordinate system.")
    completed = {}
    for key, (rows, _, _) in found.items():
        own, kin = {row["term"]: row for row in rows}, {row.get("@of"): row for row in rows}
        completed[key] = [
            own.get(term)
            or {
                **(like := kin.get(of, {})),
                "term": term,
                **{way: 0 * like[way] for way in WAYS if way in like},
            }
            for term, of in every.items()
        ]
    table = divided.table(completed)
    names = table.filter(["individual", "species", "period"]).columns
    return table.reindex(columns=[*names, "term", *WAYS, *_KNOWN, "@of"])


def _with_values(
    tracks: Mapping[str, Track],
    divided: Divided,
    found: Mapping[PortionKey, _Summary],
    labelling: Labelling,
) -> Fixes:
    """Give the fixes each term's value, their zone and their classes."""
    columns: dict[str, list[pd.DataFrame]] = {name: [] for name in tracks}
    for key, (_, values, _) in found.items():
        portion = divided.portions[key]
        columns[key[0]].append(pd.DataFrame({**portion.classes, **values}, portion.rows))
    filled = []
    for name, track in tracks.items():
        added = pd.concat(columns[name] or [pd.DataFrame()]).reindex(range(len(track)))
        own = track.attributes.reindex(range(len(track)))
        if labelling.zones is not None:
            added["zone"] = labelling.label("zone", Rows(own[[]], track.xy, track.crs))[0]
        added = added.drop(
            columns=[each for each in divided.labels if each in own or each == "species"],
            errors="ignore",
        )
        taken = {*own, "individual", "species", "time", "x", "y"}
        added = added.rename(
            columns=lambda term, taken=taken: f"{term}_" if term in taken else term
        )
        filled.append(replace(track, attributes=own.join(added)))
    return Fixes.from_tracks(filled)

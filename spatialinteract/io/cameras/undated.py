"""Effort that has no dates, beside records that have: numbered nights, and totals of days."""

import numpy as np
import pandas as pd

from spatialinteract.core.arrays import Floats
from spatialinteract.core.errors import InputError, listing
from spatialinteract.core.units import DAY
from spatialinteract.io.cameras.effort import Periods, from_shares
from spatialinteract.io.cameras.grids import Matrix, grids_of
from spatialinteract.io.columns.numbers import read_numbers
from spatialinteract.io.columns.questions import OpenQuestionError
from spatialinteract.io.sheet import Sheet
from spatialinteract.io.times.finding import unit_seconds

_Found = tuple[Periods, pd.Categorical] | None
_MOST_DAYS = 10_000
_LEAST_INSIDE = 0.8


def has_undated_effort(sheet: Sheet) -> bool:
    """Tell whether a table may give effort by numbered occasion, or in all."""
    return bool(_nights(sheet) or sheet.candidates("total"))


def read_undated(sheet: Sheet, stations: pd.Categorical, records: pd.DataFrame) -> _Found:
    """Place a table's effort among the ``station`` and ``time`` of records, if it fits them."""
    first = records["time"].min().normalize().to_numpy()
    days = records.assign(day=(records["time"] - first) / pd.Timedelta(days=1))
    if grid := _nights(sheet):
        return _from_nights(grid, stations, days, first)
    name = sheet.find("total")
    return _from_totals(sheet, name, stations, days, first) if name else None


def _nights(sheet: Sheet) -> Matrix | None:
    return next((g for g in grids_of(sheet) if g.may_be_effort and len(g.names) > 2), None)


def _from_nights(
    grid: Matrix, stations: pd.Categorical, records: pd.DataFrame, first: np.datetime64
) -> _Found:
    sheet, reading = grid.sheet, grid.sheet.reading
    days = unit_seconds(reading.time_unit or "d") / DAY
    shares = np.minimum(np.nan_to_num(grid.cells) / (days if np.nanmax(grid.cells) > 1 else 1), 1)
    if reading.first_day is None:
        ran = pd.DataFrame(shares).groupby(np.asarray(stations, object)).max()
        ran, day = ran.reindex(records["station"]).to_numpy() > 0, records["day"].to_numpy()
        inside = [
            _share_inside(ran, (day + early) / days) for early in range(int(ran.shape[1] * days))
        ]
        if max(inside, default=0) < _LEAST_INSIDE:
            return None
        best = first.astype("datetime64[D]") - np.flatnonzero(np.equal(inside, max(inside)))
        cause = f"{grid.names[0]!r} to {grid.names[-1]!r} number the days, but nothing dates them"
        if len(best) == 1:
            raise OpenQuestionError.about(sheet.table.name, cause, start=str(best[0]))
        raise InputError(
            f"In '{sheet.table.name}', {cause}. Give the date of the first with `start=`. The "
            f"records would fit dates from {best.min()} to {best.max()}."
        )
    sheet.used["days"] = f"{grid.names[0]} to {grid.names[-1]}"
    for name in grid.names:
        del sheet.table.columns[name]
    return from_shares(sheet, shares, reading.first_day, days * DAY), stations


def _share_inside(ran: np.ndarray, occasions: Floats) -> float:
    rows = np.flatnonzero(occasions < ran.shape[1])
    return float(ran[rows, occasions[rows].astype(int)].sum() / len(occasions))


def _from_totals(
    sheet: Sheet, name: str, stations: pd.Categorical, records: pd.DataFrame, first: np.datetime64
) -> _Found:
    """Give each station the days of its records, and then as many as it lacks from the start."""
    totals = pd.DataFrame({"station": stations, "days": read_numbers(sheet.table, name)[0]})
    totals = totals[sheet.ledger.kept].dropna()
    by_station = totals.groupby("station", observed=True)["days"]
    repeated = "time" in sheet.used  # on each record
    if repeated and (by_station.nunique() > 1).any():
        return None
    totals = by_station.first() if repeated else by_station.sum()
    seen = records["day"].astype(int).groupby(records["station"], observed=True).unique()
    # The first and the last day may be parts of days.
    short = [station for station, own in seen.items() if len(own) > totals.get(station, np.inf) + 1]
    if totals.empty or len(short) > 0.2 * len(totals) or not totals.between(0, _MOST_DAYS).all():
        if sheet.named("total"):
            raise InputError(
                f"In '{sheet.table.name}', column {name!r} cannot be the days for which the "
                f"stations ran: some have records on more days, such as {listing(short)}. Correct "
                "it."
            )
        return None
    width = int(max(records["day"].max(), 0) + totals.max()) + 2
    shares = np.zeros((len(totals), width))
    for own, (station, total) in zip(shares, totals.items(), strict=True):
        days = np.asarray(seen.get(station, []), int)
        own[days] = 1
        begin = min(days.min(), max(days.max() + 1 - int(total), 0)) if len(days) else 0
        free = begin + np.flatnonzero(own[begin:] == 0)
        own[free] = np.clip(total - len(days) - np.arange(len(free)), 0, 1)
    sheet.used["total"] = name
    sheet.note(
        f"column {name!r} says for how many days the stations ran, but not when. The days were "
        "laid round the records, so rates are right, but which occasions were surveyed is a guess."
    )
    table = Sheet(sheet.table.take(by_station.idxmax().to_numpy(), []), sheet.reading)
    return from_shares(table, shares, first, DAY), pd.Categorical(totals.index)

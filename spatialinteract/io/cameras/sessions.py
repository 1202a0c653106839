"""Sessions, and the one time line on which numbered occasions and their sessions are laid out."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialinteract.core.arrays import Bools, Floats
from spatialinteract.core.errors import InputError, listing
from spatialinteract.core.units import DAY, describe_duration
from spatialinteract.io.cameras.effort import Periods, from_shares
from spatialinteract.io.cameras.grids import BY_OCCASION, grids_of
from spatialinteract.io.cameras.occasions import read_usage
from spatialinteract.io.cameras.records import Records
from spatialinteract.io.columns.aliases import squash
from spatialinteract.io.columns.values import to_names
from spatialinteract.io.places.positions import has_position, rough_metres
from spatialinteract.io.reading import Reading
from spatialinteract.io.sheet import Sheet
from spatialinteract.io.times.finding import unit_seconds
from spatialinteract.io.times.stamps import as_duration

_Named = list[tuple[Sheet, pd.Categorical]]
_Rows = dict[Sheet, dict[str, Bools]]  # each station table's rows in each session


class Occasions(NamedTuple):
    """The effort of a survey that has no times, its occasions' length and their covariates."""

    periods: list[tuple[Periods, pd.Categorical]]
    seconds: float
    covariates: pd.DataFrame | None


def sessions_of(records: list[Records]) -> list[str]:
    """List the sessions, with 2 before 10."""
    return sorted({name for part in records for name in part.sessions.categories}, key=_in_order)


def _in_order(name: str) -> list[str]:
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]


def rows_by_session(records: list[Records], seen: list[pd.Categorical], places: _Named) -> _Rows:
    """Find each session's stations: by a column, by the stations that caught animals, or by name.

    One table of stations serves every session. With no sessions, there is one, named "".
    """
    sessions = sessions_of(records) or [""]
    found: _Rows = {}
    for sheet, _ in places:
        if sessions[1:] and (name := sheet.find("session")):
            own = to_names(sheet.table.columns[name])
            found[sheet] = {session: np.asarray(own == session) for session in own.categories}
    free = [pair for pair in places if pair[0] not in found]
    free = [pair for pair in free if has_position(pair[0])] or ([] if found else free[:1])
    for session in sessions:
        fitting = free
        if free[1:] and sessions[1:]:
            caught = {
                n
                for part, at in zip(records, seen, strict=True)
                for n in at[part.sessions == session].dropna()
            }
            fitting = [_table_of(session, sessions, caught, free)]
        for sheet, _ in fitting:
            found.setdefault(sheet, {})[session] = np.ones(len(sheet.table), dtype=bool)
    return found


def _table_of(
    session: str, sessions: list[str], caught: set[str], tables: _Named
) -> tuple[Sheet, pd.Categorical]:
    fitting = [pair for pair in tables if caught <= set(pair[1].categories)]
    number = _in_order(session)[1::2]
    named = [
        pair
        for pair in fitting
        if squash(session) in squash(pair[0].table.stem)
        and set(number) <= set(_in_order(pair[0].table.stem))
    ]
    if len(fitting) == 1 or len(named) == 1:
        return (named if len(named) == 1 else fitting)[0]
    raise InputError(
        f"It is not clear which table lists the stations of session {session!r}, of "
        f"{listing(sheet.table.name for sheet, _ in fitting or tables)}. Put each session's name "
        "in its file's name, or give one table with a column 'session'."
    )


def part_namesakes(
    records: list[Records], seen: list[pd.Categorical], places: _Named, rows: _Rows
) -> tuple[list[pd.Categorical], _Named]:
    """Name stations by their session too, where sessions use the same names for other places."""
    spots = [
        pd.DataFrame(xy.round(), np.asarray(names, object)).dropna()
        for sheet, names in places
        if sheet in rows and (xy := rough_metres(sheet)) is not None
    ]
    shared = any(np.sum(list(own.values()), axis=0).max() > 1 for own in rows.values())
    if shared or not spots or not sessions_of(records)[1:]:
        return seen, places
    if not pd.concat(spots).reset_index().drop_duplicates()["index"].duplicated().any():
        return seen, places

    def prefixed(names: pd.Categorical, sessions: np.ndarray) -> pd.Categorical:
        joined = pd.Series(sessions, dtype="string") + " " + pd.Series(names).astype("string")
        return pd.Categorical(joined.to_numpy(object, na_value=None))

    seen = [
        prefixed(at, np.asarray(part.sessions, object))
        for part, at in zip(records, seen, strict=True)
    ]
    renamed = []
    for sheet, names in (pair for pair in places if pair[0] in rows):
        sessions = np.array(list(rows[sheet]), object)[
            np.argmax(list(rows[sheet].values()), axis=0)
        ]
        renamed.append((sheet, prefixed(names, sessions)))
    return seen, renamed


def lay_out(records: list[Records], places: _Named, rows: _Rows, reading: Reading) -> Occasions:
    """Give captures their times and stations their effort, with the sessions end to end."""
    unit = unit_seconds(str(reading.time_unit))
    last = _last_occasions(records, unit)
    usage = {
        sheet: read_usage(sheet, max(last.get(name, 1) for name in rows.get(sheet, last)))
        for sheet, _ in places
    }
    if given := {sheet for sheet, cells in usage.items() if cells is not None} - rows.keys():
        everywhere = {s: dict.fromkeys(last, np.ones(len(s.table), dtype=bool)) for s in given}
        rows = everywhere  # effort in one table, and the coordinates in another
    stated = [cells for cells in usage.values() if cells is not None]
    length = unit
    if stated and all(cells.shape[1] == 1 for cells in stated) and max(last.values()) == 1:
        length *= max(1, *(np.nanmax(cells) for cells in stated))  # one occasion, of so many days
    span = max([*last.values(), *(cells.shape[1] for cells in stated)])
    first = _first_days(list(last), span * length, reading)
    # As times, the numbers are themselves the occasions' middles.
    early = 0.0 if "occasion" in records[0].sheet.used else 0.5
    for part in records:
        starts = np.array([*map(first.get, part.sessions.categories), min(first.values())])
        part.stamps.clock = starts[part.sessions.codes] + as_duration(
            _elapsed(part) * length / unit
        )
    periods, covariates = [], []
    for sheet, names in (pair for pair in places if pair[0] in rows):
        shares = _shares(sheet, usage[sheet], unit, length)
        for session, own in rows[sheet].items():
            if session in first:
                ran = _throughout(sheet, last[session]) if shares is None else shares
                start = first[session] + as_duration(np.array([early * length]))[0]
                found = from_shares(sheet, ran * own[:, None], start, length)
                found.session = session if len(first) > 1 else None
                periods.append((found, names))
                covariates.append(_covariates(found, ran * own[:, None], names))
        for grid in grids_of(sheet):
            if grid.prefix.endswith(BY_OCCASION):
                sheet.table.columns = {
                    n: c for n, c in sheet.table.columns.items() if n not in grid.names
                }
    if len(first) > 1 and reading.session is None:
        reading.note(
            f"The {len(first)} sessions ({listing(first, 3)}) were laid end to end, and an "
            "analysis that is not by session takes them as one survey. `session=` chooses one."
        )
    told = pd.concat(covariates, ignore_index=True) if covariates else pd.DataFrame()
    return Occasions(periods, length, told if told.shape[1] > 3 else None)


def _elapsed(part: Records) -> Floats:
    return (part.stamps.clock - np.datetime64(0, "us")) / np.timedelta64(1, "s")


def _last_occasions(records: list[Records], unit: float) -> dict[str, int]:
    last = dict.fromkeys(sessions_of(records) or [""], 1)
    for part in records:
        numbers = pd.Series(np.ceil(_elapsed(part) / unit)).where(part.sheet.ledger.kept)
        for session, number in (
            numbers.groupby(pd.Series(part.sessions, dtype=object).fillna(next(iter(last))))
            .max()
            .dropna()
            .items()
        ):
            last[str(session)] = max(last[str(session)], min(int(number), 10_000))
    return last


def _first_days(sessions: list[str], span: float, reading: Reading) -> dict[str, np.datetime64]:
    """Start each session where the one before ends, and the chosen one on the first day."""
    origin = np.datetime64(0, "us") if reading.first_day is None else reading.first_day
    chosen = sessions.index(reading.session) if reading.session in sessions else 0
    starts = origin + as_duration(np.arange(-chosen, len(sessions) - chosen, dtype=float) * span)
    return dict(zip(sessions, starts, strict=True))


def _throughout(sheet: Sheet, last: int) -> Floats:
    sheet.note(
        f"nothing says on which occasions the stations ran, so all count for occasions 1 to "
        f"{last}, the last with a capture."
    )
    return np.ones((len(sheet.table), last))


def _shares(sheet: Sheet, usage: Floats | None, unit: float, length: float) -> Floats | None:
    """Turn usage into shares of each occasion. Numbers above 1 are days, if so many fit."""
    if usage is None or length > unit:
        return None if usage is None else usage * unit / length
    most = np.nanmax(usage)
    if 1 < most <= length / DAY + 0.05:
        return np.minimum(usage * DAY / length, 1)
    if most > 1:
        sheet.note(
            f"a usage of up to {most:g} does not fit in an occasion of "
            f"{describe_duration(length)}, and counts as the whole occasion. If it is in days, "
            f"give `time_unit=` the occasions' length, such as {np.ceil(most):g}d."
        )
    return np.minimum(usage, 1)


def _covariates(found: Periods, shares: Floats, names: pd.Categorical) -> pd.DataFrame:
    """List what a history says of the occasions on which each station ran."""
    cells = np.nonzero((shares > 0) & found.sheet.ledger.kept[:, None])
    own = {
        grid.prefix.removesuffix(BY_OCCASION): grid.cells[cells]
        for grid in grids_of(found.sheet)
        if grid.prefix.endswith(BY_OCCASION)
    }
    bounds = {"start": found.earliest.clock, "end": found.latest.clock}
    return pd.DataFrame({"station": np.asarray(names, object)[found.rows], **bounds, **own})


def with_sessions(rows: pd.DataFrame, effort: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give a session to both detections and effort, where either has several and the other can."""
    if "session" in effort:
        if rows["session"].isna().any():
            starts = effort[["station", "start", "session"]].astype(
                {"station": rows["station"].dtype}
            )
            times = rows[["station", "time"]].sort_values("time")
            within = pd.merge_asof(
                times, starts.sort_values("start"), left_on="time", right_on="start", by="station"
            )
            rows = rows.assign(
                session=rows["session"]
                .astype(object)
                .fillna(within["session"].set_axis(times.index))
            )
        return rows, effort
    if rows["session"].nunique() < 2 or rows["session"].isna().any():
        return rows, effort
    spans = rows.groupby("session")["time"].agg(["min", "max"]).sort_values("min")
    own = rows[["station", "session"]].drop_duplicates().set_index("station")["session"]
    if own.index.is_unique and effort["station"].isin(own.index).all():
        return rows, effort.assign(session=effort["station"].map(own))
    if (spans["min"] <= spans["max"].shift()).any():
        return rows, effort
    # Sessions that follow one another part halfway between their records.
    cuts = (spans["max"] + (spans["min"].shift(-1) - spans["max"]) / 2).iloc[:-1].tolist()
    edges = [effort["start"].min(), *cuts, effort["end"].max()]
    parts = [
        effort.assign(
            start=effort["start"].clip(first), end=effort["end"].clip(upper=last), session=name
        )
        for name, first, last in zip(spans.index, edges, edges[1:], strict=False)
    ]
    effort = pd.concat(parts).sort_values(["station", "start"])
    return rows, effort[effort["start"] <= effort["end"]].reset_index(drop=True)

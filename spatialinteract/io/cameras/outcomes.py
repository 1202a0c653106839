"""Checks of a reading: tables that repeat another, and stations that lost their records."""

import re

import numpy as np
import pandas as pd

from spatialinteract.core.arrays import Bools
from spatialinteract.core.data.effort import in_effort
from spatialinteract.core.errors import counted, listing, with_values
from spatialinteract.io.cameras.keys import BY_DEPLOYMENT, keys_of
from spatialinteract.io.cameras.records import Records
from spatialinteract.io.reading import Reading
from spatialinteract.io.sheet import Sheet

_LEAST_REPEATED = 0.9
_MOST_YEARS_OFF = 30


def without_copies(records: list[Records], reading: Reading) -> list[Records]:
    """Leave out each table whose records a fuller one has too, at the same stations and times."""

    def fullest_first(part: Records) -> tuple[int, bool]:
        return -int(part.sheet.ledger.kept.sum()), part.sheet.table.format not in BY_DEPLOYMENT

    originals: dict[Sheet, tuple[Records, pd.Index]] = {}
    for part in sorted(records, key=fullest_first) if records[1:] else records:
        times = pd.Index(part.stamps.clock[part.sheet.ledger.kept]).unique()
        for other, theirs in originals.values():
            if (theirs.get_indexer(times[:50]) >= 0).sum() > len(times[:50]) / 2 and _repeats(
                part, other
            ):
                reading.note(
                    f"'{part.sheet.table.name}' repeats the stations and times of "
                    f"'{other.sheet.table.name}', so it was left out. To read it instead, give it "
                    "by itself, with `stations=` for the station table."
                )
                part.sheet.ledger.drop(part.sheet.ledger.kept, "in a table that repeats another")
                break
        else:
            originals[part.sheet] = part, times
    return [part for part in records if part.sheet in originals]


def _repeats(part: Records, other: Records) -> bool:
    # Many animals are seen on one date or occasion, so there the labels must agree as well.
    coarse = not part.stamps.calendar or part.stamps.date_only.mean() > 0.5
    own, theirs = _moments(part, coarse), _moments(other, coarse)
    for key in keys_of(part.sheet, listing_stations=False):
        mine = own.assign(station=np.asarray(key.names, object)[own.index]).drop_duplicates()
        for rival in keys_of(other.sheet, listing_stations=False):
            found = theirs.assign(rival=np.asarray(rival.names, object)[theirs.index])
            pairs = mine.merge(found.drop_duplicates()).dropna(subset=["station", "rival"])
            alike = [_is_part(a, b) for a, b in zip(pairs["station"], pairs["rival"], strict=True)]
            if len(pairs[alike].drop_duplicates(list(mine))) >= _LEAST_REPEATED * len(mine) > 0:
                return True
    return False


def _moments(part: Records, coarse: bool) -> pd.DataFrame:
    labels = {"species": part.species, "individual": part.individuals, "session": part.sessions}
    columns = {name: np.asarray(values, object) for name, values in labels.items() if coarse}
    return pd.DataFrame({"time": part.stamps.clock, **columns})[part.sheet.ledger.kept]


def _is_part(first: str, second: str) -> bool:
    """Tell a station's name from that of a deployment there, such as 'A1' and '2024_A1'."""
    short, long = sorted((first.casefold(), second.casefold()), key=len)
    return short == long or bool(re.search(rf"(?<![^\W_]){re.escape(short)}(?![^\W_])", long))


def warn_of_overlap(rows: pd.DataFrame, sheets: list[Sheet], reading: Reading) -> None:
    """Warn where two tables hold some of the same records, as overlapping exports would."""
    ends = np.cumsum([len(sheet.table) for sheet in sheets])
    same = ["station", "species", "individual", "time"]
    keys = rows[same].assign(table=ends.searchsorted(rows.index, "right")).drop_duplicates()
    shared = keys.loc[keys.duplicated(same, keep=False), "table"]
    if len(shared):
        names = listing(sheets[place].table.name for place in sorted(shared.unique()))
        reading.note(
            f"{names} hold some of the same records, which now count more than once. If one is "
            "a copy, give only the other, with `stations=` for the station table."
        )


def lost_stations(
    rows: pd.DataFrame, animals: Bools, effort: pd.DataFrame, reading: Reading
) -> list[str]:
    """Name the stations that lose most of their records, and give those that lose every picture.

    Those are no absences: their clocks or their dates are wrong. Breakdowns are not counted here.
    """
    spans = effort.groupby("station").agg(start=("start", "min"), end=("end", "max")).reset_index()
    inside = pd.Series(in_effort(rows, spans), rows.index)
    tally = (~inside[animals]).groupby(rows["station"][animals]).agg(["sum", "size"])
    tally = tally[2 * tally["sum"] > tally["size"]]
    if tally.empty:
        return []
    lost = [name for name in tally.index if not inside[rows["station"] == name].any()]
    shown = [f"{name!r} ({out:,} of {count:,})" for name, out, count in tally.head(5).itertuples()]
    more = f" and {counted(len(tally) - 5, 'other station')}" if len(tally) > 5 else ""
    said = f"Most records lie outside the operating period at {', '.join(shown)}{more}."
    if lost:
        said += f" A station that lost them all is no absence, so {listing(lost)} was left out."
    tried = {
        name: _years_off(rows[animals & (rows["station"] == name)], spans)
        for name in tally.index[:20]
    }
    shifts = {name: f"{years:+d}y" for name, years in tried.items() if years}
    remedy = (
        f"these would then fit: {with_values(clocks=shifts)}"
        if shifts
        else "give its error with `clocks=`"
    )
    reading.note(f"{said} Check the dates. If a clock was wrong, {remedy}.")
    return lost


def _years_off(rows: pd.DataFrame, spans: pd.DataFrame) -> int:
    """Find the whole years that bring all of a station's records into its period, or give 0."""
    own = spans[spans["station"] == rows["station"].iloc[0]]
    guess = own["start"].min().year - rows["time"].min().year
    for years in (guess, guess + 1) if len(own) and abs(guess) <= _MOST_YEARS_OFF else ():
        if in_effort(rows.assign(time=rows["time"] + pd.DateOffset(years=years)), own).all():
            return int(years)
    return 0

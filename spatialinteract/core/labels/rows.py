"""What can be labelled: the rows of a track, of a survey's records or of its stations."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from pyproj import CRS

from spatialinteract.core.arrays import Floats
from spatialinteract.core.data.survey import Survey
from spatialinteract.core.data.track import Track, to_epoch_seconds


class Rows(NamedTuple):
    """A table with each row's place and time, where those are known.

    `clock` gives the calendar, in seconds since 1970, and `utc` the instant, for the sun.
    """

    table: pd.DataFrame
    xy: Floats
    crs: CRS | None
    clock: Floats | None = None
    utc: Floats | None = None

    @classmethod
    def of_track(cls, track: Track) -> Rows:
        """Give a track's fixes, whose calendar is in UTC."""
        table = track.attributes if len(track.attributes) else pd.DataFrame(index=range(len(track)))
        if track.species is not None and "species" not in table:
            table = table.assign(species=track.species)
        times = track.t if track.calendar else None
        return cls(table, track.xy, track.crs, times, times)

    @classmethod
    def of_stations(cls, survey: Survey) -> Rows:
        """Give a survey's stations, which have no time."""
        xy = survey.stations.reindex(columns=["x", "y"]).to_numpy(float)
        return cls(survey.stations.reset_index(drop=True), xy, survey.crs)

    @classmethod
    def of_records(cls, survey: Survey, records: pd.DataFrame | None = None) -> Rows:
        """Give the detections, or other rows with their times, beside their stations' columns."""
        records = (survey.detections if records is None else records).reset_index(drop=True)
        stations = cls.of_stations(survey)
        own = pd.Index(stations.table["station"]).get_indexer(records["station"])
        extra = stations.table.drop(columns=records.columns, errors="ignore").iloc[own]
        utc = None if records["time"].dt.tz is None else to_epoch_seconds(records["time"])
        table = records.join(extra.reset_index(drop=True))
        return cls(table, stations.xy[own], survey.crs, to_epoch_seconds(records["clock"]), utc)


def animal_table(tracks: Mapping[str, Track]) -> pd.DataFrame:
    """Give a row per animal: its species, and the columns that keep one value within every animal.

    Examples
    --------
    >>> columns = pd.DataFrame({"sex": ["F", None], "hdop": [1.0, 2.0]})
    >>> track = Track(name="a", t=[0, 60], xy=np.zeros((2, 2)), attributes=columns)
    >>> animal_table({"a": track}).to_dict("records")
    [{'individual': 'a', 'sex': 'F'}]
    """
    table = pd.DataFrame({"individual": list(tracks)})
    if any(track.species for track in tracks.values()):
        table["species"] = [track.species for track in tracks.values()]
    for column in dict.fromkeys(name for track in tracks.values() for name in track.attributes):
        values = []
        for track in tracks.values():
            own = track.attributes[column].dropna().unique() if column in track.attributes else ()
            if len(own := [value for value in own[:3] if value != ""]) > 1:
                break
            values.append(own[0] if own else np.nan)
        else:
            if column not in table and pd.notna(values).any():
                table[column] = values
    return table


def columns_of(tracks: Mapping[str, Track]) -> list[str]:
    """List the columns by which fixes can be labelled."""
    own = dict.fromkeys(name for track in tracks.values() for name in track.attributes)
    return [*own, *["species"] * any(track.species for track in tracks.values())]

"""A camera-trap survey."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pyproj import CRS

from spatialinteract.core.arrays import Bools, Floats, Ints
from spatialinteract.core.data.detection_history import DetectionHistory, history_of
from spatialinteract.core.data.dropped import (
    OTHER_AREA,
    dropped_findings,
    nothing_dropped,
    read_as_html,
    read_as_text,
)
from spatialinteract.core.data.effort import clip, trap_days
from spatialinteract.core.data.subset import Moment, Names, Subset
from spatialinteract.core.data.survey_rates import VISIT_RATE, accumulation, rate_limits
from spatialinteract.core.data.time_zones import stated_zone
from spatialinteract.core.data.track import to_epoch_seconds
from spatialinteract.core.data.unidentified import wider_taxa
from spatialinteract.core.errors import AnalysisError, InputError, counted
from spatialinteract.core.findings import Evidence, Finding, led_by, stated
from spatialinteract.core.geo.layers import PolygonsLike, make_layer
from spatialinteract.core.result import Digest, Output, Result
from spatialinteract.core.sentences import rounded
from spatialinteract.core.units import DEFAULT_OCCASION, Duration, to_seconds
from spatialinteract.core.visits import starts_visit

_RATE = "detections_per_100_trap_days"
_HARMLESS_SHARE_AT_MIDNIGHT = 0.01
_MOST_MAPPED = 500  # species with a column in the station layer, which holds 2,000


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Survey(Result):
    """Stations, the intervals in which they ran, and what they saw.

    Times are in UTC when the time zone is known. Otherwise they are the cameras' own clock
    times, with no zone. `to_epoch_seconds` puts either kind on one even axis.

    Attributes
    ----------
    stations
        One row per station, also those that saw nothing, sorted by ``station``: ``x`` and ``y``
        in metres (NaN if unknown), and the station table's other columns.
    effort
        ``station``, ``start``, ``end``: sorted intervals that do not overlap within a station.
        Every detection lies in one, ends included. In a survey of several sessions, the effort
        and the detections both have a ``session``.
    detections
        ``station``, ``species``, ``individual`` (missing if not identified), ``time``, and
        ``clock``, the local time with no zone, then the input's other columns; sorted by
        station and time.
    crs
        The coordinate system of the stations, or None if they have no coordinates.
    effort_known
        False when no table gave the effort, so that it runs from first to last record.
    occasion_s
        Where the input has numbered occasions and no times, their length in seconds. Each
        detection then stands in the middle of its occasion, and sessions follow one another.
    occasion_covariates
        ``station``, ``start``, ``end`` and what a detection history says of each occasion.
    dropped
        One row per input row left out: ``file``, ``line`` and ``reason``.
    """

    title: ClassVar[str] = "Camera survey"
    description: ClassVar[str] = (
        "The animal records that fell within their stations' operating periods. A species' records "
        "at a station are one visit until half an hour passes without any. The limits of a rate of "
        "visits take the stations as replicates. Rates depend on how easily a species is "
        "photographed, and are not densities."
    )
    _guards_tables: ClassVar[bool] = False

    stations: pd.DataFrame
    effort: pd.DataFrame
    detections: pd.DataFrame
    crs: CRS | None = None
    effort_known: bool = True
    occasion_s: float | None = None
    occasion_covariates: pd.DataFrame | None = None
    dropped: pd.DataFrame = field(default_factory=nothing_dropped)

    @property
    def species(self) -> list[str]:
        """The species seen, sorted."""
        return sorted(self.detections["species"].unique())

    @property
    def utc_offset(self) -> float | None:
        """Seconds by which the clocks usually run ahead of UTC, or None if that is unknown."""
        time, clock = self.detections["time"], self.detections["clock"]
        if time.dt.tz is None or time.empty:
            return None
        return float((clock - time.dt.tz_localize(None)).mode().iloc[0].total_seconds())

    @property
    def table(self) -> pd.DataFrame:
        """One row per species: its detections, its visits, their rates, and where it was seen."""
        table = self.detections.groupby("species", observed=True).agg(
            detections=("station", "size"),
            stations=("station", "nunique"),
            individuals=("individual", "nunique"),
        )
        days = trap_days(self.effort, self.stations["station"])
        table[_RATE] = _per_100(table["detections"], days.sum())
        table["naive_occupancy"] = table["stations"] / self.effort["station"].nunique()
        visits = visit_counts(self).reindex(columns=table.index)
        low, high = rate_limits(visits.to_numpy(), days)
        table["visits"] = visits.sum()
        table[VISIT_RATE] = _per_100(table["visits"], days.sum())
        return table.assign(low=100 * low, high=100 * high).reset_index()

    def species_accumulation(self) -> pd.DataFrame:
        """Give the mean number of species, and its ``sd``, in any 1, 2, ... of the stations.

        Genera and wider groups do not count. ``trap_days`` is the mean effort of so many stations.
        """
        ran = self.stations["station"][self.stations["station"].isin(self.effort["station"])]
        seen = visit_counts(self).loc[ran].drop(columns=wider_taxa(self.species)) > 0
        return accumulation(seen.to_numpy(bool), trap_days(self.effort, ran))

    def station_summary(self) -> pd.DataFrame:
        """Give the stations with their trap days, detections, detection rate and richness."""
        wider = self.detections["species"].where(lambda names: names.isin(wider_taxa(self.species)))
        seen = self.detections.assign(wider=wider).groupby("station", observed=True)
        tally = pd.concat([seen.size(), seen[["species", "wider"]].nunique()], axis=1)
        counts, taxa, groups = tally.reindex(self.stations["station"], fill_value=0).to_numpy().T
        days = trap_days(self.effort, self.stations["station"])
        figures = {
            "trap_days": days,
            "detections": counts,
            _RATE: _per_100(counts, days),
            "richness": taxa - groups,
            **({"wider_taxa": groups} if groups.any() else {}),
        }
        others = [name for name in self.stations if str(name).lower() not in ("station", *figures)]
        return self.stations.assign(**figures)[["station", *figures, *others]]

    def detection_history(self, occasion: Duration = DEFAULT_OCCASION) -> DetectionHistory:
        """Tabulate detections by species, station and occasion, for occupancy models.

        All stations share the occasions, which start at the local midnight before the first
        camera was set. A station counts as surveyed on an occasion if it ran for any of it.
        Numbered occasions cannot be split, so the nearest whole number of them is joined; or none
        are, if that would leave a single occasion.
        """
        length = to_seconds(occasion, "occasion")
        if self.occasion_s:
            span = (self.effort["end"].max() - self.effort["start"].min()).total_seconds()
            joined = max(round(length / self.occasion_s), 1) * self.occasion_s
            length = joined if joined < span else self.occasion_s
        stated = stated_zone(self.settings) if self.effort["start"].dt.tz else None
        zone = stated or dt.timezone(dt.timedelta(seconds=self.utc_offset or 0))
        stations = pd.Index(self.stations["station"])
        return history_of(
            stations, self.effort, self.detections, zone, length, self._first_occasion
        )

    @property
    def _first_occasion(self) -> float | None:
        """When the first numbered occasion with any effort began, in seconds since 1970."""
        if not self.occasion_s:
            return None
        middle = to_epoch_seconds(self.detections["clock"]).min()
        before = (self.detections["time"].min() - self.effort["start"].min()).total_seconds()
        before /= self.occasion_s
        return float(middle - (np.ceil(before - 0.5 - 1e-9) + 0.5) * self.occasion_s)

    def subset(
        self,
        *,
        individuals: Names = None,
        species: Names = None,
        start: Moment = None,
        end: Moment = None,
        within: PolygonsLike | None = None,
    ) -> Survey:
        """Keep some animals, species, a period or an area, as the options of `read_cameras` do."""
        selection, notes = Subset(individuals, species, start, end, within), list(self.warnings)
        survey, _ = select_from(self, selection, stated_zone(self.settings), notes.append)
        if survey.detections.empty:
            raise InputError("No detections are left in this subset. Widen the period or the area.")
        return replace(
            survey,
            detections=survey.detections.reset_index(drop=True),
            settings={**self.settings, **selection.settings()},
            warnings=tuple(notes),
        )

    def __repr__(self) -> str:
        return super().__repr__() + read_as_text(self.settings)

    def _repr_html_(self) -> str:
        return super()._repr_html_() + read_as_html(self.settings)

    def _findings(self) -> list[Finding]:
        """Say how much was surveyed and seen."""
        stations = self.station_summary()
        effort = "" if self.effort_known else "at least "
        wider = len(wider_taxa(self.species))
        groups = f" and {counted(wider, 'wider group')}" if wider else ""
        said = [
            f"{counted(len(stations), 'station')} ran for {effort}"
            f"{stations['trap_days'].sum():,.0f} trap days, and made "
            f"{counted(len(self.detections), 'detection')} of {len(self.species) - wider:,} "
            f"species{groups}."
        ]
        if silent := int((stations["detections"] == 0).sum()):
            said.append(f"{counted(silent, 'station')} made no detection.")
        said += dropped_findings(self.dropped, self.settings.get("rows_read"))
        return led_by("other", said) + self._species_findings()

    def _species_findings(self) -> list[Finding]:
        """Give the rate of the commonest species, and say whether the list is still growing."""
        table, cameras = self.table, self.effort["station"].nunique()
        table = table[~table["species"].isin(wider_taxa(self.species))].dropna(subset="low")
        if table.empty or self.occasion_s:
            return []
        first = table.loc[table["visits"].idxmax()]
        name, rate, low, high = first[["species", VISIT_RATE, "low", "high"]]
        commonest = Finding(
            "number",
            f"The most visits were by {name}",
            f"{rounded(rate)} per 100 trap days, with limits from {rounded(low)} to "
            f"{rounded(high)}",
            name,
            Evidence(cameras, "camera", low=low / rate, high=high / rate),
            "" if self.effort_known else "The effort is too short, so the rate is too high.",
        )
        if not (lone := int((table["stations"] == 1).sum())):
            return [commonest]
        growing = (
            f"Only one station saw {lone:,} of the {len(table):,} species, so more stations would "
            "probably add to the list."
        )
        return [commonest, *stated("other", growing)]

    def _brief(self) -> pd.DataFrame:
        columns = ["species", "detections", "stations", "visits", VISIT_RATE, "low", "high"]
        return self.table[columns]

    def _digest(self) -> Digest:
        stations = self.detections.groupby("species", observed=True)["station"].nunique()
        widest = ", ".join(f"{name} ({count:,})" for name, count in stations.nlargest(5).items())
        return Digest(
            "live", 90, [f"Seen at the most stations, of {len(self.stations):,}: {widest}."]
        )

    def outputs(self) -> dict[str, Output]:
        """List the detections, the effort, the stations, the rates and the dropped rows."""
        stations = self.station_summary()
        unplaced = stations.drop(columns=["x", "y"], errors="ignore")
        visits = visit_counts(self)
        mapped = visit_rates(self, visits[visits.sum().nlargest(_MOST_MAPPED).index])
        mapped = mapped.add_suffix(f"_{VISIT_RATE}").set_axis(unplaced.index)
        mapped = unplaced.drop(columns=mapped.columns, errors="ignore").join(mapped)
        layer = station_layer(self, mapped, title="Camera stations", colour_by=_RATE)
        return {
            "detections.csv": self.detections,
            "effort.csv": self.effort,
            **(layer or {"stations.csv": unplaced}),
            "summary.csv": self.table,
            "station_rates.csv": self._station_rates(visits),
            "accumulation.csv": self.species_accumulation(),
            "dropped.csv": self.dropped,
        }

    def _station_rates(self, visits: pd.DataFrame) -> pd.DataFrame:
        pairs = pd.MultiIndex.from_product(
            [self.stations["station"], self.species], names=["station", "species"]
        )
        counts = self.detections.groupby(["station", "species"], observed=True).size()
        rates = counts.reindex(pairs, fill_value=0).reset_index(name="detections")
        rates[_RATE] = _per_100(rates["detections"], trap_days(self.effort, rates["station"]))
        rates["visits"] = visits.to_numpy().ravel()
        rates[VISIT_RATE] = visit_rates(self, visits).to_numpy().ravel()
        return rates


def visit_counts(survey: Survey) -> pd.DataFrame:
    """Count the visits, as stations by species. With numbered occasions, each detection is one."""
    rows = survey.detections
    first = slice(None) if survey.occasion_s else starts_visit(rows)
    counts = rows.loc[first, ["station", "species"]].astype(object).value_counts()
    pairs = pd.MultiIndex.from_product([survey.stations["station"], survey.species])
    cells = counts.reindex(pairs, fill_value=0).to_numpy(int).reshape(len(survey.stations), -1)
    return pd.DataFrame(cells, survey.stations["station"], survey.species)


def visit_rates(survey: Survey, visits: pd.DataFrame) -> pd.DataFrame:
    """Turn those counts into visits per 100 trap days; NaN where a station never ran."""
    days = trap_days(survey.effort, survey.stations["station"])
    return pd.DataFrame(_per_100(visits, days[:, None]), visits.index, visits.columns)


def select_from(
    survey: Survey, selection: Subset, zone: dt.tzinfo | None, warn: Callable[[str], Any]
) -> tuple[Survey, list[tuple[str, Ints]]]:
    """Apply a selection; also give the index of the detections left out for each reason."""
    stations, detections = survey.stations, survey.detections
    if (offset := survey.utc_offset) is not None:
        zone = zone or dt.timezone(dt.timedelta(seconds=offset))
    masks = list(selection.of_rows(detections, zone))
    effort = clip(survey.effort, *selection.period(zone))
    if selection.start is not None or selection.end is not None:
        stations = stations[stations["station"].isin(effort["station"])]
    if selection.within is not None:
        if survey.crs is None:
            raise InputError(
                "`within=` needs the stations' coordinates. Give them with `stations=`."
            )
        stations = stations[
            ~selection.outside(stations[["x", "y"]].to_numpy(float), survey.crs, warn)
        ]
        masks.append((OTHER_AREA, ~detections["station"].isin(stations["station"]).to_numpy()))
    keep = ~np.any([np.zeros(len(detections), dtype=bool), *(mask for _, mask in masks)], axis=0)
    chosen = replace(
        survey,
        stations=stations.reset_index(drop=True),
        effort=effort[effort["station"].isin(stations["station"])].reset_index(drop=True),
        detections=detections[keep],
    )
    return chosen, [(reason, detections.index[mask].to_numpy()) for reason, mask in masks]


def at_stations(survey: Survey, kept: Bools) -> Survey:
    """Keep the marked rows of the station table, with their effort and detections."""
    names = survey.stations["station"][kept]
    stations, effort, detections = (
        table[table["station"].isin(names)].reset_index(drop=True)
        for table in (survey.stations, survey.effort, survey.detections)
    )
    return replace(survey, stations=stations, effort=effort, detections=detections)


def _per_100(counts: Any, days: Any) -> Floats:
    return 100 * np.asarray(counts) / np.where(days > 0, days, np.nan)


def station_positions(survey: Survey, purpose: str) -> Floats:
    """Give the stations' (n, 2) coordinates, or refuse in the name of `purpose`."""
    if survey.crs is None or survey.stations[["x", "y"]].isna().any(axis=None):
        raise AnalysisError(
            f"{purpose} needs every station's coordinates. Give a station table that has "
            "them (`stations=`)."
        )
    return survey.stations[["x", "y"]].to_numpy(float)


def check_time_of_day(survey: Survey, purpose: str) -> None:
    """Refuse, in the name of `purpose`, records of which all or many hold dates alone."""
    clock = survey.detections["clock"]
    if survey.occasion_s:
        raise AnalysisError(
            f"{purpose} needs the time of day, but this survey has only numbered occasions. Give "
            "the records with their times."
        )
    if len(clock) > 1 and (clock - clock.dt.normalize()).nunique() == 1:
        raise AnalysisError(
            f"{purpose} needs the time of day, but every record is at {clock.iloc[0]:%H:%M:%S}. "
            "Export the records again with their times."
        )
    # A burst counts once. However times were rounded, midnight is then about as common as the
    # commonest other time, unless it stands in for times that are missing.
    moments = survey.detections[["station", "species", "clock"]].drop_duplicates()
    time_of_day = moments["clock"] - moments["clock"].dt.normalize()
    midnight = time_of_day == pd.Timedelta(0)
    plausible = 2 * time_of_day[~midnight].value_counts().to_numpy().max(initial=1) + 2
    by_species = midnight.groupby(moments["species"], observed=True)
    for rows in (midnight, *(rows for _, rows in by_species)):
        if rows.sum() > max(plausible, _HARMLESS_SHARE_AT_MIDNIGHT * len(rows)):
            raise AnalysisError(
                f"{purpose} needs the time of day, but {(clock == clock.dt.normalize()).sum():,} "
                f"of {len(clock):,} records are at exactly 00:00:00, as dates with no time would "
                "be. Add their times, or remove those rows."
            )


def station_layer(
    survey: Survey, table: pd.DataFrame, *, title: str, colour_by: str | None = None
) -> dict[str, Output]:
    """Map a table with a ``station`` column as ``stations.gpkg``, if there are coordinates."""
    if survey.crs is None:
        return {}
    xy = survey.stations.set_index("station").loc[table["station"], ["x", "y"]].to_numpy(float)
    layer = make_layer(table, xy, survey.crs, title=title, colour_by=colour_by)
    layer.loc[pd.isna(xy).any(axis=1), "geometry"] = None
    return {"stations.gpkg": layer}

"""Daily activity curves and their overlap."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, ClassVar, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from spatialinteract.activity.bootstrap import POINTS, interval, resample
from spatialinteract.activity.density import SMOOTHING, Curve, overlaps, smoothing_bias
from spatialinteract.activity.peaks import ANGLES, HOURS, describe_peak
from spatialinteract.activity.time_of_day import clock_angles, sun_angles
from spatialinteract.core.arrays import Ints
from spatialinteract.core.data.survey import Survey, check_time_of_day
from spatialinteract.core.data.track import to_epoch_seconds
from spatialinteract.core.errors import (
    AnalysisError,
    InputError,
    check_choice,
    check_count,
    counted,
    listing,
)
from spatialinteract.core.findings import Finding, led_by
from spatialinteract.core.parallel import Seed, plain_seed
from spatialinteract.core.result import Digest, Output, Result, announce, skipped_output
from spatialinteract.core.sentences import MOST_FINDINGS
from spatialinteract.core.visits import visit_lengths

_LEAST_RECORDS = 5
Clock: TypeAlias = Literal["clock", "sun"]

_SMALL_SAMPLE = 50  # below this Dhat1 is the better estimator, and above it Dhat4
_LEAST_STATIONS = 20  # to resample stations; with fewer, their days are resampled
_FEW_UNITS = 10
_MOST_RESAMPLED_CURVES = 300_000
_BURSTS_NAMED = 4
_RADIANS_PER_HOUR = 2 * np.pi / 24


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DailyActivity(Result):
    """When each species is active, and how much each pair's activity overlaps.

    Attributes
    ----------
    curves
        Each species' share of detections per hour, every five minutes, with pointwise limits.
    overlap
        A row per pair of species; also the main `table`, if there is a pair.
    species
        Each species' records, visits and stations, its peak hour by records and by visits (empty
        for a flat curve), whether a few bursts decide its curve, and its kernel's concentration.
    skipped
        The species with too few records.
    """

    title: ClassVar[str] = "Daily activity"
    description: ClassVar[str] = (
        "Each species' times of day are smoothed with a von Mises kernel. Overlap is the area "
        "under the lower of two such curves: 0 if the species are never active at the same hours, "
        "1 if their curves are the same. It describes timing, and is no evidence of interaction."
    )
    references: ClassVar[tuple[str, ...]] = (
        "Ridout, M. S. and Linkie, M. (2009) Estimating overlap of daily activity patterns from "
        "camera trap data. Journal of Agricultural, Biological, and Environmental Statistics 14: "
        "322-337.",
    )

    curves: pd.DataFrame
    overlap: pd.DataFrame
    species: pd.DataFrame
    skipped: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """One row per pair of species, or the only species' row."""
        return self.overlap if len(self.overlap) else self.species

    def outputs(self) -> dict[str, Output]:
        """List the curves, the overlaps and the species."""
        return {
            "activity.csv": self.curves,
            "overlap.csv": self.overlap,
            "species.csv": self.species,
            **skipped_output(self.skipped),
        }

    def _findings(self) -> list[Finding]:
        """State the commonest species' peaks, and the pairs that overlap most and least."""
        overlaps = led_by("other", self._overlaps())
        return led_by("other", self._peaks(), 0 if overlaps else 1) + overlaps

    def _peaks(self) -> list[str]:
        commonest = self.species.nlargest(MOST_FINDINGS - 2, "detections")
        # Where bursts decide the curve, only the visits say when the species is active.
        peaks = commonest["peak_hour"].mask(
            commonest["bursts_decide"], commonest["peak_hour_visits"]
        )
        sentences = [
            _describe_peak(row, self.settings["time"])
            for row in commonest[peaks.notna()].itertuples()
        ]
        if len(flat := commonest["species"][peaks.isna()]):
            sentences.append(
                f"There is no clear peak for {listing(flat, MOST_FINDINGS)}: activity is even "
                "through the day, or visits are too few to tell."
            )
        return sentences

    def _overlaps(self) -> list[str]:
        sentences, pairs = [], self.overlap.sort_values("overlap", ascending=False)
        # Rare species would take both extremes by chance.
        if (well_seen := pairs["estimator"] == "dhat4").any():
            pairs = pairs[well_seen]
        ranks = {0: ""} if len(pairs) == 1 else {0: " most", -1: " least"}
        for place, rank in ranks.items() if len(pairs) else ():
            row = pairs.iloc[place]
            limits = "" if np.isnan(row["low"]) else f" ({row['low']:.0%} to {row['high']:.0%})"
            sentences.append(
                f"The activity of {row['a']} and {row['b']} overlaps{rank}, by "
                f"{row['overlap']:.0%}{limits}."
            )
        return sentences

    def _digest(self) -> Digest:
        pairs = [(row.a, row.b, f"{row.overlap:.0%} overlap") for row in self.overlap.itertuples()]
        return Digest("meet", 40, self._headlines(), "same hours", pairs)

    def _brief(self) -> pd.DataFrame:
        return self.table.drop(columns=list(SMOOTHING), errors="ignore")


def daily_activity(
    survey: Survey,
    *,
    time: Clock = "clock",
    bootstraps: int = 1000,
    seed: Seed = 0,
    executor: Executor | None = None,
) -> DailyActivity:
    """Estimate each species' daily activity curve, and the overlap of each pair of curves.

    Curves are von Mises kernel densities, and overlap is the integral of the lower of two
    (Ridout and Linkie 2009). Every record counts, and cameras are assumed to detect equally well
    at all hours. Intervals come from resampling whole stations, or station-days where fewer than
    20 stations have records, so bursts of pictures do not make them too narrow. A warning says
    when a few long bursts decide a curve, and a curve that may be flat is given no peak.

    Parameters
    ----------
    survey
        Detections with their time of day.
    time
        ``"clock"`` is local clock time. ``"sun"`` puts every sunrise at 6 h and sunset at 18 h,
        and needs the stations' coordinates and time zone.
    bootstraps
        Resamples for the intervals; 0 for none. At most 100,000, and 300,000 over all species.
    seed, executor
        Of the random numbers; and where to run, by default on local threads.

    Returns
    -------
    DailyActivity
        The `curves`, each pair's `overlap`, and each of the `species` with its peak.

    Examples
    --------
    >>> from spatialinteract.hawkes import simulate_hawkes
    >>> survey = simulate_hawkes({"deer": 1, "fox": 1}, peak_hours={"deer": 12, "fox": 0})
    >>> round(daily_activity(survey).overlap["overlap"].item(), 1)
    0.4
    """
    check_choice("time", time, get_args(Clock))
    check_count("bootstraps", bootstraps, least=0, most=100_000)
    if not isinstance(survey, Survey):
        raise InputError("Daily activity needs a camera survey. Read one with read_cameras.")
    check_time_of_day(survey, "Daily activity")
    species, skipped = _choose_species(survey)
    _check_resamples(bootstraps, len(species))
    rows = survey.detections[survey.detections["species"].isin(species["species"])]
    rows = rows.sort_values(["station", "time"], kind="stable")
    kind = pd.Index(species["species"]).get_indexer(rows["species"])
    angles = (clock_angles if time == "clock" else sun_angles)(replace(survey, detections=rows))
    unit, resampled = _units(rows)

    curves = [Curve(angles[kind == index]) for index in range(len(species))]
    densities = np.array([curve.density(ANGLES) for curve in curves])
    species = species.join(_peak_table(curves, rows, kind))
    small = (species["detections"] < _SMALL_SAMPLE).to_numpy()
    pairs = [
        (a, b, "dhat1" if small[a] or small[b] else "dhat4")
        for a, b in combinations(range(len(species)), 2)
    ]
    overlap = _overlap_table(curves, pairs, list(species["species"]))
    limits = np.full((2, *densities.shape), np.nan)
    if bootstraps:
        drawn = resample(
            angles, kind, unit, pairs, bootstraps=bootstraps, seed=seed, executor=executor
        )
        limits = np.maximum(interval(densities, drawn.densities, unit.max() + 1), 0)
        low, high = interval(overlap["overlap"].to_numpy(float), drawn.overlaps, unit.max() + 1)
        bias = smoothing_bias(curves, pairs)  # which no resample shows, as all of them share it
        overlap["low"] = np.clip(low - np.maximum(bias, 0), 0, 1)
        overlap["high"] = np.clip(high - np.minimum(bias, 0), 0, 1)
    per_hour = np.array([densities, *limits]).reshape(3, -1) * _RADIANS_PER_HOUR
    table = pd.DataFrame(
        {
            "species": species["species"].to_numpy().repeat(POINTS),
            "hour": np.tile(HOURS, len(species)),
            **dict(zip(("density", "low", "high"), per_hour, strict=True)),
        }
    )
    units = pd.Series(unit).groupby(kind).nunique().to_numpy()
    result = DailyActivity(
        curves=table,
        overlap=overlap,
        species=species,
        skipped=skipped,
        settings={
            "time": time,
            "bootstraps": int(bootstraps),
            "resampled": resampled,
            "seed": plain_seed(seed),
        },
        warnings=tuple(_notes(species, species["species"][units < _FEW_UNITS], skipped, resampled)),
    )
    return announce(result)


def _choose_species(survey: Survey) -> tuple[pd.DataFrame, pd.DataFrame]:
    counts = survey.table[["species", "detections", "stations"]]
    enough = counts["detections"] >= _LEAST_RECORDS
    if not enough.any():
        raise AnalysisError(
            f"Daily activity needs at least {_LEAST_RECORDS} records of a species, and none has "
            "as many."
        )
    skipped = counts.loc[~enough, ["species"]].assign(reason=f"fewer than {_LEAST_RECORDS} records")
    return counts[enough].reset_index(drop=True), skipped.reset_index(drop=True)


def _check_resamples(bootstraps: int, species: int) -> None:
    if bootstraps * species > _MOST_RESAMPLED_CURVES:
        raise InputError(
            f"With {species:,} species, `bootstraps=` can be at most "
            f"{_MOST_RESAMPLED_CURVES // species:,}, not {bootstraps:,}. Give fewer, or choose "
            "fewer species."
        )


def _peak_table(curves: list[Curve], rows: pd.DataFrame, kind: Ints) -> pd.DataFrame:
    station = pd.factorize(rows["station"])[0]
    lengths = visit_lengths(station * len(curves) + kind, to_epoch_seconds(rows["time"]))
    days = _station_days(rows)
    return pd.DataFrame(
        describe_peak(curve, lengths[kind == index], days[kind == index])
        for index, curve in enumerate(curves)
    )


def _station_days(detections: pd.DataFrame) -> Ints:
    keys = [detections["station"], detections["clock"].dt.normalize()]
    return detections.groupby(keys, observed=True).ngroup().to_numpy()


def _units(detections: pd.DataFrame) -> tuple[Ints, str]:
    """Number the groups of records that are resampled together, and say what they are."""
    if detections["station"].nunique() < _LEAST_STATIONS:
        return _station_days(detections), "station-days"
    return detections.groupby("station", observed=True).ngroup().to_numpy(), "stations"


def _overlap_table(
    curves: list[Curve], pairs: list[tuple[int, int, str]], names: list[str]
) -> pd.DataFrame:
    rows = []
    for a, b, estimator in pairs:
        found = overlaps(curves[a], curves[b])
        rows.append([names[a], names[b], found[estimator], np.nan, np.nan, estimator])
        rows[-1] += found.values()
    return pd.DataFrame(rows, columns=["a", "b", "overlap", "low", "high", "estimator", *SMOOTHING])


def _clock_text(hours: float) -> str:
    hour, minute = divmod(round(hours * 60), 60)
    return f"{hour:02}:{minute:02}"


def _describe_peak(row: Any, time: Clock) -> str:
    if row.bursts_decide:
        return (
            f"Visits of {row.species} peak at about {_clock_text(row.peak_hour_visits)} {time} "
            f"time ({counted(row.visits, 'visit')}; a few long bursts decide its curve of records)."
        )
    return (
        f"Detections of {row.species} peak at about {_clock_text(row.peak_hour)} {time} time "
        f"({row.detections:,} records)."
    )


def _burst_note(decided: pd.DataFrame) -> str:
    named = []
    for row in decided.nlargest(_BURSTS_NAMED, "detections").itertuples():
        hour = row.peak_hour_visits
        peak = "no clear peak" if np.isnan(hour) else f"a peak at {_clock_text(hour)}"
        named.append(
            f"{row.species!r} (one visit has {row.longest_visit:,} of {row.detections:,} records; "
            f"by visits there is {peak})"
        )
    more = f" and {len(decided) - len(named)} more" if len(decided) > len(named) else ""
    return (
        f"A few long bursts of pictures decide the curve and overlaps of {', '.join(named)}{more}. "
        "To count visits, read the survey with `independence='30min'`."
    )


def _notes(
    species: pd.DataFrame, scarce: pd.Series, skipped: pd.DataFrame, resampled: str
) -> Iterator[str]:
    if species["bursts_decide"].any():
        yield _burst_note(species[species["bursts_decide"]])
    if len(skipped):
        yield f"Left out with fewer than {_LEAST_RECORDS} records: {listing(skipped['species'])}."
    if len(scarce):
        yield (
            f"The records of {listing(scarce)} come from fewer than {_FEW_UNITS} {resampled}, so "
            "the curves are rough and the intervals too narrow."
        )

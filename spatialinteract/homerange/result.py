"""The home range of one animal, and the ranges of a study."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from shapely.geometry.base import BaseGeometry

from spatialinteract.comparisons.result import Compared
from spatialinteract.comparisons.traps import CROSSINGS, DAYS, DOUBTFUL
from spatialinteract.core.arrays import Floats
from spatialinteract.core.data.track import to_datetimes
from spatialinteract.core.errors import AnalysisError, counted
from spatialinteract.core.estimates import estimate_table, with_attributes
from spatialinteract.core.findings import Finding, led_by
from spatialinteract.core.geo.layers import make_layer
from spatialinteract.core.geo.surface import DENSITY, PER_KM2, lazy_surface, make_surface
from spatialinteract.core.labels.labelling import Labelling, Portion
from spatialinteract.core.result import (
    ByAnimal,
    Digest,
    Output,
    Result,
    format_number,
    skipped_output,
)
from spatialinteract.core.sentences import MOST_FINDINGS, rounded
from spatialinteract.core.units import DAY, M2_PER_KM2
from spatialinteract.homerange.limits import commuter_crossings
from spatialinteract.homerange.options import Method, Raster, check_level
from spatialinteract.homerange.regions import Contours, Distribution, convex_polygon
from spatialinteract.movement.result import MovementFit
from spatialinteract.movement.verdicts import suspect_notes

FITS, TOO_WIDE = "ok", "too wide"  # the verdicts of the shape check

_NAMES = ["individual", "period", "method", "level"]
_BRIEF = [*_NAMES, "area_km2", "low_km2", "high_km2", "resident", "shape_check"]
_MOST_COPIED = 100  # ranges; the surfaces of more are worked out as they are written


class Region(NamedTuple):
    """The range at one level, in square metres, and for AKDE its 95% limits and their contours."""

    area: float
    polygon: shapely.MultiPolygon
    low: float = math.nan
    high: float = math.nan
    inner: shapely.MultiPolygon | None = None
    outer: shapely.MultiPolygon | None = None
    holdout: float = math.nan


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class HomeRange(Result):
    """One animal's range by one method.

    Attributes
    ----------
    method, period
        How it was estimated, and from which period if the track was divided.
    fit
        The movement model, whatever the method. Its track holds no fix of zero weight, and under
        given conditions only the fixes nearest to them.
    weights
        The weight of each fix of the animal or period; they sum to 1.
    bandwidth
        The kernel's 2 x 2 covariance in square metres; None for a convex polygon.
    shape_check
        For AKDE, ``"too wide"`` if it is over 1.25 times the hold-out area, else ``"ok"``.
        It is empty for other methods, and with under ten range crossings.
    """

    title: ClassVar[str] = "Home range"
    description: ClassVar[str] = (
        "The home range at a level of 95% is the smallest area in which the animal spends 95% of "
        "its time. Autocorrelated kernel density estimation (AKDE) allows for successive fixes "
        "being close together, estimates the range that the animal would use in the long run, and "
        "gives its area a 95% interval. It is marked too wide if much less ground would hold fixes "
        "that are left out of the estimate; the cross-validated estimate (CVKDE) outlines that "
        "ground. The plain kernel estimate (KDE) and the minimum convex "
        "polygon (MCP) describe only the ground seen to be used, and are usually smaller."
    )
    references: ClassVar[tuple[str, ...]] = (
        "Fleming et al. (2015) Ecology, doi:10.1890/14-2010.1.",
        "Fleming & Calabrese (2017) Methods in Ecology and Evolution, doi:10.1111/2041-210X.12673.",
        MovementFit.references[-1],
        "Worton (1989) Ecology 70: 164-168.",
    )

    method: Method
    period: str | None
    fit: MovementFit
    weights: Floats
    bandwidth: Floats | None = None
    shape_check: str = ""
    _regions: Mapping[float, Region]
    _asked: Method  # a commuter's cvkde range stands among the others' akde ranges
    _site_share: float
    _trips: int
    _fixes: int
    _span: tuple[float, float]  # the times of the first and last fix
    _stays: Floats | None  # the start and end of each, for a range by stay
    _given: str
    _notes: tuple[str, ...]
    _doubts: tuple[str, ...]  # besides those of the fit
    _distribution: Distribution | None = None
    _allowed: BaseGeometry | None = None  # of a convex polygon

    @property
    def resident(self) -> bool:
        """Whether the area can be taken for a settled home range."""
        return self.fit.resident and not self._doubts

    @property
    def reason(self) -> str:
        """Why it can, or cannot."""
        of_fit = [] if self.fit.resident and self._doubts else [self.fit.reason]
        return "; ".join([*of_fit, *self._doubts])

    @property
    def surface(self) -> xr.DataArray:
        """The utilisation distribution: a density per square kilometre that integrates to 1."""
        return self._raster("density")

    def polygon(self, level: float = 95) -> shapely.MultiPolygon:
        """Outline the range at any level, in percent."""
        if level in self._regions:
            return self._regions[level].polygon
        check_level(level, self.method)
        if self._distribution is None:
            return convex_polygon(self.fit.track.xy, level, self._allowed)
        contours = Contours(self._distribution)
        return contours.outline(contours.area(level))

    @property
    def table(self) -> pd.DataFrame:
        """One row per level."""
        return _table([self])

    def outputs(self) -> dict[str, Output]:
        """List the areas, their polygons, the confidence contours and the distribution."""
        return _outputs({self._individual: self})

    def _findings(self) -> list[Finding]:
        """State the area at the highest level."""
        level = max(self._regions)
        region = self._regions[level]
        area, low, high = map(_in_km2, (region.area, region.low, region.high))
        limits = f" (95% interval {low} to {high})" if not math.isnan(region.low) else ""
        active = "active " * (self.settings["sites"] == "apart" and self._site_share > 0)
        kind = f"{level:g}% {self.method.upper()} {active}range"
        text = f"The {kind} of {self._title} covers {area} km²{limits}."
        if not self.resident:
            text += f" This is doubtful: {self.reason}."
        if self.shape_check == TOO_WIDE:
            text += " It is too wide for the shape of the range"
            text += (
                f": the hold-out area is {_in_km2(region.holdout)} km²."
                if region.holdout > 0
                else "."
            )
        return led_by("range", [text])

    @property
    def _commutes(self) -> bool:
        return self.method == "cvkde" and self._trips > 0

    @property
    def _crossings(self) -> float:
        return commuter_crossings(self._trips) if self._commutes else self.fit.dof_area

    @property
    def _title(self) -> str:
        return f"{self._name} with {self._given}" if self._given else self._name

    @property
    def _flags(self) -> str:
        """What to write after its name in a legend."""
        flags = ["doubtful"] * (not self.resident) + [TOO_WIDE] * (self.shape_check == TOO_WIDE)
        return f" ({', '.join(flags)})" if flags else ""

    @property
    def _note(self) -> str:
        return " ".join([*suspect_notes(self.fit), *self._notes])

    @property
    def _spells(self) -> dict[str, str]:
        """The visits to a range that had several, as ISO 8601 intervals."""
        if self._stays is None or len(self._stays) < 2:
            return {}
        return {"spells": ",".join("/".join(map(_in_utc, stay)) for stay in self._stays)}

    @property
    def _individual(self) -> str:
        return self.fit.track.name

    @property
    def _name(self) -> str:
        return label_of(self._individual, self.period)

    def _identity(self) -> dict[str, Any]:
        names = {
            "species": self.fit.track.species,
            "period": self.period,
            "given": self._given or None,
        }
        known = {column: name for column, name in names.items() if name is not None}
        return {"individual": self._individual, **known, "method": self.method}

    def _rows(self) -> list[dict[str, Any]]:
        fit, modelled = self.fit, self.method == "akde"
        width = np.nan if self.bandwidth is None else np.linalg.det(self.bandwidth) ** 0.25
        about = {
            "model": fit.model if modelled else "",
            "dof_area": self._crossings if modelled or self._commutes else np.nan,
            "resident": self.resident,
            "reason": self.reason,
            "fixes": self._fixes,
            "bandwidth_m": width,
            "note": self._note,
        }
        times = {"start": self._span[0], "end": self._span[1], **self._spells}
        return [
            self._identity()
            | {
                "level": level,
                "area_km2": region.area / M2_PER_KM2,
                "low_km2": region.low / M2_PER_KM2,
                "high_km2": region.high / M2_PER_KM2,
            }
            | about
            | {"holdout_km2": region.holdout / M2_PER_KM2, "shape_check": self.shape_check}
            | times
            | {"site_share": self._site_share}
            for level, region in self._regions.items()
        ]

    def _raster(self, kind: Raster, *, lazy: bool = False) -> xr.DataArray:
        if self._distribution is None:
            raise AnalysisError(
                "A convex polygon has no surface. Use the method akde, cvkde or kde."
            )
        masses, grid = self._distribution.masses, self._distribution.grid
        if kind == "cumulative":
            masses, factor, quantity, unit = (
                self._distribution.cumulative(),
                1.0,
                "cumulative level",
                "%",
            )
        elif kind == "density":
            factor, quantity, unit = M2_PER_KM2 / grid.cell_area, DENSITY, PER_KM2
        else:
            factor, quantity, unit = 1.0, "cell probability", "1"
        remarks = {"note": self._note, "shape_check": self.shape_check}
        make: Any = lazy_surface if lazy else make_surface
        return make(
            partial(_scaled, masses, factor) if lazy else masses * factor,
            grid,
            quantity=quantity,
            unit=unit,
            title=f"Range of {self._title}{self._flags}",
            resident=str(self.resident).lower(),
            reason=self.reason,
            start=_in_utc(self._span[0]),
            end=_in_utc(self._span[1]),
            **self._identity(),
            **self._spells,
            **{tag: text for tag, text in remarks.items() if text},
        )

    def _brief(self) -> pd.DataFrame:
        return self.table.filter(_BRIEF)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class HomeRanges(ByAnimal[HomeRange], Compared):
    """A mapping from each animal's name to its `HomeRange`.

    With periods or several methods, those follow the name: ``"Cilla (2005, kde)"``.

    Attributes
    ----------
    skipped
        The animals that were left out, each with its reason.
    comparisons
        How the areas differ between the classes of ``by``; None unless there are two or more.
    """

    title: ClassVar[str] = "Home ranges"
    description: ClassVar[str] = HomeRange.description
    references: ClassVar[tuple[str, ...]] = HomeRange.references

    _portions: Mapping[tuple[str, str | None], Portion]  # by animal and period
    _animals: pd.DataFrame
    _labelling: Labelling

    @property
    def table(self) -> pd.DataFrame:
        """One row per animal, period, method and level."""
        return _table(self.values())

    def outputs(self) -> dict[str, Output]:
        """List the areas, polygons, confidence contours, distributions and skipped animals."""
        return _outputs(self) | skipped_output(self.skipped)

    def _findings(self) -> list[Finding]:
        """State each range's area, the sound ones first, or sum up many."""
        widths = self.settings["given_width"].items()
        kernel = " and ".join(f"{width:g} for {column}" for column, width in widths)
        weighing = f"Fixes are weighted by a Gaussian kernel with a standard deviation of {kernel}."
        return led_by(
            "range", self._areas(MOST_FINDINGS - bool(widths)) + [weighing] * bool(widths)
        )

    def _digest(self) -> Digest:
        by_stay = self.settings["by"] == "stay"
        top = self._table_of(self.settings["method"][0])
        top = top[top["level"] == top["level"].max()]
        sound = top[top["resident"]]
        if len(top) < 2:
            return Digest("live", 12, self._headlines())
        if sound.empty:
            return Digest("live", 12, [f"All {len(top):,} home ranges are doubtful."])
        low, middle, high = map(rounded, sound["area_km2"].quantile([0, 0.5, 1]))
        text = (
            f"{'Where it has settled, an' if by_stay else 'A resident'} animal spends "
            f"{top['level'].iloc[0]:g}% of its time in {middle} km² (the median of "
            f"{counted(len(sound), 'range')}, from {low} to {high})."
        )
        if wide := int((sound["shape_check"] == TOO_WIDE).sum()):
            text += f" The estimate is too wide for {wide:,} of them."
        if doubtful := len(top) - len(sound):
            text += f" That leaves out {counted(doubtful, 'doubtful range')}."
        return Digest("live", 11 if by_stay else 12, [text])

    @cached_property
    def _animal_labels(self) -> list[str]:
        """The labels of ``by`` that never change within an animal, and are no time."""
        labels = next((portion.classes for portion in self._portions.values()), {})
        return [name for name in labels if name in self._animals]

    def _by_method(self, method: str) -> list[HomeRange]:
        """List the ranges for which a method was asked."""
        return [one for one in self.values() if one._asked == method]

    def _table_of(self, method: str) -> pd.DataFrame:
        return _table(self._by_method(method))

    def _classes(self, one: HomeRange) -> dict[str, Any]:
        portion = self._portions.get((one._individual, one.period))
        return portion.classes if portion else {}

    def _estimates(self) -> list[pd.DataFrame]:
        method = self.settings["method"][0]
        rows = pd.DataFrame(
            {
                **self._classes(one),
                "individual": one._individual,
                **({"period": one.period} if one.period else {}),
                DAYS: _tracked_days(one.fit.track.t),
                CROSSINGS: one._crossings,
                DOUBTFUL: not one.resident,
                "@level": level,
                "@km2": region.area / M2_PER_KM2,
            }
            for one in self._by_method(method)
            for level, region in one._regions.items()
        )
        levels, area = rows.pop("@level"), rows.pop("@km2")
        return [
            estimate_table(
                with_attributes(rows, self._animals),
                [f"area_{level:g}" for level in levels],
                area,
                area / np.sqrt(rows[CROSSINGS]) if method == "akde" else np.nan,
                scale="log",
                unit="km²",
                meaning=[f"the {level:g}% range" for level in levels],
            )
        ]

    def _areas(self, most: int) -> list[str]:
        if len(self) <= most:
            ordered = sorted(self.values(), key=lambda one: (not one.resident, bool(one._flags)))
            return [sentence for one in ordered for sentence in one.findings()]
        sentences, given = [], next(iter(self.values()))._given
        for method, rows in self.table.groupby("method", sort=False):
            top = rows[rows["level"] == rows["level"].max()]
            least, median, largest = map(
                _in_km2, top["area_km2"].quantile([0, 0.5, 1]) * M2_PER_KM2
            )
            faults = {
                "Doubtful": (~top["resident"]).sum(),
                "Too wide for their shape": (top["shape_check"] == TOO_WIDE).sum(),
            }
            sentences.append(
                f"At {top['level'].max():g}%, the {len(top):,} {method.upper()} ranges"
                f"{f' with {given}' if given else ''} cover from {least} to {largest} km², with a "
                f"median of {median} km²."
                + "".join(f" {fault}: {count:,}." for fault, count in faults.items() if count)
            )
        return sentences

    def _brief(self) -> pd.DataFrame:
        table = self.table
        return table.filter([*_BRIEF, *["site_share"] * bool(table["site_share"].any())])


def label_of(name: str, *qualifiers: str | None) -> str:
    """Name a range by its animal and whatever else tells it from that animal's others."""
    given = [qualifier for qualifier in qualifiers if qualifier is not None]
    return f"{name} ({', '.join(given)})" if given else name


def _table(ranges: Iterable[HomeRange]) -> pd.DataFrame:
    table = pd.DataFrame([row for one in ranges for row in one._rows()])
    times = {end: to_datetimes(table[end].to_numpy()) for end in ("start", "end")}
    return table.assign(**times).fillna({"spells": ""})


def _tracked_days(t: Floats) -> float:
    """Give the time from first fix to last, less any breaks of over a week."""
    return float(np.minimum(np.diff(t), 7 * DAY).sum() / DAY)


def _in_km2(area: float) -> str:
    return format_number(float(f"{area / M2_PER_KM2:.3g}"))


def _in_utc(seconds: float) -> str:
    return f"{pd.Timestamp(round(seconds), unit='s').isoformat()}Z"


def _outputs(ranges: Mapping[str, HomeRange]) -> dict[str, Output]:
    table, crs = _table(ranges.values()), next(iter(ranges.values())).fit.track.crs
    regions = [region for one in ranges.values() for region in one._regions.values()]
    polygons = [region.polygon for region in regions]
    files: dict[str, Output] = {
        "homeranges.csv": table,
        "homeranges.gpkg": make_layer(
            table, polygons, crs, title="Home ranges", colour_by="individual"
        ),
    }
    limits = [
        (row, limit, contour)
        for row, region in enumerate(regions)
        for limit, contour in (("low", region.inner), ("high", region.outer))
        if contour is not None
    ]
    if limits:
        rows, ends, contours = map(list, zip(*limits, strict=True))
        about = table.iloc[rows].filter(
            ["individual", "period", "given", "level", "resident", "reason", "shape_check"]
        )
        about = about.assign(limit=ends, area_km2=shapely.area(contours) / M2_PER_KM2)
        files["confidence_contours.gpkg"] = make_layer(
            about,
            contours,
            crs,
            title="95% confidence contours",
            colour_by="individual",
            dashed=True,
        )
    for label, one in ranges.items():
        if one._distribution is not None:
            files[f"ud/{label}.tif"] = one._raster(
                one.settings["raster"], lazy=len(ranges) > _MOST_COPIED
            )
    return files


def _scaled(masses: Floats, factor: float, rows: slice, columns: slice) -> Floats:
    return masses[rows, columns] * factor

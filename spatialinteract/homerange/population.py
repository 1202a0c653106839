"""The mean home-range area of a population (Fleming et al. 2022)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
import scipy
from scipy import special

from spatialinteract.core.arrays import Floats
from spatialinteract.core.errors import AnalysisError, InputError, check_choice, counted
from spatialinteract.core.findings import Finding, stated
from spatialinteract.core.newton import derivatives, maximise
from spatialinteract.core.result import Digest, Tabulated, announce, format_number
from spatialinteract.core.sentences import MOST_FINDINGS
from spatialinteract.homerange.result import TOO_WIDE, HomeRanges
from spatialinteract.movement.intervals import TAILS, chi_square_interval

Variation: TypeAlias = Literal["auto", "none", "inverse-gaussian"]

_NO_MEAN = "The areas differ too widely for their mean to be estimated"
_GROUPS = ["species", "period", "level"]
_LEAST_SPREAD = 1e-5  # a squared coefficient of variation below this is none


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MeanArea(Tabulated):
    """The mean area for each species, period and level, a row each."""

    title: ClassVar[str] = "Population mean home-range area"
    description: ClassVar[str] = (
        "The mean area weighs each animal by how well its range is known, and separates real "
        "differences between animals from the error of each estimate. It assumes that the "
        "tracked animals are a fair sample of the population."
    )
    references: ClassVar[tuple[str, ...]] = (
        "Fleming et al. (2022) Methods in Ecology and Evolution, doi:10.1111/2041-210X.13815.",
    )
    _file: ClassVar[str] = "mean_area.csv"

    def _findings(self) -> list[Finding]:
        """State each group's mean at the highest level."""
        table = self._table[self._table["level"] == self._table["level"].max()]
        found = []
        for row in table.head(MOST_FINDINGS).to_dict("records"):
            group = ", ".join(dict.fromkeys(row[k] for k in ("species", "period") if row.get(k)))
            if math.isnan(row["area_km2"]):
                found += stated(
                    "range", f"{_NO_MEAN}{f' ({group})' if group else ''}.", role="detail"
                )
                continue
            mean, low, high = (
                format_number(float(f"{row[key]:.3g}")) for key in ("area_km2", "low", "high")
            )
            doubt = f" Doubtful ranges among them: {row['doubtful']}." if row["doubtful"] else ""
            if row["too_wide"]:
                doubt += f" Too wide for their shape: {row['too_wide']}."
            stays = f"in {row['ranges']} settled ranges" if row["ranges"] > row["animals"] else ""
            group = ", ".join(filter(None, [group, stays]))
            text = (
                f"The mean {row['level']:g}% range of {counted(row['animals'], 'animal')}"
                f"{f' ({group})' if group else ''} is {mean} km² "
                f"(95% interval {low} to {high}).{doubt}"
            )
            # A mean of doubtful ranges is no answer, and the ranges' own sentence says so.
            found += stated("range", text, role="detail" if row["doubtful"] else "headline")
        return found

    def _digest(self) -> Digest:
        sound = self._headlines()
        return Digest("live" if sound else None, 13, sound)

    def _brief(self) -> pd.DataFrame:
        return self._table.filter(
            [*_GROUPS, "animals", "area_km2", "low", "high", "doubtful", "too_wide"]
        )


def mean_area(ranges: HomeRanges, *, variation: Variation = "auto") -> MeanArea:
    """Estimate the population's mean AKDE area, allowing for each estimate's own error.

    Each estimate is taken as chi-square about that animal's true area, and the animals as an
    independent sample (Fleming et al. 2022). Species and periods are kept apart, but ranges by stay
    are pooled. Ranges that are doubtful or too wide are included and counted.

    Parameters
    ----------
    ranges
        AKDE ranges of two or more animals.
    variation
        How true areas vary between animals: ``"none"``, ``"inverse-gaussian"``, or ``"auto"``
        to choose by AICc.

    Returns
    -------
    MeanArea
        One row for each species, period and level.

    Examples
    --------
    >>> import spatialinteract as si
    >>> t, model = np.arange(500) * 7200, {"covariance": 1e6, "tau_position": "6h"}
    >>> herd = [si.movement.simulate_track(t, name=str(k), seed=k, **model) for k in range(4)]
    >>> row = mean_area(si.home_range(si.Fixes.from_tracks(herd), levels=[95])).table.iloc[0]
    >>> int(row.animals), round(float(row.area_km2), -1)  # the true area is 18.8
    (4, 20.0)
    """
    check_choice("variation", variation, get_args(Variation))
    if not isinstance(ranges, HomeRanges) or "akde" not in ranges.settings["method"]:
        raise InputError("mean_area needs the result of home_range with the method akde.")
    table = ranges._table_of("akde").fillna({"species": ""})
    if next(iter(ranges.values()))._stays is not None:
        table = table.drop(columns="period")  # one animal's range 1 is not another's
    keys = [key for key in _GROUPS if key in table]
    rows = [
        dict(zip(keys, group, strict=True))
        | {"animals": own["individual"].nunique(), "doubtful": int((~own["resident"]).sum())}
        | pool_areas(own["area_km2"].to_numpy(), own["dof_area"].to_numpy(), variation)
        | {"ranges": len(own), "too_wide": int((own["shape_check"] == TOO_WIDE).sum())}
        for group, own in table.groupby(keys, sort=False)
        if own["individual"].nunique() > 1
    ]
    if not rows:
        raise AnalysisError("A mean area needs two or more animals of one species and period.")
    means = pd.DataFrame(rows)
    notes = [f"{_NO_MEAN}. Leave out the animals that are not resident."]
    warnings = tuple(notes if means["area_km2"].isna().any() else ())
    return announce(MeanArea(_table=means, settings={"variation": variation}, warnings=warnings))


def pool_areas(areas: Floats, dof_area: Floats, variation: Variation = "auto") -> dict[str, Any]:
    """Fit both models of the population to estimated areas, and give the chosen one's figures."""
    count, mean = len(areas), float(np.average(areas, weights=dof_area))
    low, high = chi_square_interval(mean, 2 * dof_area.sum())
    equal = {"area_km2": mean, "low": low, "high": high, "variation": "none"}
    equal |= _spread(0.0, 0.0, math.inf, relative_variance=0.0)
    if variation == "none":
        return equal
    scaled = areas / mean

    def likelihood(logs: Floats) -> float:
        return _log_likelihood(scaled, dof_area, *np.exp(logs))

    starts = [np.array([0.0, log]) for log in range(-6, 4)]
    lower, upper = np.array([-20.0, math.log(_LEAST_SPREAD) - 1]), np.array([20.0, 12.0])
    best = maximise(likelihood, max(starts, key=likelihood), lower, upper)
    if best.sum() < math.log(_LEAST_SPREAD):
        return equal
    correction = count / (count - 1)
    corrected = best + np.array([0, math.log(correction)])
    if variation == "auto":
        # AICc's penalty is infinite below four animals, which would call any three alike.
        penalty = 2 + 8 / max(count - 3, 1)
        if 2 * (likelihood(corrected) + float(dof_area @ scaled)) <= penalty:
            return equal
    widening = np.sqrt([correction, 1])
    covariance = np.linalg.pinv(derivatives(likelihood, best)[1]) * np.outer(widening, widening)
    mean, cv_squared = mean * math.exp(best[0]), math.exp(corrected.sum())
    low, high = mean * _mean_limits(covariance[0, 0], cv_squared / count)
    limits = chi_square_interval(cv_squared, 2 / covariance.sum())
    varied = {"area_km2": mean, "low": low, "high": high, "variation": "inverse-gaussian"}
    varied |= _spread(cv_squared, *limits, relative_variance=covariance.sum())
    if low <= mean <= high:
        return varied
    # One vast range among small ones: the mean lies in a tail of which the data say nothing.
    return dict.fromkeys(varied, math.nan) | {"variation": "inverse-gaussian"}


def _spread(*squares: float, relative_variance: float) -> dict[str, float]:
    """Name the squared coefficient of variation and its limits, and their debiased roots."""
    ends = list(zip(("", "_low", "_high"), squares, strict=True))
    roots = {f"cv{end}": math.sqrt(square * (1 + relative_variance / 4)) for end, square in ends}
    return roots | {f"cv_squared{end}": square for end, square in ends}


def _log_likelihood(areas: Floats, dof: Floats, mean: float, dispersion: float) -> float:
    """Integrate each true area out, leaving aside the terms that the two models share."""
    inner, outer = 2 * dof * areas + 1 / dispersion, 1 / (dispersion * mean**2)
    argument, order = np.sqrt(inner * outer), dof + 0.5
    # The exponent 1 / (dispersion * mean) - argument, without cancellation.
    exponent = -2 * dof * areas * outer / (argument + 1 / (dispersion * mean))
    terms = exponent + _log_scaled_bessel(order, argument) - order / 2 * np.log(inner / outer)
    return float(terms.sum()) + len(areas) / 2 * math.log(2 / (math.pi * dispersion))


def _log_scaled_bessel(order: Floats, x: Floats) -> Floats:
    """Give log(K(x)) + x, by Debye's expansion at the high orders where K overflows."""
    radius = np.hypot(order, x)
    p = (order / radius) ** 2
    series = 1 - (3 - 5 * p) / (24 * radius) + (81 - 462 * p + 385 * p**2) / (1152 * radius**2)
    debye = order * np.arcsinh(order / x) - order**2 / (radius + x)
    debye += np.log(math.pi / (2 * radius) * series**2) / 2
    return np.where(radius < 50, np.log(special.kve(np.minimum(order, 50), x.clip(max=50))), debye)


def _mean_limits(variance: float, between: float) -> Floats:
    """Blend chi-square and inverse-Gaussian limits for a mean of 1, by its variance's sources."""

    def below(x: float, tail: float) -> float:
        spread = math.sqrt(variance * x)
        mirrored = math.exp(2 / variance + special.log_ndtr(-(x + 1) / spread))
        return special.ndtr((x - 1) / spread) + mirrored - tail

    skewed = [scipy.optimize.brentq(below, 1e-9, 50, args=(tail,)) for tail in TAILS]
    share = min(1.0, between / variance)
    return share * np.array(skewed) + (1 - share) * np.array(chi_square_interval(1.0, 2 / variance))

"""The fitted movement model of one animal, and of several."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.data.track import Track
from spatialinteract.core.findings import Finding, led_by
from spatialinteract.core.parallel import Seed
from spatialinteract.core.result import ByAnimal, Output, Result, skipped_output
from spatialinteract.core.sentences import MOST_FINDINGS
from spatialinteract.core.units import M2_PER_KM2, describe_duration
from spatialinteract.movement.estimation import Estimate
from spatialinteract.movement.intervals import chi_square_interval, time_scale_interval
from spatialinteract.movement.simulate import simulate_track
from spatialinteract.movement.variograms import Variogram, semivariances

_AREA_95 = -2 * math.log(0.05) * math.pi  # of a normal distribution with unit covariance


class Suspicion(NamedTuple):
    """Fixes that are probably not the animal's: why, the whole track's times, and their rows."""

    reason: str
    t: Floats
    rows: Ints


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MovementFit(Result):
    """The best-supported movement model of one animal. Units are metres and seconds.

    Attributes
    ----------
    track
        The fixes that it was fitted to.
    """

    title: ClassVar[str] = "Movement model"
    description: ClassVar[str] = (
        "Continuous-time movement models are fitted to the fixes by their exact likelihood and "
        "ranked by AICc. The position time scale is about the time taken to cross the range, and "
        "the velocity time scale is how long a heading persists. The effective sample size "
        "(dof_area) counts roughly how many range crossings were seen."
    )
    references: ClassVar[tuple[str, ...]] = (
        *Variogram.references,
        "Fleming et al. (2017) Ecological Informatics, doi:10.1016/j.ecoinf.2017.04.008.",
        "Fleming et al. (2019) Methods in Ecology and Evolution, doi:10.1111/2041-210X.13270.",
    )

    track: Track
    _ranked: tuple[Estimate, ...]
    _doubts: tuple[str, ...]
    _mean_error: float  # variance per axis
    _notes: tuple[str, ...] = ()  # the warnings that do not concern residency
    _suspicions: tuple[Suspicion, ...] = ()

    @property
    def _best(self) -> Estimate:
        return self._ranked[0]

    @property
    def model(self) -> str:
        """The chosen form, such as ``"OUF anisotropic"``."""
        return str(self._best.form)

    @property
    def centre(self) -> Floats:
        """The centre of the range; the mean fix for a model with no range."""
        return self._best.mean.copy()

    @property
    def covariance(self) -> Floats:
        """The 2 x 2 covariance of the position; per second for a model with no range."""
        return self._best.sigma.copy()

    @property
    def tau_position(self) -> float:
        """The range-crossing time: 0 for independent fixes, infinite with no range."""
        return self._best.process.tau_position

    @property
    def tau_velocity(self) -> float:
        """How long velocity persists: 0 if the fixes are too far apart to show it."""
        return self._best.process.tau_velocity

    @property
    def dof_area(self) -> float:
        """The effective sample size for area: about the number of range crossings."""
        return self._best.dof_area

    @property
    def resident(self) -> bool:
        """Whether the track shows a settled range."""
        return not (self._doubts or self._suspicions)

    @property
    def reason(self) -> str:
        """Why the animal is, or is not, taken to be resident."""
        reasons = [*(suspicion.reason for suspicion in self._suspicions), *self._doubts]
        return "; ".join(reasons) or "settled range"

    @property
    def candidates(self) -> pd.DataFrame:
        """Every model that was fitted, best first, with its estimates and its ``delta_aicc``."""
        rows = pd.DataFrame([self._row(estimate) for estimate in self._ranked])
        rows.insert(2, "delta_aicc", rows["aicc"] - self._best.aicc)
        return rows

    @property
    def table(self) -> pd.DataFrame:
        """One row: the estimates with their 95% limits, and the verdict on residency."""
        return pd.DataFrame([self._summary()])

    def simulate(self, t: ArrayLike | None = None, *, seed: Seed = 0) -> Track:
        """Draw a new track from the model, without location error.

        `t` is in seconds since 1970, and by default holds the times of the fixes. An animal
        with no range starts from its first fix.
        """
        track = self.track
        simulated = simulate_track(
            track.t if t is None else t,
            covariance=self.covariance,
            tau_position=self.tau_position,
            tau_velocity=self.tau_velocity,
            centre=self.centre if self._best.form.has_range else track.xy[0],
            name=track.name,
            species=track.species,
            crs=track.crs,
            seed=seed,
        )
        return simulated if track.calendar else replace(simulated, calendar=False)

    def outputs(self) -> dict[str, Output]:
        """List the estimates, the candidates, and the variogram beside the fitted curve."""
        curve = semivariances(self.track)
        curve["fitted_m2"] = self._semivariance(self._best, curve["lag_s"].to_numpy())
        return {
            "movement.csv": self.table,
            "candidates.csv": self.candidates,
            "variogram.csv": curve,
        }

    def _findings(self) -> list[Finding]:
        """State the crossing time and the verdict."""
        row, name = self._summary(), self.track.name
        if not self.resident:
            return led_by("range", [f"{name} does not show a settled range ({self.reason})."])
        if not self.tau_position:
            return led_by(
                "range", [f"{name} keeps to a range, and crosses it between one fix and the next."]
            )
        typical, low, high = (
            describe_duration(row[f"tau_position_{end}"]) for end in ("s", "low", "high")
        )
        return led_by(
            "range",
            [
                f"{name} keeps to a range, and crosses it in about {typical} "
                f"(95% interval {low} to {high})."
            ],
        )

    def _semivariance(self, estimate: Estimate, lags: Floats) -> Floats:
        movement = np.trace(estimate.sigma) / 2 * estimate.process.semivariance(lags)
        return movement + self._mean_error * (lags > 0)

    def _summary(self) -> dict[str, Any]:
        verdict = {"fixes": len(self.track), "resident": self.resident, "reason": self.reason}
        return self._row(self._best) | verdict

    def _row(self, estimate: Estimate) -> dict[str, Any]:
        return {"individual": self.track.name, "model": str(estimate.form), **_figures(estimate)}

    def _brief(self) -> pd.DataFrame:
        return _brief(self.table)


def chosen_estimate(fit: MovementFit) -> Estimate:
    """Give the subjects that build on a fit its chosen model, with the process and the errors."""
    return fit._best


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MovementFits(ByAnimal[MovementFit]):
    """A mapping from each animal's name to its `MovementFit`.

    Attributes
    ----------
    skipped
        The animals that were left out, each with its reason.
    """

    title: ClassVar[str] = "Movement models"
    description: ClassVar[str] = MovementFit.description
    references: ClassVar[tuple[str, ...]] = MovementFit.references

    @property
    def table(self) -> pd.DataFrame:
        """One row per animal."""
        return pd.DataFrame([fit._summary() for fit in self.values()])

    def outputs(self) -> dict[str, Output]:
        """List each animal's tables, stacked, and the animals that were skipped."""
        each = [fit.outputs() for fit in self.values()]
        files = {
            name: pd.concat([one[name] for one in each], ignore_index=True) for name in each[0]
        }
        return files | skipped_output(self.skipped)

    def _findings(self) -> list[Finding]:
        """State each animal's crossing time and verdict, or count the verdicts of many."""
        if len(self) <= MOST_FINDINGS:
            fits = sorted(self.values(), key=lambda fit: not fit.resident)
            return led_by("range", [sentence for fit in fits for sentence in fit.findings()])
        residents = sum(fit.resident for fit in self.values())
        return led_by("range", [f"{residents} of {len(self)} animals show a settled range."])

    def _brief(self) -> pd.DataFrame:
        return _brief(self.table)


def _figures(estimate: Estimate) -> dict[str, float]:
    figures: dict[str, float] = {}
    scales = zip(("position", "velocity"), estimate.process, estimate.tau_variances, strict=True)
    for kind, tau, variance in scales:
        values = (tau, *time_scale_interval(tau, variance)) if 0 < tau < math.inf else [np.nan] * 3
        names = (f"tau_{kind}_{end}" for end in ("s", "low", "high"))
        figures.update(zip(names, values, strict=True))
    (xx, xy), (_, yy) = estimate.sigma
    size = math.sqrt(xx * yy - xy**2) if estimate.form.has_range else np.nan
    area = _AREA_95 * size / M2_PER_KM2
    low, high = chi_square_interval(area, 2 * estimate.dof_area)
    return figures | {
        "gaussian_area_km2": area,
        "gaussian_area_low": low,
        "gaussian_area_high": high,
        "dof_area": estimate.dof_area,
        "dof_mean": size / np.sqrt(np.linalg.det(estimate.mean_covariance)),
        "x": estimate.mean[0],
        "y": estimate.mean[1],
        "covariance_xx": xx,
        "covariance_xy": xy,
        "covariance_yy": yy,
        "log_likelihood": estimate.log_likelihood,
        "aicc": estimate.aicc,
    }


def _brief(table: pd.DataFrame) -> pd.DataFrame:
    scales = {
        f"tau_{kind}": [describe_duration(s) if s > 0 else "" for s in table[f"tau_{kind}_s"]]
        for kind in ("position", "velocity")
    }
    return table.assign(**scales)[
        ["individual", "model", *scales, "dof_area", "resident", "reason"]
    ]

"""Where the population lives: the mask with its habitat and its covariates of density."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from spatialinteract.core.arrays import Floats
from spatialinteract.core.errors import InputError, listing
from spatialinteract.covariates.station_design import StationDesign
from spatialinteract.scr.inputs.captures import Captures
from spatialinteract.scr.inputs.mask import Mask, mask_around, round_down
from spatialinteract.scr.inputs.predictors import DensityTerms, standard_design

_BUFFER_SIGMAS = 4


@dataclass(frozen=True, eq=False)
class MaskPlan:
    """What the user asked of the mask. A buffer or spacing of None is ours to choose."""

    buffer: float | None
    spacing: float | None
    habitat: BaseGeometry | None
    given: Mask | None
    density: DensityTerms

    def lay_out(self, captures: Captures, sigma: float) -> Landscape:
        """Make the mask that suits animals with this scale of movement."""
        cameras = captures.effort.xy
        if self.given is None:
            spacing = self.spacing or round_down(0.85 * _widest_spacing(captures, sigma))
            # Wider with a habitat, so that one which ends nearby is mapped and counted whole.
            sigmas = 5 if self.habitat is None else 10
            buffer = self.buffer or float(spacing * np.ceil(sigmas * sigma / spacing))
            mask = mask_around(cameras, buffer, spacing, captures.crs)
        else:
            mask, buffer = self.given, self.buffer or np.inf
            mask = mask.keep(mask.distances(cameras) <= buffer)
        if self.habitat is not None:
            mask = mask.keep(mask.inside(self.habitat))
        if not (mask.distances(cameras) <= _BUFFER_SIGMAS * sigma).any():
            raise InputError(
                "No cell of the mask lies near a camera. Check that the buffer and spacing are in "
                "metres, and the coordinate system of the habitat or mask."
            )
        values, known, notes = self.density.at(mask.xy)
        gappy = listing(name for name, missing in values.lacking().items() if missing.any())
        if not known.any():
            raise InputError(
                f"No cell of the mask has a value of all the covariates {gappy}. Fill their gaps."
            )
        if not known.all():
            notes.append(
                f"{(~known).sum():,} of {len(mask):,} mask cells have no value of {gappy} and "
                "were taken to be outside the habitat. If animals can live there, density is too "
                "high: fill the rasters' gaps."
            )
        terms = standard_design(self.density.terms, values.at(known), int(known.sum()), "mask cell")
        design = np.ascontiguousarray(terms.at_stations.T)
        return Landscape(
            self, mask.keep(known).trimmed(), buffer, terms, design, notes + terms.notes
        )


@dataclass(frozen=True, eq=False)
class Landscape:
    """A mask laid out by a plan, with the design matrix of density in its cells."""

    plan: MaskPlan
    mask: Mask
    buffer: float
    terms: StationDesign
    design: Floats
    notes: list[str]

    def can_improve(self, captures: Captures, sigma: float) -> bool:
        """Tell whether the fitted sigma has outgrown a buffer or spacing that we chose."""
        narrow = self.plan.buffer is None and self.buffer < _BUFFER_SIGMAS * sigma
        coarse = self.plan.spacing is None and self.mask.spacing > _widest_spacing(captures, sigma)
        return self.plan.given is None and (narrow or coarse)

    def cautions(self, captures: Captures, sigma: float) -> list[str]:
        """Say how the mask falls short for animals with this scale of movement."""
        notes, needed = list(self.notes), _BUFFER_SIGMAS * sigma
        reach = self.mask.distances(captures.effort.xy).max()
        cut_by_buffer = self.plan.habitat is None or reach > self.buffer - 2 * self.mask.spacing
        if self.buffer < needed and cut_by_buffer:
            notes.append(
                f"The buffer of {self.buffer:,.0f} m is less than 4 sigma ({needed:,.0f} m), so "
                "animals from beyond it were seen and density is too high. Give a wider buffer."
            )
        elif self.plan.given is not None and reach + self.mask.spacing < needed:
            notes.append(
                f"The mask reaches {reach:,.0f} m from the cameras, less than a buffer of 4 sigma "
                f"({needed:,.0f} m). Unless the habitat ends there, density is too high."
            )
        if self.mask.spacing > sigma / 2:
            notes.append(
                f"The mask's spacing of {self.mask.spacing:,.0f} m is more than half of sigma "
                f"({sigma:,.0f} m), which may bias the estimates. Give a smaller spacing."
            )
        # The mean of y detections lies within about sigma / sqrt(y) of the animal's centre.
        gaps = KDTree(self.mask.xy).query(captures.spread.centroids)[0]
        far = gaps > 3 * sigma / np.sqrt(captures.counts) + self.mask.spacing
        if far.any():
            notes.append(
                f"The animals {listing(np.array(captures.names)[far])} seem to live outside the "
                "mask, which inflates density. The habitat must be all the land that animals can "
                "use; to count those in a reserve, give it as the region."
            )
        return notes

    def beyond(self, area: BaseGeometry) -> tuple[Floats, list[str]]:
        """Give the design matrix of the habitat in a polygon that the buffer did not reach."""
        plan, cell_km2 = self.plan, self.mask.cell_km2
        xy = self.mask.others_in(area)
        if plan.given is not None:
            note = (
                f"{len(xy) * cell_km2:,.4g} km² of the area lie outside the given mask, and "
                "count as holding no animals."
            )
            return self.design[:0], [note] if len(xy) else []
        if plan.habitat is not None:
            xy = xy[shapely.intersects_xy(plan.habitat, xy)]
        values, known, notes = plan.density.at(xy)
        if known.any():
            notes.append(
                f"{known.sum() * cell_km2:,.4g} km² of the area lie beyond the buffer. Their "
                "animals are extrapolated from the fitted density."
            )
        if not known.all():
            notes.append(
                f"{(~known).sum() * cell_km2:,.4g} km² of the area have no covariate values, and "
                "count as holding no animals."
            )
        design = self.terms.matrix(values.at(known).values, int(known.sum())).T
        if unseen := int((~np.isfinite(design)).any(axis=1).sum()):
            notes.append(
                f"{unseen * cell_km2:,.4g} km² of the area are of a class that the mask lacks, and "
                "take the density of the reference class."
            )
        return np.where(np.isfinite(design), design, 0.0), notes


def _widest_spacing(captures: Captures, sigma: float) -> float:
    """Give half of sigma, or less where many detections pin a centre down more finely."""
    typical = (captures.counts**2).sum() / captures.counts.sum()
    return float(sigma * np.clip(2 / np.sqrt(typical), 0.1, 0.5))

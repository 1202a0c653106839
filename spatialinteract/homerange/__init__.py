"""Home ranges, their overlap, and the population's mean area."""

from spatialinteract.homerange.fit import home_range
from spatialinteract.homerange.overlaps.compare import overlap
from spatialinteract.homerange.overlaps.result import Overlap
from spatialinteract.homerange.population import MeanArea, mean_area
from spatialinteract.homerange.result import HomeRange, HomeRanges

__all__ = ["HomeRange", "HomeRanges", "MeanArea", "Overlap", "home_range", "mean_area", "overlap"]

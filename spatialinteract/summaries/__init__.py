"""What lies under each animal's fixes and range, and the layers that can be derived for that."""

from spatialinteract.summaries.fit import summarise
from spatialinteract.summaries.layers import DerivedLayers, derive_layers
from spatialinteract.summaries.result import HabitatSummaries

__all__ = ["DerivedLayers", "HabitatSummaries", "derive_layers", "summarise"]

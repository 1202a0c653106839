"""The result of an occupancy or detection-rate fit."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import geopandas as gpd
import pandas as pd
import xarray as xr

from spatialinteract.core.data.survey import Survey, station_layer
from spatialinteract.core.errors import AnalysisError, InputError, check_choice
from spatialinteract.core.findings import Finding
from spatialinteract.core.result import Digest, Output, Result
from spatialinteract.occupancy import advice, tables
from spatialinteract.occupancy.community import Community
from spatialinteract.occupancy.maps import Mapper
from spatialinteract.occupancy.models.quantities import PARTS, MapPart, Quantity

_FOLDERS = {
    "use": "occupancy",
    "rate": "rate",
    "abundance": "abundance",
    **dict.fromkeys(("joint", "independent", "ratio"), "joint"),
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OccupancyFit(Result):
    """Where unmarked species occur, and which are found together.

    Attributes
    ----------
    species
        Each species' mean occupancy or rate over the stations, with limits; also the `table`.
    zones
        The mean of each mapped quantity in each zone, or None if no zones were given.
    extrapolated
        The share of the map that is unlike any station, or None if there are no maps.
    skipped
        The species, pairs and stations that were left out, each with its reason.
    """

    title: ClassVar[str] = "Occupancy and detection rates"
    description: ClassVar[str] = (
        "Occupancy is the chance that a species uses a camera site during the survey, allowing "
        "for sites where it went unrecorded. It comes out too low if some cameras are of a much "
        "poorer kind that no detection covariate marks. A detection rate mixes abundance, "
        "movement and ease of detection. Neither is a density, and neither can be added up over "
        "an area. Two species that are found together use the same site at some time; they need "
        "not meet."
    )
    references: ClassVar[tuple[str, ...]] = (
        "MacKenzie, D. I. et al. (2002) Estimating site occupancy rates when detection "
        "probabilities are less than one. Ecology 83: 2248-2255.",
        "Rota, C. T. et al. (2016) A multispecies occupancy model for two or more interacting "
        "species. Methods in Ecology and Evolution 7: 1164-1173.",
        "Royle, J. A. and Nichols, J. D. (2003) Estimating abundance from repeated "
        "presence-absence data or point counts. Ecology 84: 777-790.",
    )

    species: pd.DataFrame
    zones: pd.DataFrame | None
    extrapolated: float | None
    skipped: pd.DataFrame
    _survey: Survey
    _community: Community
    _mapper: Mapper | None
    _zone_layer: gpd.GeoDataFrame | None

    @property
    def table(self) -> pd.DataFrame:
        """One row per species."""
        return self.species

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        """The species' coefficients, each for a change of one ``sd`` from its ``centre``."""
        return tables.coefficient_table(self._community, self._community.models)

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """Each tested pair: whether it is found together or apart, and by how much."""
        return tables.pair_table(self._community)

    @cached_property
    def fits(self) -> pd.DataFrame:
        """The likelihood, AIC and AICc of each model."""
        return tables.fit_table(self._community.every_model, self._community.habitat.count)

    @cached_property
    def stations(self) -> pd.DataFrame:
        """A row per species and station; ``posterior`` allows for the station's own records."""
        return tables.station_table(self._community)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """Each species' response to each covariate, with the others at their mean."""
        return tables.curve_table(self._community)

    def predict(self, covariates: pd.DataFrame) -> pd.DataFrame:
        """Predict each species and pair at new values of the covariates.

        Parameters
        ----------
        covariates
            A row per place, in the covariates' own units. One that is left out is at its mean.

        Returns
        -------
        pandas.DataFrame
            The rows once for each ``quantity``, with its ``estimate``, ``se``, ``low`` and
            ``high``, and ``se_link`` on the logit or log scale.
        """
        if not isinstance(covariates, pd.DataFrame):
            raise InputError("Give a DataFrame with a column for each covariate.")
        habitat = self._community.habitat
        design = habitat.matrix(habitat.stations.coded(covariates), len(covariates))
        return tables.prediction_table(self._community.quantities.values(), design, covariates)

    def map(self, quantity: str, part: MapPart = "estimate") -> xr.DataArray:
        """Map a species or a pair.

        Parameters
        ----------
        quantity
            A species; or for a tested pair ``"a and b"``, ``"a and b (independent)"``,
            ``"a and b (ratio)"``, ``"a given b"`` or ``"a given no b"``.
        part
            The estimate, its standard error, or one of its 95% limits.

        Returns
        -------
        xarray.DataArray
            A surface whose cells are computed when they are read.
        """
        mapper, quantities = self._required_mapper(), self._community.quantities
        check_choice("quantity", quantity, quantities)
        check_choice("part", part, PARTS)
        if not quantities[quantity].model.is_sound:
            raise AnalysisError(f"The fit of {quantity!r} is on a boundary, so it has no map.")
        return mapper.surface(quantities[quantity], part)

    def extrapolation(self) -> xr.DataArray:
        """Map 1 where a term is beyond the stations' range, 2 for a new combination, else 0."""
        return self._required_mapper().flags()

    def _required_mapper(self) -> Mapper:
        if self._mapper is None:
            raise AnalysisError(
                "A map needs a covariate that is known everywhere. Give a raster (`covariates=`) "
                "or a layer (`distances=`), and use it in the formula."
            )
        return self._mapper

    def _findings(self) -> list[Finding]:
        """State the pairs that are found together or apart, and how widespread each species is."""
        return advice.findings(self._community, self.species, self.coefficients, self.pairs)

    def _digest(self) -> Digest:
        said = advice.headlines(self._community, self._headlines(), self.pairs)
        pairs = [(row.a, row.b, advice.in_brief(row)) for row in self.pairs.itertuples()]
        return Digest("live", 22, said, "same places", pairs)

    def outputs(self) -> dict[str, Output]:
        """List the tables, the stations and zones as layers, and the maps."""
        community = self._community
        optional = {
            "curves.csv": self.curves,
            "pair_coefficients.csv": self._pair_coefficients(),
            "zones.csv": self.zones,
            "zones.gpkg": self._zone_layer,
            "skipped.csv": self.skipped,
        }
        return {
            "species.csv": self.species,
            "coefficients.csv": self.coefficients,
            **({"pairs.csv": self.pairs} if community.options.has_pairs else {}),
            "fits.csv": self.fits,
            "stations.csv": self.stations,
            **self._station_layer(),
            **{name: each for name, each in optional.items() if each is not None and len(each)},
            **self._surfaces(),
        }

    def _pair_coefficients(self) -> pd.DataFrame | None:
        community = self._community
        parts = [
            tables.coefficient_table(community, [model]).assign(pair=model.name)
            for model in community.every_model[len(community.models) :]
        ]
        return pd.concat(parts, ignore_index=True) if parts else None

    def _station_layer(self) -> dict[str, Output]:
        counts = self._community.options.model == "rate"
        prefix, held = ("rate", "Detection rate") if counts else ("use", "Chance of use")
        by_species = self.stations.groupby("species", sort=False)
        values = {f"{prefix}_{name}": rows["posterior"].to_numpy() for name, rows in by_species}
        common = self.species.nlargest(1, "stations_seen")["species"].item()
        table = by_species.get_group(common)[["station", "trap_days"]].assign(**values)
        title = f"{held} at stations: {common}"
        return station_layer(self._survey, table, title=title, colour_by=f"{prefix}_{common}")

    def _surfaces(self) -> dict[str, Output]:
        mapped = mapped_quantities(self._community)
        if self._mapper is None or not mapped:
            return {}
        mapper = self._mapper
        surfaces: dict[str, Output] = {
            f"{_FOLDERS[each.kind]}/{_stem(each)}.tif": mapper.surface(each) for each in mapped
        }
        surfaces["extrapolation.tif"] = mapper.flags()
        for each in mapped:
            for part in PARTS[1:] if each.kind not in ("independent", "ratio") else ():
                surfaces[f"uncertainty/{each.name} ({part}).tif"] = mapper.surface(each, part)
        return surfaces

    def _brief(self) -> pd.DataFrame:
        if "occupancy" not in self.species:
            return self.species[["species", "rate_per_100_days", "low", "high", "observed_rate"]]
        shown = ["species", "occupancy", "low", "high", "naive_occupancy", "repeats"]
        return self.species[shown].round(2)


def mapped_quantities(community: Community) -> list[Quantity]:
    """List the quantities whose maps are written."""
    every = community.quantities.values()
    return [each for each in every if each.kind in _FOLDERS and each.model.is_sound]


def _stem(quantity: Quantity) -> str:
    return quantity.model.name if quantity.kind == "abundance" else quantity.name

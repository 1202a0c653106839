"""Where animals are expected together if they ignore one another."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from spatialinteract.core.errors import InputError, check_percentage, listing
from spatialinteract.core.geo.crs import describe_crs
from spatialinteract.core.geo.layers import PolygonsLike
from spatialinteract.core.geo.surface import check_placed
from spatialinteract.core.geo.zones import read_zones
from spatialinteract.core.result import announce
from spatialinteract.core.sentences import concern, group_notes
from spatialinteract.overlay.members import Member
from spatialinteract.overlay.product import Overlay, Summary, common_grid, resized, summarise
from spatialinteract.overlay.result import Cooccurrence, relative_names
from spatialinteract.overlay.spells import in_use_together
from spatialinteract.overlay.uncertainty import Population, PopulationLike
from spatialinteract.overlay.zones import find_hotspots, total_zones

_MOSTLY_SHARED = 0.95


def cooccurrence(
    *surfaces: Any,
    cell: float | tuple[float, float] | None = None,
    populations: Mapping[str, PopulationLike] | None = None,
    levels: Sequence[float] = (50,),
    zones: PolygonsLike | None = None,
    executor: Executor | None = None,
) -> Cooccurrence:
    """Map where two or more animals or species are expected together, without interaction.

    The intensity is the product of the surfaces (Gurarie 2020). The probability that a cell
    holds all is the product of ``1 - exp(-expected number)`` for each population and of the
    share of its density for each single animal. This assumes that they place themselves
    independently given the habitat, and that individuals do not group.

    Parameters
    ----------
    *surfaces
        Surfaces, GeoTIFFs, or results that have a ``surface``: selection functions, home ranges
        and capture-recapture densities. Their grids may differ; totals are conserved. A raster
        that does not say what it holds is taken as animals per km2.
    cell
        The side in metres of the cells of the probability map, which are counted from the top left
        corner. By default those of the finest surface. In Python it may be a width and a height.
    populations
        Scale a surface, named by its animal, species or file, to add up to this many animals. In
        Python it may be a pair of that and its standard error, or a capture-recapture fit.
    levels
        Outline the smallest areas that hold these percentages of all co-occurrence.
    zones
        Polygons within each of which to add up the animals, and give the probability of all.
    executor
        Where to run the blocks of large rasters; local threads by default.

    Returns
    -------
    Cooccurrence
        The maps of intensity and probability, their hotspots, and the totals in any zones.

    Examples
    --------
    With one of each expected in every cell, the chance of both is (1 - 1/e)**2:

    >>> from spatialinteract.habitat import apply_rsf, simulate_landscape
    >>> layers = {"z": simulate_landscape((0, 0, 10_000, 10_000), cell=500, patch=900)}
    >>> even = apply_rsf({"z": 0}, covariates=layers, population=100)
    >>> round(float(cooccurrence(even, even, cell=1000).probability.mean()), 2)
    0.4
    """
    given = (
        surfaces[0] if len(surfaces) == 1 and isinstance(surfaces[0], list | tuple) else surfaces
    )
    if len(given) < 2:
        raise InputError("Co-occurrence needs at least two surfaces. Give one for each species.")
    percentages = _check_levels(levels)
    sources = [Member.open(each, position) for position, each in enumerate(given, 1)]
    check_placed([source.surface for source in sources])
    grid = common_grid(sources)
    cells = resized(grid, cell)
    polygons, notes = ([], []) if zones is None else read_zones(zones, grid.crs)
    sizes = {name: Population.of(size) for name, size in (populations or {}).items()}
    if unused := sizes.keys() - {source.name for source in sources}:
        notes.append(f"No surface is named {listing(sorted(unused))}; that population is unused.")
    sources = [s.scaled(sizes[s.name], executor) if s.name in sizes else s for s in sources]
    overlay, summary = summarise(sources, grid, executor)
    layer, totals = (
        total_zones(overlay, summary.integral, polygons, executor) if polygons else (None, None)
    )
    settings = {
        "surfaces": [source.name for source in sources],
        "crs": describe_crs(grid.crs),
        "cell": [cells.dx, cells.dy],
        "populations": {name: size.size for name, size in sizes.items()},
        "levels": percentages,
        "files": list(dict.fromkeys(str(file) for source in sources for file in source.files)),
    }
    return announce(
        Cooccurrence(
            hotspots=find_hotspots(summary, percentages, doubtful=overlay.doubtful),
            zones=layer,
            zone_totals=totals,
            _overlay=overlay,
            _summary=summary,
            _cells=cells,
            settings=settings,
            warnings=(*notes, *_caveats(sources), *_doubts(overlay, summary)),
        )
    )


def _check_levels(levels: Any) -> list[float]:
    if not (given := np.atleast_1d(levels).tolist()):
        raise InputError("Give at least one level.")
    for level in given:
        check_percentage("A level", level, whole=True)
    return [float(level) for level in given]


def _caveats(sources: list[Member]) -> Iterator[str]:
    """Pass on what the surfaces say of themselves."""
    if doubtful := [source.name for source in sources if source.doubtful]:
        why = "Such a surface may not say where the animal will be, so co-occurrence is doubtful."
        yield concern(
            f"Not shown to be range-resident: {listing(doubtful)}. {why}",
            f"Not shown to be range-resident. {why}",
            doubtful,
        )
    yield from group_notes((s.name, str(s.tags["note"])) for s in sources if s.tags.get("note"))
    periods = sorted({str(s.tags["period"]) for s in sources if s.tags.get("period")})
    if len(periods) > 1 and not in_use_together([source.tags for source in sources]):
        yield (
            f"The surfaces are of different periods ({listing(periods)}), but are multiplied as "
            "if they held at one instant."
        )


def _doubts(overlay: Overlay, summary: Summary) -> Iterator[str]:
    for source, total, shared in zip(overlay.sources, overlay.totals, summary.animals, strict=True):
        if source.tags["quantity"] == "unknown":
            area = "km²" if source.factor == 1 else f"{1 / source.factor:g} km²"
            yield (
                f"{source.name!r} does not say what it holds. It was taken as animals per "
                f"{area}, which makes {total:.4g} animals in all. If it is an index or a "
                "probability, give it a population."
            )
        regional = not source.single or "scaling" in source.tags  # home ranges overlap in part
        if regional and shared < _MOSTLY_SHARED * total:
            yield f"Only {shared / total:.0%} of {source.name!r} lies where all surfaces have data."
    if relative := relative_names(overlay.sources):
        yield (
            f"No population size was given for {listing(relative)}, so the maps are relative: "
            "they count one animal of each such species."
        )
    exact = [source.name for source in overlay.sources if not source.is_uncertain]
    if 0 < len(exact) < len(overlay.sources):
        yield f"The error of {listing(exact)} is not known, and is left out of the intervals."

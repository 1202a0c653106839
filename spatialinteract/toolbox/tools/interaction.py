"""The tools that test pairs: of tracked animals, and of types of point."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated

import spatialinteract as si
from spatialinteract.core.errors import AnalysisError, InputError
from spatialinteract.toolbox.declarations import Arguments, InStudy, Of
from spatialinteract.toolbox.options import RasterFile
from spatialinteract.toolbox.registry import tool

_TESTS = "interaction.pairwise_tests"
_TRACK_TESTS = Of(_TESTS, without=("nulls=poisson",))
_POINT_TESTS = Of(
    _TESTS,
    without=(
        *("nulls=time_shift", "nulls=movement", "statistics=proximity"),
        *("overlap", "level", "min_shared", "shift", "slot"),
        *("block", "weekend", "day_classes", "rotations"),
    ),
)
_CONTACTS = Of(
    "interaction.find_contacts",
    names={"distance": "contact_distance", "tolerance": "contact_tolerance"},
)


@tool
@InStudy(place=40)
def interaction(
    fixes: si.Fixes,
    *,
    tests: Annotated[Arguments, _TRACK_TESTS],
    surface: Mapping[str, RasterFile] | None = None,
    contacts: bool = True,
    meetings: Annotated[Arguments, _CONTACTS],
) -> list[si.Result]:
    """Test which tracked animals attract or avoid each other, and map their contacts.

    Rotating days within weeks tests interaction, for each pair of animals and of species. Torus
    shifts are reported beside that as spatial alignment, which is not interaction.

    Parameters
    ----------
    surface
        An animal's intensity as a raster, in place of an estimate. Give one for each animal.
    contacts
        Also find contacts and the indices Prox, Ca, Cs, Cr, DI and IAB.
    """
    from spatialinteract.io.side_tables import read_day_classes

    if tests["day_classes"] is not None:
        tests["day_classes"] = read_day_classes(
            tests["day_classes"], fixes.settings.get("dayfirst")
        )
    results: list[si.interaction.Contacts] = []
    notes: tuple[str, ...] = ()
    if not contacts and (meetings["by"] or meetings["contact_lag"]):
        raise InputError("`by=` and `contact_lag=` apply to contacts. Leave out `contacts=False`.")
    if contacts:  # first, so that a bad option is refused before the long part
        try:
            results.append(si.interaction.find_contacts(fixes, **meetings))
        except AnalysisError as error:
            notes = (f"Contacts were not looked for. {error}",)
    tests["intensity"] = surface or tests["intensity"]
    tested = si.interaction.pairwise_tests(fixes, **tests)
    return [
        replace(tested, warnings=tested.warnings + notes),
        *(each.grouped(tested) for each in results),
    ]


@tool
def pattern(
    points: si.MarkedPoints,
    *,
    tests: Annotated[Arguments, _POINT_TESTS],
    surface: Mapping[str, RasterFile] | None = None,
    maps: Annotated[Arguments, Of("interaction.fit_intensity", names={"method": "intensity"})],
) -> list[si.Result]:
    """Test whether types of point, such as nests, kills or trees, lie together or apart.

    Parameters
    ----------
    surface
        A type's intensity as a raster, in points per square metre, in place of an estimate. Give
        one for each type.
    """
    from spatialinteract.interaction.options import CurveOptions
    from spatialinteract.interaction.patterns.all_summaries import summarise_types

    tests["intensity"] = surface or tests["intensity"]
    tested = si.interaction.pairwise_tests(points, **tests)
    curves = CurveOptions(**{name: tests[name] for name in tests.keys() & vars(CurveOptions())})
    summaries = summarise_types(
        points, tests["window"], tests["intensity"], curves, tests["executor"]
    )
    return (
        [tested, summaries]
        if surface
        else [tested, summaries, si.interaction.fit_intensity(points, **maps)]
    )

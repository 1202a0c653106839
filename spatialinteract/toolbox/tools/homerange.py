"""Tools for home ranges and movement models."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any

import spatialinteract as si
from spatialinteract.core.errors import AnalysisError, InputError
from spatialinteract.toolbox.declarations import Arguments, InStudy, Of
from spatialinteract.toolbox.registry import tool

_STILL_TAGS = Of("toolbox.tools.homerange._calibrate", without=("fit",))


@tool
@InStudy(place=10, layers_shown=("homeranges.gpkg",))
def homerange(
    fixes: si.Fixes,
    *,
    fit: Annotated[Arguments, Of("homerange.home_range")],
    tags: Annotated[Arguments, _STILL_TAGS],
    comparison: Annotated[Arguments, Of("homerange.overlap", names={"level": "overlap_level"})],
    mean: Annotated[Arguments, Of("homerange.mean_area")],
) -> list[si.Result]:
    """Estimate home ranges with their intervals, their overlap and their mean area."""
    from spatialinteract.homerange.options import check_level
    from spatialinteract.io.side_tables import read_stays

    for method in fit["method"]:  # before the long work, not after it
        check_level(comparison["level"], method)
        check_level(comparison["core_level"], method)
    animals, calibration = _calibrate(fixes, fit, **tags)
    if not animals:
        raise InputError("Every individual is a calibration run. Use the tool movement for those.")
    fit |= {"bandwidth": _read_bandwidth(fit["bandwidth"]), "uere": calibration or fit["uere"]}
    if fit["stays"] is not None:
        fit["stays"] = read_stays(fit["stays"], fixes.settings.get("dayfirst"))
    ranges = si.home_range(animals, **fit)
    shared = si.overlap(ranges, **comparison)
    results: list[si.Result] = [ranges, shared, *filter(None, [shared.comparisons])]
    if "akde" in fit["method"]:
        with suppress(AnalysisError):  # one animal has no mean
            results.append(si.homerange.mean_area(ranges, **mean))
    return [*results, calibration] if calibration else results


@tool
def movement(
    fixes: si.Fixes,
    *,
    fit: Annotated[Arguments, Of("movement.fit_movement")],
    tags: Annotated[Arguments, _STILL_TAGS],
) -> list[si.Result]:
    """Fit movement models: variograms, time scales, residency and location error."""
    animals, calibration = _calibrate(fixes, fit, **tags)
    if calibration is None:
        return [si.fit_movement(animals, **fit)]
    fit["uere"] = calibration
    return [si.fit_movement(animals, **fit), calibration] if animals else [calibration]


def _calibrate(
    fixes: si.Fixes,
    fit: Arguments,
    *,
    calibration_runs: Sequence[str] = (),
    fix_class: str | None = None,
) -> tuple[si.Fixes, si.movement.Calibration | None]:
    """Set the motionless tags apart from the animals, and estimate the error from them.

    Parameters
    ----------
    calibration_runs
        An individual that is a tag lying still, from which to estimate the location error.
    fix_class
        A column, such as the fix type, whose every value is calibrated apart.
    """
    if not calibration_runs:
        if fix_class is not None:
            raise InputError("`fix_class=` applies to a calibration. Give `calibration_run=` too.")
        return fixes, None
    if fit["uere"] is not None:
        raise InputError("Give `uere=`, or `calibration_run=` to estimate it from, not both.")
    still = si.Fixes.from_tracks(fixes[name] for name in dict.fromkeys(calibration_runs))
    animals = fixes.data[~fixes.data["individual"].isin(calibration_runs)].reset_index(drop=True)
    calibration = si.movement.calibrate_uere(still, fix_class=fix_class, accuracy=fit["accuracy"])
    return replace(fixes, data=animals), calibration


def _read_bandwidth(text: str) -> Any:
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        return text
    if len(numbers) == 3:
        return [numbers[:2], numbers[1:]]
    return numbers[0] if len(numbers) == 1 else text

"""What a central place, such as a den or a nest, does to a range."""

from collections.abc import Mapping
from dataclasses import replace

from spatialinteract.behaviour.sites.central import CentralPlaces
from spatialinteract.core.data.suspect_fixes import never_moved
from spatialinteract.core.errors import with_values
from spatialinteract.homerange.options import RangeOptions
from spatialinteract.homerange.parts import Key, Part, stated_weights

_DOMINANT = 0.25  # a share of the time
_NOTABLE = 0.05
_COMMUTER = 10  # trips
_LEAST_LEFT = 10  # fixes
_REMEDY = f"Give {with_values(sites='apart')} for the range of its active time."
_DOMINATED = "a central place dominates"
_TOO_MUCH = (
    f"A central place holds over {_DOMINANT:.0%} of the time (site_share), so the area and its "
    f"limits are doubtful, and a core may be no more than that site. {_REMEDY}"
)
_SOME = f"A central place holds part of the time (site_share), which shrinks the core. {_REMEDY}"
_APART = "Fixes at central places were set apart, so this is the range of the active time."
_ALL_THERE = "Nearly all of these fixes are at a central place, so there is no active range."


def with_central_places(
    parts: Mapping[Key, Part], places: Mapping[str, CentralPlaces], options: RangeOptions
) -> tuple[dict[Key, Part], dict[Key, str]]:
    """Give each part its share of time at central places, and a doubt or else its other fixes."""
    kept, skipped = dict(parts), {}
    for key, part in parts.items():
        if (own := places.get(key[0])) is None or not (there := own.holds(part.track)).any():
            continue
        share = own.share(part.track, stated_weights(part.track, options.weights))
        part = replace(part, site_share=share)
        if options.sites == "keep":
            kept[key] = _doubted(part)
        elif (~there).sum() < _LEAST_LEFT:
            skipped[key] = _ALL_THERE
            del kept[key]
        else:
            trips = own.trips(part.track)
            kept[key] = replace(
                part,
                track=part.track.take(~there),
                notes=(*part.notes, _APART),
                trips=trips if trips >= _COMMUTER else 0,
            )
    return kept, skipped


def _doubted(part: Part) -> Part:
    if never_moved(part.track.t, part.track.xy):  # which has a doubt of its own
        return part
    if part.site_share > _DOMINANT:
        return replace(part, notes=(*part.notes, _TOO_MUCH), doubts=(*part.doubts, _DOMINATED))
    return replace(part, notes=(*part.notes, _SOME)) if part.site_share > _NOTABLE else part

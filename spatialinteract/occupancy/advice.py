"""What a fit says in words: its findings, and the warnings that go with them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from spatialinteract.core.errors import counted, listing
from spatialinteract.core.findings import Finding, led_by, stated
from spatialinteract.core.inference import SIGNIFICANCE
from spatialinteract.core.sentences import (
    MOST_FINDINGS,
    describe_p,
    group_notes,
    joined,
    percent,
    rounded,
)
from spatialinteract.covariates.design import INTERCEPT
from spatialinteract.covariates.station_chance import decoy_cautions
from spatialinteract.occupancy.community import Community
from spatialinteract.occupancy.tables import HABITAT_PARTS

_FEW_STATIONS, _FEW_FOR_PAIRS, _FEW_REPEATS = 30, 100, 10
_LONGEST_SEASON = 180  # days
_SHAPED_BY_PENALTY = 4
_MUCH_EXTRAPOLATED = 0.25
_VAGUE = 0.6  # limits for occupancy this far apart say next to nothing
_MOST_PAIRS_SAID = 4
_HOW_OFTEN = {
    "together": "more often",
    "apart": "less often",
    "varies": "more often in some habitats, and less often in others,",
}


def findings(
    community: Community, species: pd.DataFrame, coefficients: pd.DataFrame, pairs: pd.DataFrame
) -> list[Finding]:
    """State the pairs, then the species."""
    of_pairs = stated("response", *_on_pairs(community, pairs))
    of_species = _on_each(community, species, coefficients, MOST_FINDINGS - len(of_pairs))
    return of_pairs + led_by("number", of_species, 3)


def _on_each(
    community: Community, species: pd.DataFrame, coefficients: pd.DataFrame, most: int
) -> list[str]:
    """State the species: those with an effect first, and the doubtful last."""
    said = []
    slopes = coefficients[coefficients["part"].isin(HABITAT_PARTS)].dropna(subset="p")
    clear = slopes[slopes["supported"]]
    if len(slopes) and clear.empty:
        said.append(
            f"No effect of {joined(_covariates(community), 'or')} is clear "
            f"({counted(len(slopes), 'slope')} tested, at {community.habitat.count:,} stations)."
        )
    sound = species[~species["boundary"]]
    sound = sound.assign(
        clear=sound["species"].isin(clear["species"]), firm=sound["repeats"] >= _FEW_REPEATS
    )
    vague = sound[
        (sound["high"] - sound["low"] > _VAGUE) & ~sound["clear"] & ("occupancy" in sound)
    ]
    closing = []
    if len(vague):
        closing.append(
            f"The survey says little of how widespread {joined(vague['species'])} "
            f"{'is' if len(vague) == 1 else 'are'}: the limits are over {_VAGUE * 100:.0f} "
            "percentage points apart."
        )
    known = sound.drop(vague.index).sort_values(["clear", "firm", "stations_seen"], ascending=False)
    room = most - len(said) - len(closing)
    if len(known) > room:
        closing.append(f"The table also has {joined(known['species'].iloc[room - 1 :])}.")
        known = known[: room - 1]
    plain = _covariates(community)
    for row in known.itertuples():
        effects = clear[clear["species"] == row.species].itertuples()
        said.append(_on_species(row, [_change(e.term, e.estimate > 0, plain) for e in effects]))
    return said + closing or ["No species' fit is sound enough to give limits."]


def headlines(community: Community, of_species: list[str], pairs: pd.DataFrame) -> list[str]:
    """Put the clearest pair, if any is supported, after the first headline on species."""
    clearest = pairs[pairs["supported"]].nsmallest(1, "p").itertuples()
    said = [f"{_on_pair(community, row)} That is no evidence of interaction." for row in clearest]
    return [*of_species[:1], *said, *of_species[1:]]


def in_brief(pair: Any) -> str:
    """Say in a few words how a pair shares sites, if that is supported."""
    return f"together {_HOW_OFTEN[pair.direction].rstrip(',')}" if pair.supported else ""


def _covariates(community: Community) -> list[str]:
    return [community.habitat.stations.spelt(name) for name in community.habitat.covariates]


def _cause(community: Community) -> str:
    return "these covariates explain" if community.habitat.terms else "chance explains"


def _on_pair(community: Community, row: Any) -> str:
    return (
        f"{row.a} and {row.b} are found together {_HOW_OFTEN[row.direction]} than "
        f"{_cause(community)}: both use {percent(row.joint)} of sites, against "
        f"{percent(row.independent)} if independent (adjusted {describe_p(row.p_adjusted)})."
    )


def _on_pairs(community: Community, pairs: pd.DataFrame) -> Iterator[str]:
    supported = pairs[pairs["supported"]].sort_values("p", kind="stable")
    yield from (_on_pair(community, row) for row in supported[:_MOST_PAIRS_SAID].itertuples())
    if len(supported):
        more = len(supported) - _MOST_PAIRS_SAID
        yield (f"The table of pairs has {more} more like these. " if more > 0 else "") + (
            "Unmeasured habitat or the placing of cameras does the same, so this is no evidence "
            "of interaction."
        )
    elif len(pairs):
        tested = joined(sorted({*pairs["a"], *pairs["b"]}))
        yield (
            f"No pair is found together clearly more or less often than {_cause(community)} "
            f"({counted(len(pairs), 'pair')} tested, of {tested})."
        )


def _on_species(row: Any, changes: list[str]) -> str:
    if hasattr(row, "occupancy"):
        subject = "Use"
        said = (
            f"{row.species} uses about {percent(row.occupancy)} of camera sites (95% limits "
            f"{percent(row.low)} to {percent(row.high)}), and was seen at "
            f"{percent(row.naive_occupancy)}."
        )
    else:
        subject = "The rate"
        rate, low, high = map(rounded, (row.rate_per_100_days, row.low, row.high))
        said = (
            f"{row.species} was recorded {rounded(row.observed_rate)} times per 100 trap days; "
            f"the fitted mean over stations is {rate} (95% limits {low} to {high})."
        )
    return f"{said} {subject} {joined(dict.fromkeys(changes), most=4)}." if changes else said


def _change(term: str, rises: bool, plain: list[str]) -> str:
    steady = f"{'rises' if rises else 'falls'} with {term}"
    if term in plain:  # a column's name may hold any sign
        return steady
    covariate, bracket, label = term.removesuffix("]").partition("[")
    if ":" in covariate or "]:" in label or "**" in term or term.startswith("s("):
        return f"depends on {term.partition(')[')[0] + ')' if term.startswith('s(') else term}"
    if bracket:
        return f"is {'higher' if rises else 'lower'} where {covariate} is {label}"
    return steady


def on_models(community: Community, species: pd.DataFrame) -> Iterator[str]:
    """Warn of fits on a boundary, of stations that are not independent, and of the penalty."""
    loose = [model for model in community.every_model if not model.is_sound]
    if loose:
        terms = [name for m in loose for name, flag in zip(m.names, m.loose, strict=True) if flag]
        penalise = "" if community.options.model == "rate" else ", or raise `penalty=`"
        yield (
            f"{listing(model.name for model in loose)}: The records cannot fix "
            f"{joined(dict.fromkeys(f'{name.part} {name.term}' for name in terms), most=5)}, so "
            f"there are no limits or maps. Use fewer covariates or classes{penalise}."
        )
    partial = [
        m for m in community.every_model if m.is_sound and len(m.sound_rivals) < len(m.rivals)
    ]
    if partial:
        yield (
            f"{listing(model.name for model in partial)}: Under another shape of variation between "
            "stations the records cannot fix the model. The limits leave that shape out, so they "
            "may be too narrow. Raise `penalty=`, or use fewer covariates."
        )
    if len(alike := species.loc[species["p_spatial"] < SIGNIFICANCE, "species"]):
        yield (
            f"{listing(alike)}: Near stations agree more than the model explains, so limits are "
            "too narrow, and pairs, or effects that met no decoys, may be found by chance. Add "
            "the covariate that they share, or use stations further apart."
        )
    shaped = [
        (name.species, name.term)
        for model in community.every_model
        for name, estimate, penalised in zip(
            model.names, model.estimate, model.penalised, strict=True
        )
        if penalised and model.is_sound and abs(estimate) > _SHAPED_BY_PENALTY
    ]
    if shaped:
        who, which = (dict.fromkeys(each) for each in zip(*shaped, strict=True))
        yield (
            f"{listing(who)}: The coefficient of {listing(which)} is beyond {_SHAPED_BY_PENALTY} "
            "in size, where the penalty shapes it. If a covariate is skewed, transform it in "
            "`formula=`, as with log1p()."
        )


def on_decoys(community: Community) -> Iterator[str]:
    """Name the slopes of habitat that decoys could not test, or only weakly."""
    slopes = [
        (name.term, met, dof)
        for model in community.models
        for name, (met, dof, _) in zip(
            model.names, np.broadcast(model.decoys, model.dof, model.estimate), strict=True
        )
        if model.is_sound and name.part in HABITAT_PARTS and name.term != INTERCEPT
    ]
    if slopes:
        yield from decoy_cautions(*zip(*slopes, strict=True))


def on_survey(community: Community, species: pd.DataFrame) -> Iterator[str]:
    """Warn of a survey that is small, and of what its pair tests cannot show."""
    stations, occupancy = len(community.histories.stations), community.options.model != "rate"
    if stations < _FEW_STATIONS:
        yield f"There are only {stations} stations. With under {_FEW_STATIONS}, limits are wide."
    if occupancy and len(rare := species.loc[species["repeats"] < _FEW_REPEATS, "species"]):
        yield (
            f"{listing(rare)}: Seen on two or more occasions at fewer than {_FEW_REPEATS} "
            "stations, so absence is hard to tell from a miss, and occupancy is rough."
        )
    if community.tests and not community.detection.terms:
        yield (
            "Pairs were tested with no detection covariate. Two kinds of camera site, such as on "
            "and off trails, can make species seem to go together. Name such a column of the "
            "station table with `detection=`."
        )
    if community.tests and stations < _FEW_FOR_PAIRS:
        yield (
            f"With under {_FEW_FOR_PAIRS} stations even a strong association is usually missed, "
            "so a pair that is not supported may still have one."
        )
    yield from community.habitat.notes


def on_effort(community: Community, known: bool) -> Iterator[str]:
    """Warn of effort that was guessed from the records, or is longer than a season."""
    if not known:
        yield (
            "With no deployment dates, each camera is taken to have run from its first record to "
            "its last, and those that saw nothing are left out. Occupancy and rates are then too "
            "high. Give the dates in the station table (`stations=`)."
        )
    if community.options.model != "rate" and (span := community.histories.span) > _LONGEST_SEASON:
        yield (
            f"The survey spans {span:,.0f} days, over which occupancy is assumed constant: a site "
            "counts as used if it was at any time. Choose one season with `start=` and `end=`."
        )


def on_skipped(species: Mapping[str, str], stations: Mapping[str, str]) -> list[str]:
    """Say what was left out, once for each reason."""
    return group_notes(species.items(), "Skipped ") + group_notes(stations.items(), "Left out ")


def on_maps(held: list[str], extrapolated: float, cropped: bool) -> Iterator[str]:
    """Warn of what the maps do not show."""
    if extrapolated > _MUCH_EXTRAPOLATED:
        yield (
            f"{percent(extrapolated).capitalize()} of the map is unlike any station in its "
            "covariates. Check extrapolation.tif before trusting a cell."
        )
    if held:
        yield f"The maps hold {listing(held)} at the stations' mean, for want of a raster."
    if cropped:
        yield "The raster is large, so only the stations' surroundings are mapped. Give `region=`."

"""What a fit says in words: its findings, and the warnings that go with them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from spatialinteract.core.errors import counted, listing
from spatialinteract.core.inference import SIGNIFICANCE
from spatialinteract.core.sentences import MOST_FINDINGS, group_notes, rounded
from spatialinteract.covariates.formula import Numeric
from spatialinteract.occupancy.community import Community
from spatialinteract.occupancy.tables import HABITAT_PARTS

_FEW_STATIONS, _FEW_FOR_PAIRS, _FEW_REPEATS = 30, 100, 10
_LONGEST_SEASON = 180  # days
_SHAPED_BY_PENALTY = 4
_MUCH_EXTRAPOLATED = 0.25
_FEW_VALUES = range(3, 16)  # whole numbers that may be class codes
_VAGUE = 0.6  # limits for occupancy this far apart say next to nothing
_MOST_PAIRS_SAID = 4
_HOW_OFTEN = {
    "together": "more often",
    "apart": "less often",
    "varies": "more often in some habitats, and less often in others,",
}


def findings(
    community: Community, species: pd.DataFrame, coefficients: pd.DataFrame, pairs: pd.DataFrame
) -> list[str]:
    """State the pairs, then the species: those with an effect first, and the doubtful last."""
    said = list(_on_pairs(community, pairs))
    slopes = coefficients[coefficients["part"].isin(HABITAT_PARTS)].dropna(subset="p")
    clear = slopes[slopes["p_adjusted"] < SIGNIFICANCE]
    if len(slopes) and clear.empty:
        said.append(
            f"No effect of {_joined(_covariates(community), 'or')} is clear "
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
            f"The survey says little of how widespread {_joined(vague['species'])} "
            f"{'is' if len(vague) == 1 else 'are'}: the limits are over {_VAGUE * 100:.0f} "
            "percentage points apart."
        )
    known = sound.drop(vague.index).sort_values(["clear", "firm", "stations_seen"], ascending=False)
    room = MOST_FINDINGS - len(said) - len(closing)
    if len(known) > room:
        closing.append(f"The table also has {_joined(known['species'].iloc[room - 1 :])}.")
        known = known[: room - 1]
    plain = _covariates(community)
    for row in known.itertuples():
        effects = clear[clear["species"] == row.species].itertuples()
        said.append(_on_species(row, [_change(e.term, e.estimate > 0, plain) for e in effects]))
    return said + closing or ["No species' fit is sound enough to give limits."]


def headlines(
    community: Community, species: pd.DataFrame, coefficients: pd.DataFrame, pairs: pd.DataFrame
) -> list[str]:
    """Give the first findings on species, with any pair that is supported between them."""
    of_pairs = list(_on_pairs(community, pairs))
    others = findings(community, species, coefficients, pairs)[len(of_pairs) :]
    clearest = (
        [f"{of_pairs[0]} That is no evidence of interaction."] if pairs["supported"].any() else []
    )
    return [*others[:1], *clearest, *others[1:3]]


def in_brief(pair: Any) -> str:
    """Say in a few words how a pair shares sites, if that is supported."""
    return f"together {_HOW_OFTEN[pair.direction].rstrip(',')}" if pair.supported else ""


def _covariates(community: Community) -> list[str]:
    return [community.habitat.stations.spelt(name) for name in community.habitat.covariates]


def _joined(names: Any, word: str = "and", most: int = 8) -> str:
    names = list(names)
    if len(names) > most:
        names[most - 1 :] = [f"{len(names) - most + 1} more"]
    return f"{', '.join(names[:-1])} {word} {names[-1]}" if len(names) > 1 else names[0]


def _on_pairs(community: Community, pairs: pd.DataFrame) -> Iterator[str]:
    cause = "these covariates explain" if community.habitat.terms else "chance explains"
    supported = pairs[pairs["supported"]].sort_values("p", kind="stable")
    for row in supported[:_MOST_PAIRS_SAID].itertuples():
        p = "p < 0.001" if row.p_adjusted < 0.001 else f"p = {row.p_adjusted:.2g}"
        yield (
            f"{row.a} and {row.b} are found together {_HOW_OFTEN[row.direction]} than {cause}: "
            f"both use {_percent(row.joint)} of sites, against {_percent(row.independent)} if "
            f"independent (adjusted {p})."
        )
    if len(supported):
        more = len(supported) - _MOST_PAIRS_SAID
        yield (f"The table of pairs has {more} more like these. " if more > 0 else "") + (
            "Unmeasured habitat or the placing of cameras does the same, so this is no evidence "
            "of interaction."
        )
    elif len(pairs):
        tested = _joined(sorted({*pairs["a"], *pairs["b"]}))
        yield (
            f"No pair is found together clearly more or less often than {cause} "
            f"({counted(len(pairs), 'pair')} tested, of {tested})."
        )


def _on_species(row: Any, changes: list[str]) -> str:
    if hasattr(row, "occupancy"):
        subject = "Use"
        said = (
            f"{row.species} uses about {_percent(row.occupancy)} of camera sites (95% limits "
            f"{_percent(row.low)} to {_percent(row.high)}), and was seen at "
            f"{_percent(row.naive_occupancy)}."
        )
    else:
        subject = "The rate"
        rate, low, high = map(rounded, (row.rate_per_100_days, row.low, row.high))
        said = (
            f"{row.species} was recorded {rounded(row.observed_rate)} times per 100 trap days; "
            f"the fitted mean over stations is {rate} (95% limits {low} to {high})."
        )
    return f"{said} {subject} {_joined(dict.fromkeys(changes), most=4)}." if changes else said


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


def _percent(share: float) -> str:
    """Round, but never to none or all."""
    return "under 1%" if share < 0.005 else "over 99%" if share >= 0.995 else f"{share:.0%}"


def on_models(community: Community, species: pd.DataFrame) -> Iterator[str]:
    """Warn of fits on a boundary, of stations that are not independent, and of the penalty."""
    loose = [model for model in community.every_model if not model.is_sound]
    if loose:
        terms = [name for m in loose for name, flag in zip(m.names, m.loose, strict=True) if flag]
        penalise = "" if community.options.model == "rate" else ", or raise `penalty=`"
        yield (
            f"{listing(model.name for model in loose)}: The records cannot fix "
            f"{_joined(dict.fromkeys(f'{name.part} {name.term}' for name in terms), most=5)}, so "
            f"there are no limits or maps. Use fewer covariates or classes{penalise}."
        )
    if len(alike := species.loc[species["p_spatial"] < SIGNIFICANCE, "species"]):
        yield (
            f"{listing(alike)}: Near stations agree more than the model explains, so limits are "
            "too narrow, and effects and pairs may be found by chance. Add the covariate that "
            "they share, or use stations further apart."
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
    yield from _on_codes(community)


def _on_codes(community: Community) -> Iterator[str]:
    habitat, coded = community.habitat, []
    for name in habitat.covariates:
        values = np.unique(habitat.stations.values[name])
        whole = len(values) in _FEW_VALUES and (values == values.round()).all()
        if whole and 2 * len(values) <= habitat.count and (Numeric(name),) in habitat.terms:
            coded.append(name)
    if coded:
        yield (
            f"{listing(coded)}: A few whole values were fitted as a number. If they are class "
            f"codes, write C({coded[0]}) in `formula=`."
        )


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
            f"{_percent(extrapolated).capitalize()} of the map is unlike any station in its "
            "covariates. Check extrapolation.tif before trusting a cell."
        )
    if held:
        yield f"The maps hold {listing(held)} at the stations' mean, for want of a raster."
    if cropped:
        yield "The raster is large, so only the stations' surroundings are mapped. Give `region=`."

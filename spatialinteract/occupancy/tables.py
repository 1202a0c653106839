"""The tables of a fit."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from spatialinteract.core.arrays import Floats
from spatialinteract.core.inference import SIGNIFICANCE, holm, t_columns, verdict_columns
from spatialinteract.covariates.design import INTERCEPT, PER_SD, PER_UNIT, class_label
from spatialinteract.covariates.expressions import names_in
from spatialinteract.covariates.formula import Categorical
from spatialinteract.occupancy.community import Community, PairTest
from spatialinteract.occupancy.models.fitted import Coefficient, FittedSpecies
from spatialinteract.occupancy.models.neighbours import agreement
from spatialinteract.occupancy.models.quantities import Estimates, Quantity, of_pair

HABITAT_PARTS = ("occupancy", "abundance", "rate")
_CURVE_POINTS = 50
_PAIR_COLUMNS = [
    *("a", "b", "log_odds_ratio", "se", "low", "high", "statistic", "df", "stations_both"),
    *("joint", "joint_low", "joint_high", "independent", "ratio", "ratio_low", "ratio_high"),
]


def main_column(community: Community) -> str:
    """Name the column that holds what the model estimates."""
    return "rate_per_100_days" if community.options.model == "rate" else "occupancy"


def _over_stations(community: Community, quantity: Quantity) -> Estimates:
    return quantity.mean(quantity.totals(community.habitat.at_stations))


def species_table(community: Community) -> pd.DataFrame:
    """Give each species' records, its mean over the stations, and the test of its residuals."""
    histories, species = community.histories, community.species
    occasions = np.array([histories.occasions_seen(quantity.name) for quantity in species])
    design, seen = community.habitat.at_stations, (occasions > 0).sum(axis=1)
    means = [each.over_stations(design, n) for each, n in zip(species, seen, strict=True)]
    mean, se, low, high, _ = np.transpose(means)
    residuals = np.hstack([model.residuals for model in community.models])
    moran, p = agreement(residuals, histories.xy)
    records = histories.records[[histories.species.index(each.name) for each in species]]
    observed = {"observed_rate": 100 * records.sum(axis=1) / histories.days.sum()}
    return pd.DataFrame(
        {
            "species": [quantity.name for quantity in species],
            main_column(community): mean,
            "se": se,
            "low": low,
            "high": high,
            **(observed if community.options.model == "rate" else {}),
            "naive_occupancy": (occasions > 0).mean(axis=1),
            "stations_seen": seen,
            "repeats": (occasions > 1).sum(axis=1),
            "moran_i": moran,
            "p_spatial": holm(p),
            "boundary": [not quantity.model.is_sound for quantity in species],
        }
    )


def coefficient_table(community: Community, models: Sequence[FittedSpecies]) -> pd.DataFrame:
    """List the models' coefficients, with the centre and SD of each one's column."""
    rows = []
    for model in models:
        # Variation belongs to a model, so it needs a name only where there are several.
        owner = model.name if len(models) > 1 else ""
        for name, tested in zip(model.names, _tested(community, model).T, strict=True):
            named = name._replace(species=name.species or owner)
            rows.append((*named, *tested[:2], *_scale_of(community, name), *tested[2:]))
    columns = [
        *Coefficient._fields,
        "estimate",
        "se",
        "centre",
        "sd",
        "scale",
        "low",
        "high",
        "p",
        "decoys",
    ]
    table = pd.DataFrame(rows, columns=columns)
    spread = table["part"].isin(["variation", "dispersion"])
    table.loc[spread, ["low", "high"]] = np.nan
    p = table["p"].mask(spread | (table["term"] == INTERCEPT))
    tests = verdict_columns(p, table["part"].isin(HABITAT_PARTS))
    return table.drop(columns=["scale", "decoys"]).assign(
        **tests, scale=table["scale"], decoys=table["decoys"].astype(int)
    )


def _tested(community: Community, model: FittedSpecies) -> Floats:
    """Give rows of estimates, errors, the outermost limits, the largest p, and the decoys met."""
    count, habitat = len(model.names), community.habitat
    spare = habitat.count - len(habitat.names) if model.model == "rate" else np.inf
    freedom = np.minimum(spare, model.dof)
    own, *rivals = (
        t_columns(each.estimate[:count], np.sqrt(np.diag(each.covariance))[:count], freedom)
        for each in (model, *model.sound_rivals)
    )
    # The usual rate is a median under one shape, and a mean or a midpoint under the others.
    alike = [(name.part, name.term) != ("detection", INTERCEPT) for name in model.names]
    for rival in rivals:
        p = np.where(rival["estimate"] * own["estimate"] > 0, rival["p"], 1)
        own["p"] = np.maximum(own["p"], p)
        np.minimum(own["low"], rival["low"], out=own["low"], where=alike)
        np.maximum(own["high"], rival["high"], out=own["high"], where=alike)
    columns = [own[name] for name in ("estimate", "se", "low", "high", "p")]
    return np.array([*columns, np.broadcast_to(model.decoys, count)])


def _scale_of(community: Community, name: Coefficient) -> tuple[float, float, str | None]:
    design = community.detection if name.part == "detection" else community.habitat
    if name.part in ("variation", "dispersion") or name.term not in design.names[1:]:
        return np.nan, np.nan, None
    column = design.names.index(name.term)
    centre, spread = design.centre[column], design.spread[column]
    measure = PER_UNIT if (centre, spread) == (0, 1) else PER_SD
    return centre, spread, design.design.column_scales(measure)[column - 1]


def fit_table(models: Iterable[FittedSpecies], stations: int) -> pd.DataFrame:
    """Give each model's likelihood and information criteria."""
    rows = [
        (each.name, stations, len(each.names), each.loglik, each.objective, not each.is_sound)
        for each in models
    ]
    columns = ["species", "stations", "parameters", "loglik", "objective", "boundary"]
    return with_criteria(pd.DataFrame(rows, columns=columns))


def with_criteria(fits: pd.DataFrame) -> pd.DataFrame:
    """Add AIC, and AICc where there are stations to spare."""
    count, spare = fits["parameters"], fits["stations"] - fits["parameters"] - 1
    aic = 2 * count - 2 * fits["loglik"]
    return fits.assign(aic=aic, aicc=aic + 2 * count * (count + 1) / spare.where(spare > 0))


def pair_table(community: Community) -> pd.DataFrame:
    """Give each pair's test, and its association averaged over the stations."""
    rows = [_pair_row(community, test) for test in community.tests]
    columns = {name: [row[place] for row in rows] for place, name in enumerate(_PAIR_COLUMNS)}
    p = chdtrc(columns["df"], columns["statistic"])
    adjusted = holm(p)
    supported = adjusted <= SIGNIFICANCE
    directions = [_direction(community, test) for test in community.tests]
    names = {side: np.array(columns.pop(side), dtype=str) for side in "ab"}
    direction = np.where(supported, np.array(directions, dtype=str), "none")
    verdict = {"supported": supported, "direction": direction, "p": p, "p_adjusted": adjusted}
    return pd.DataFrame(names | verdict | columns)


def _association(community: Community, test: PairTest) -> tuple[Floats, Floats, Floats]:
    """Give a pair's coefficients, their covariance and their (columns, stations) design."""
    model, presence = test.model, test.model.presence
    both = presence.features[:, test.members].prod(axis=1)
    feature = (both == presence.features.T).all(axis=1).argmax()
    own = np.flatnonzero(presence.feature == feature)
    design = community.habitat.at_stations[presence.column[own]]
    return model.estimate[own], model.covariance[np.ix_(own, own)], design


def _direction(community: Community, test: PairTest) -> str:
    estimate, _, design = _association(community, test)
    log_odds = estimate @ design
    return "together" if log_odds.min() > 0 else "apart" if log_odds.max() < 0 else "varies"


def _mean_association(community: Community, test: PairTest) -> Estimates:
    estimate, covariance, design = _association(community, test)
    average = design.mean(axis=1)
    log_odds, se = estimate @ average, np.sqrt(average @ covariance @ average)
    reach = test.model.critical * se
    rivals = [_mean_association(community, test._replace(model=m)) for m in test.model.sound_rivals]
    return Estimates(log_odds, se, log_odds - reach, log_odds + reach, se).enclosing(rivals)


def _pair_row(community: Community, test: PairTest) -> tuple:
    first, second = (community.histories.occasions_seen(name) > 0 for name in test.species)
    joint, independent, ratio = (
        _over_stations(community, quantity) for quantity in of_pair(test.model, test.members)[:3]
    )
    return (
        *(*test.species, *_mean_association(community, test)[:4]),
        *(test.statistic, len(community.pair_columns), int((first & second).sum())),
        *(joint.estimate, joint.low, joint.high, independent.estimate),
        *(ratio.estimate, ratio.low, ratio.high),
    )


def station_table(community: Community) -> pd.DataFrame:
    """Give a row for each species and station: what was seen, and what the model makes of it."""
    histories, parts = community.histories, []
    for quantity in community.species:
        fitted, model = quantity.at(community.habitat.at_stations), quantity.model
        columns = {
            "species": quantity.name,
            "station": histories.stations,
            "trap_days": histories.days.sum(axis=1),
            "occasions_seen": histories.occasions_seen(quantity.name),
            main_column(community): fitted.estimate,
            "low": fitted.low,
            "high": fitted.high,
            "posterior": model.posterior[:, quantity.members[0]],
            "residual": model.residuals[:, quantity.members[0]],
        }
        if model.model == "rate":
            records = histories.records[histories.species.index(quantity.name)]
            columns["records"] = records.astype(int)
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def prediction_table(
    quantities: Iterable[Quantity], design: Floats, places: pd.DataFrame
) -> pd.DataFrame:
    """Repeat a table of places for each quantity, with its estimates there."""
    names, values = zip(*((each.name, each.at(design)) for each in quantities), strict=True)
    found = dict(zip(Estimates._fields, np.hstack(values), strict=True))
    given = {name: np.tile(column.to_numpy(), len(names)) for name, column in places.items()}
    return pd.DataFrame({**given, "quantity": np.repeat(names, len(places)), **found})


def curve_table(community: Community) -> pd.DataFrame:
    """Predict along each covariate's range, or for each class, with the others at their mean."""
    habitat, parts = community.habitat, []
    stations = habitat.stations
    factors = [factor for term in habitat.terms for factor in term]
    for name in habitat.covariates:
        values, labels = stations.values[name], None
        users = [factor for factor in factors if name in names_in(factor.expression)]
        distinct = np.unique(values)
        if len(distinct) == 2 or Categorical in {type(f) for f in users if f.expression == name}:
            named = {class_label(name, code, stations.labels): code for code in distinct}
            labels, points = list(named), np.array(list(named.values()))
        else:
            points = np.linspace(values.min(), values.max(), _CURVE_POINTS)
        value = np.nan if name in stations.labels else points
        places = pd.DataFrame(
            {"covariate": stations.spelt(name), "value": value, "class": labels}, range(len(points))
        )
        design = habitat.matrix({name: points}, len(points))
        parts.append(prediction_table(community.species, design, places))
    columns = ["quantity", "covariate", "value", "class", "estimate", "se", "low", "high"]
    table = pd.concat(parts, ignore_index=True)[columns] if parts else pd.DataFrame(columns=columns)
    return table.rename(columns={"quantity": "species"})

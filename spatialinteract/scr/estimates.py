"""The parameters in the units that people report, with their intervals."""

from functools import partial

import numpy as np
import pandas as pd

from spatialinteract.core.arrays import Floats
from spatialinteract.core.errors import listing
from spatialinteract.core.inference import diagnose_chains, t_columns, tail_chances, verdict_columns
from spatialinteract.covariates.station_chance import decoy_cautions
from spatialinteract.covariates.station_design import StationDesign
from spatialinteract.scr.fitted import Fitted
from spatialinteract.scr.optimum import delta_variance

_HOME_RANGE_PER_SIGMA2 = -2 * np.pi * np.log(0.05)  # the circle holding 95% of a Gaussian
_UNBOUNDED = 10.0  # a standard error on the log scale that says nothing


def slope_names(part: str, design: StationDesign) -> list[str]:
    """Name the slopes of density, or of the stations' rates."""
    return [f"{part}:{name}" for name in design.names[1:]]


def _on_log_scale(fitted: Fitted, theta: Floats) -> dict[str, float]:
    """Give the logarithms of the positive quantities, then the slopes, whose names hold a colon."""
    density, camera, log_sigma, time = fitted.model.split(theta)
    mask = fitted.model.mask
    log_density = np.log(np.exp(fitted.model.density_design @ density).mean())
    values = {
        "density_per_100km2": log_density + np.log(100),
        "sigma_km": log_sigma,
        "rate_per_day": camera[0],
    }
    of_time = dict(zip(fitted.timeline.terms, time, strict=True))
    if "day" in of_time:
        values["night_rate_per_day"] = camera[0]
        values["day_rate_per_day"] = camera[0] + of_time["day"]
        values["day_night_ratio"] = of_time.pop("day")
    values["home_range_km2"] = np.log(_HOME_RANGE_PER_SIGMA2) + 2 * log_sigma
    values["expected_abundance"] = log_density + np.log(len(mask) * mask.cell_km2)
    if (terms := fitted.landscape.terms).terms:
        values["density:(intercept)"] = density[0] - density @ (terms.centre / terms.spread)
    for (part, design), slopes in zip(fitted.designs.items(), (density, camera), strict=True):
        per_unit = (slopes / design.spread)[1:]
        values |= dict(zip(slope_names(part, design), per_unit, strict=True))
    return values | {f"time:{name}": slope for name, slope in of_time.items()}


def _vector(fitted: Fitted, theta: Floats) -> Floats:
    return np.array(list(_on_log_scale(fitted, theta).values()))


def wald_table(fitted: Fitted) -> pd.DataFrame:
    """Tabulate maximum-likelihood estimates, with limits that are symmetric on the log scale."""
    logs = pd.Series(_on_log_scale(fitted, fitted.theta))
    se = np.sqrt(delta_variance(partial(_vector, fitted), fitted.optimum))
    dof = _of_slopes(fitted, fitted.dof).reindex(logs.index, fill_value=np.inf)
    table = pd.DataFrame(t_columns(logs, se, dof.to_numpy()), logs.index).drop(columns="p")
    positive, limits = ~table.index.str.contains(":"), ["estimate", "low", "high"]
    with np.errstate(over="ignore"):  # a parameter on its boundary has no upper limit
        table.loc[positive, limits] = np.exp(table.loc[positive, limits])
        table.loc[positive, "se"] = table["estimate"] * np.sqrt(np.expm1(se**2))
    return table.rename_axis("parameter").reset_index()


def _of_slopes(fitted: Fitted, values: Floats | float) -> pd.Series:
    """Name the covariates' slopes among values for every parameter."""
    density, camera, *_ = fitted.model.split(np.broadcast_to(values, len(fitted.theta)))
    names = [name for part, each in fitted.designs.items() for name in slope_names(part, each)]
    return pd.Series(np.r_[density[1:], camera[1:]], pd.Index(names, dtype=str, name="parameter"))


def slope_table(fitted: Fitted, parameters: pd.DataFrame) -> pd.DataFrame:
    """Test the covariates' slopes together. A posterior's p is twice its smaller tail."""
    dof = _of_slopes(fitted, fitted.dof)
    table = parameters.set_index("parameter").loc[dof.index, ["estimate", "se", "low", "high"]]
    p = t_columns(table["estimate"], table["se"], dof.to_numpy())["p"]
    if fitted.draws is not None:
        pooled = fitted.draws.reshape(-1, len(fitted.theta))
        tail = np.minimum(*tail_chances(0, pooled))
        p = np.minimum(2 * _of_slopes(fitted, tail).to_numpy(), 1)
    decoys = _of_slopes(fitted, fitted.decoys).astype(int)
    return table.assign(**verdict_columns(p), decoys=decoys).reset_index()


def decoy_notes(fitted: Fitted) -> list[str]:
    """Warn of the covariates' slopes that decoys could not test, or only weakly."""
    terms = [name for design in fitted.designs.values() for name in design.names[1:]]
    if terms and fitted.draws is not None:
        return [
            "The Bayesian fit has no decoys, so its slopes take animals to live independently of "
            "one another, and a patchy population may seem to follow any smooth layer. Test the "
            "slopes with `fit='ml'`."
        ]
    met, dof = (_of_slopes(fitted, each) for each in (fitted.decoys, fitted.dof))
    return list(decoy_cautions(terms, met.to_numpy(), dof.to_numpy()))


def draws_table(fitted: Fitted, draws: Floats) -> pd.DataFrame:
    """Give the posterior draws in the reported units, indexed by chain and draw."""
    index = pd.MultiIndex.from_product(
        [range(1, size + 1) for size in draws.shape[:2]], names=["chain", "draw"]
    )
    pooled = draws.reshape(len(index), -1)
    table = pd.DataFrame([_on_log_scale(fitted, theta) for theta in pooled], index=index)
    positive = table.columns[~table.columns.str.contains(":")]
    table[positive] = np.exp(table[positive])
    return table


def posterior_table(draws: pd.DataFrame) -> pd.DataFrame:
    """Tabulate posterior means, equal-tailed intervals and the chains' diagnostics."""
    chains = draws.index.get_level_values("chain").nunique()
    ess, rhat = np.transpose(
        [diagnose_chains(column.to_numpy().reshape(chains, -1)) for _, column in draws.items()]
    )
    limits = {"low": draws.quantile(0.025), "high": draws.quantile(0.975)}
    table = pd.DataFrame({"estimate": draws.mean(), "se": draws.std(), **limits})
    return table.assign(ess=ess, rhat=rhat).rename_axis("parameter").reset_index()


def optimum_faults(fitted: Fitted) -> list[str]:
    """Say whether the search for the maximum failed, or ran off to a boundary."""
    se = np.sqrt(np.diag(fitted.optimum.covariance))
    if np.isnan(se).any():
        return [
            "The fit did not converge: the likelihood has no peak where the search ended, so "
            "there are no intervals and the estimates should not be used. Use fewer covariates, "
            "and check the mask."
        ]
    names = [
        *["density", *slope_names("density", fitted.landscape.terms)],
        *["rate", *slope_names("station", fitted.camera_terms)],
        *["sigma", *(f"time:{name}" for name in fitted.timeline.terms)],
    ]
    if (se > _UNBOUNDED).any():
        return [
            f"The fit did not converge for {listing(np.array(names)[se > _UNBOUNDED])}: the data "
            "set no limit there, as when a class, or the day or night, has no detections. "
            "Simplify the model, or use the Bayesian fit."
        ]
    return []

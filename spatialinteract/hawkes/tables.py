"""The tables of a fit, and its station layer."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from spatialinteract.core.arrays import Floats
from spatialinteract.core.inference import SIGNIFICANCE
from spatialinteract.core.units import HOUR
from spatialinteract.covariates.station_design import StationDesign
from spatialinteract.hawkes.events import DAY_TICKS, SECOND_TICKS, Events
from spatialinteract.hawkes.lasso.estimators import responses_in
from spatialinteract.hawkes.lasso.pooled import Pooled
from spatialinteract.hawkes.lasso.stations import BACKGROUND, FITTED, POOLED, SEPARATE, TOO_FEW
from spatialinteract.hawkes.visits.verdict import Verdicts

MOST_COLUMNS = 1990  # a GeoPackage holds 2,000, its own among them


def rate_table(fit: Pooled, verdicts: Verdicts, species: Sequence[str]) -> pd.DataFrame:
    """Give a row per target and background, source and bin.

    A bin is supported only if its link is, since its own test does not allow for shared causes.
    """
    passed = fit.jackknife.p_adjusted <= SIGNIFICANCE
    count, bins = len(species), fit.model.responses.shape[2]
    step = np.tile([0, *np.tile(np.arange(1, bins + 1), count)], count)
    hours = np.where(step > 0, fit.model.width / SECOND_TICKS / HOUR, np.nan)

    def for_bins(values: np.ndarray) -> Floats:
        return np.column_stack([np.full(count, np.nan), values.reshape(count, -1)]).ravel()

    return pd.DataFrame(
        {
            "source": [BACKGROUND, *(name for name in species for _ in range(bins))] * count,
            "target": [name for name in species for _ in range(1 + count * bins)],
            "bin": step,
            "rate_per_day": fit.bvl.ravel(),
            **_bootstrap_columns(fit.draws, fit.draws != 0),
            "lag_from_h": (step - 1) * hours,
            "lag_to_h": step * hours,
            "lasso": fit.lasso.ravel(),
            "refit": fit.refit.ravel(),
            "unpenalised": for_bins(fit.jackknife.rates),
            "se": for_bins(fit.jackknife.se),
            "p": for_bins(fit.jackknife.p),
            "p_adjusted": for_bins(fit.jackknife.p_adjusted),
            "supported": for_bins(verdicts.supported[:, :, None] & passed) == 1,
        }
    )


def link_table(fit: Pooled, verdicts: Verdicts, events: Events) -> pd.DataFrame:
    """Give a row per ordered pair of different species, the best supported first."""
    responses, days = fit.model.responses, fit.model.width / DAY_TICKS
    draws = responses_in(fit.draws, responses.shape[2])
    extra = responses.sum(axis=2).ravel() * days
    target, source = np.divmod(np.arange(extra.size), len(responses))
    species, stations = np.array(events.species, object), np.array(events.stations, object)
    supported, ratio = verdicts.supported.ravel(), verdicts.ratio.ravel()
    sign = np.where(supported, ratio - 1, extra)
    table = pd.DataFrame(
        {
            "source": species[source],
            "target": species[target],
            "supported": supported,
            "selected": fit.selected.ravel(),
            "direction": np.select([sign > 0, sign < 0], ["attraction", "avoidance"], "none"),
            "extra_events": extra,
            **_bootstrap_columns(draws.sum(axis=3) * days, (draws != 0).any(axis=3)),
            "p_adjusted": verdicts.p_adjusted.ravel(),
            "depends_on": [
                "; ".join(stations[marked]) for marked in fit.fragile.reshape(len(stations), -1).T
            ],
            "ratio": ratio,
            "ratio_before": verdicts.ratio_before.ravel(),
            "observed": verdicts.observed.ravel().astype(int),
            "expected": verdicts.expected.ravel(),
            "p": verdicts.p.ravel(),
            "associated": verdicts.associated.ravel(),
            "p_associated": verdicts.p_associated.ravel(),
            "p_jackknife": fit.jackknife.p_adjusted.min(axis=2).ravel(),
            "reason": verdicts.reason.ravel(),
        }
    )
    return table[source != target].sort_values(
        ["supported", "associated", "selected", "p", "source", "target"],
        ascending=[False, False, False, True, True, True],
        ignore_index=True,
    )


def _bootstrap_columns(draws: Floats, selected: Floats) -> dict[str, Floats | float]:
    if not len(draws):
        return dict.fromkeys(("low", "high", "selection_frequency"), np.nan)
    low, high = np.percentile(draws.reshape(len(draws), -1), [2.5, 97.5], axis=0)
    return {"low": low, "high": high, "selection_frequency": selected.mean(axis=0).ravel()}


def effect_table(fit: Pooled, species: Sequence[str], design: StationDesign) -> pd.DataFrame:
    """Give each covariate's effect on each background, per unit of the covariate."""
    terms, spread = design.names[1:], design.spread[1:]
    return pd.DataFrame(
        {
            "target": [name for name in species for _ in terms],
            "term": terms * len(species),
            "rate_per_day": (fit.effects / spread).ravel(),
            "se": (fit.effects_se / spread).ravel(),
            "scale": design.design.column_scales() * len(species),
        }
    )


def residual_table(gaps: Sequence[Floats], species: Sequence[str]) -> pd.DataFrame:
    """Give each species' Kolmogorov-Smirnov distance of its rescaled gaps from Exponential(1)."""
    return pd.DataFrame(
        {
            "species": species,
            "events": [len(values) for values in gaps],
            "ks_distance": [_ks_distance(values) for values in gaps],
        }
    )


def _ks_distance(gaps: Floats) -> float:
    if not len(gaps):
        return np.nan
    behind = np.arange(1, len(gaps) + 1) / len(gaps) + np.expm1(-np.sort(gaps))
    return float(max(behind.max(), 1 / len(gaps) - behind.min()))


def link_column(source: str, target: str) -> str:
    """Name the station layer's column of a link's strength."""
    return f"extra_{target}_per_{source}"


def station_table(
    events: Events, links: pd.DataFrame, station_rates: pd.DataFrame, station_links: pd.DataFrame
) -> pd.DataFrame:
    """Give a row per station. The columns that matter most come first, in case they do not fit."""
    names = pd.Index(events.stations, name="station")
    counts = pd.DataFrame(events.counts, names, events.species)
    backgrounds = station_rates[station_rates["bin"] == 0]
    separate = backgrounds[(backgrounds["fit"] == SEPARATE) & (backgrounds["status"] == FITTED)]
    columns = [
        pd.Series(np.where(names.isin(separate["station"]), FITTED, TOO_FEW), names, name="status"),
        pd.Series(events.trap_days, names, name="trap_days"),
        counts.sum(axis=1).rename("events"),
        *(counts[name].rename(f"{name}_events") for name in events.species),
    ]
    ranked = [
        *zip(links["source"], links["target"], strict=True),
        *((s, s) for s in events.species),
    ]
    for fit, prefix in ((POOLED, ""), (SEPARATE, "separate_")):
        own = _by_pair(backgrounds, fit, "rate_per_day")
        for name in events.species:
            columns += _with_error(own[BACKGROUND, name], f"{prefix}{name}_background_per_day")
        strengths = _by_pair(station_links, fit, "extra_events")
        if fit == SEPARATE:
            strengths = {
                # A link that a station's own fit leaves out is zero there, not unknown.
                (source, target): rows.reindex(own[BACKGROUND, target].dropna().index).fillna(
                    {"value": 0.0}
                )
                for (source, target), rows in strengths.items()
            }
        for pair in ranked:
            if pair in strengths:
                columns += _with_error(strengths[pair], prefix + link_column(*pair))
    return pd.concat([names.to_series(), *columns], axis=1).reset_index(drop=True).copy()


def _by_pair(table: pd.DataFrame, fit: str, value: str) -> dict[tuple[str, str], pd.DataFrame]:
    rows = table[table["fit"] == fit].set_index("station").rename(columns={value: "value"})
    return {pair: part[["value", "se"]] for pair, part in rows.groupby(["source", "target"])}


def _with_error(rows: pd.DataFrame, name: str) -> list[pd.Series]:
    return [rows["value"].rename(name), rows["se"].rename(f"{name}_se")]

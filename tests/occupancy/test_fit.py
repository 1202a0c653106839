"""What is found, what is refused, and what is warned of."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spatialinteract as si
from spatialinteract.occupancy import (
    check_occupancy,
    plan_occupancy,
    rank_occupancy,
    simulate_occupancy,
)

START = pd.Timestamp("2024-01-01")


def with_columns(survey, **columns):
    return replace(survey, stations=survey.stations.assign(**columns))


def with_records(survey, **places):
    """Add species, each from its (station number, day) records."""
    rows = [
        (survey.stations["station"][station], name, START + pd.Timedelta(days=day))
        for name, own in places.items()
        for station, day in own
    ]
    added = pd.DataFrame(rows, columns=["station", "species", "time"])
    detections = pd.concat([survey.detections, added.assign(clock=added["time"])])
    return replace(
        survey, detections=detections.sort_values(["station", "time"], ignore_index=True)
    )


@pytest.fixture(scope="module")
def fox():
    survey = simulate_occupancy({"fox": 0.6}, rates=0.06, cameras=40)
    cover = np.random.default_rng(0).normal(size=40)
    return with_columns(survey, cover=cover, soil=["clay", "peat", "sand", "peat"] * 10)


def test_it_finds_what_the_demo_plants(mapped):
    pairs = mapped.pairs.set_index(["a", "b"])
    assert pairs["direction"].tolist() == ["none", "together", "none"]
    assert (
        pairs.loc[("badger", "wild boar"), "low"] < 3 < pairs.loc[("badger", "wild boar"), "high"]
    )
    slope = mapped.coefficients.set_index(["species", "term"]).loc["pine marten"].loc["forest"]
    assert slope.low < 8 * slope.sd < slope.high
    said = " ".join(mapped.findings())
    assert said.startswith("badger and wild boar are found together more often than these cov")
    assert "no evidence of interaction" in said
    assert "Use rises with forest" in said
    assert "attract" not in said
    assert mapped.warnings == ()


def test_species_that_keep_apart_are_not_said_to_avoid():
    survey = simulate_occupancy(
        {"a": 0.8, "b": 0.8}, rates=0.08, associations={("a", "b"): -3}, cameras=150
    )
    fit = si.fit_occupancy(survey, model="multi")
    assert fit.pairs["direction"].item() == "apart"
    assert "less often than chance explains" in fit.findings()[0]
    assert "avoid" not in " ".join(fit.findings())
    assert any("no detection covariate" in text for text in fit.warnings)


def test_variation_keeps_good_cameras_from_making_a_pair():
    survey = simulate_occupancy({"a": 0.5, "b": 0.5}, shared=1.5, cameras=4000)
    default, published = (si.fit_occupancy(survey, variation=each) for each in (True, False))
    assert published.pairs["supported"].item()
    assert not default.pairs["supported"].item()
    assert (published.species["high"] < 0.5).all()
    assert ((default.species["occupancy"] - 0.5).abs() < 3 * default.species["se"]).all()


def test_many_species_test_the_commonest_or_the_named_pairs():
    chances = {f"s{number:02}": 0.8 if number < 3 else 0.3 for number in range(15)}
    survey = simulate_occupancy(chances, rates=0.08, cameras=120)
    fit = si.fit_occupancy(survey, commonest=3, variation=False)
    assert {*fit.pairs["a"], *fit.pairs["b"]} == {"s00", "s01", "s02"}
    assert len(fit.findings()) == 12
    named = si.fit_occupancy(survey, pairs=["s09, s04", ("s04", "s09")], variation=False)
    assert named.pairs[["a", "b"]].to_numpy().tolist() == [["s04", "s09"]]
    with pytest.raises(si.InputError, match="at most 8 species"):
        si.fit_occupancy(survey, model="multi")


def test_each_degenerate_species_is_skipped_with_its_reason(fox):
    survey = with_records(
        fox,
        rare=[(0, 1), (0, 10), (1, 1)],
        once=[(0, 1), (1, 1), (2, 1), (2, 2)],
        everywhere=[(station, day) for station in range(40) for day in (1, 10)],
        always=[(station, day) for station in range(5) for day in range(1, 56, 7)],
    )
    fit = si.fit_occupancy(survey, pairs="fox:rare")
    assert fit.species["species"].tolist() == ["fox"]
    reasons = dict(fit.skipped[["species", "reason"]].to_numpy())
    assert "fewer than 3 stations" in reasons["rare"]
    assert "Never seen on two occasions" in reasons["once"]
    assert "model='rate'" in reasons["everywhere"]
    assert "shorter `occasion=`" in reasons["always"]
    assert "One of the two" in reasons["fox:rare"]
    assert si.fit_occupancy(survey, model="rate").skipped["species"].tolist() == ["rare"]
    with pytest.raises(si.AnalysisError, match=r"No species can be fitted\. 'rare'"):
        si.fit_occupancy(survey, species="rare")
    with pytest.raises(si.AnalysisError, match="Only 'fox'"):
        si.fit_occupancy(survey, model="multi")


def test_small_and_long_surveys():
    def fit(cameras, days=56, **options):
        survey = simulate_occupancy(
            {"a": 0.6, "b": 0.6}, rates=3 / days, cameras=cameras, days=days
        )
        return si.fit_occupancy(survey, **options)

    with pytest.raises(si.AnalysisError, match="need 10 usable stations, not 9"):
        fit(9)
    for options in ({"pairs": "a:b"}, {"model": "multi"}):
        with pytest.raises(si.AnalysisError, match="needs 30 stations, and there are 29"):
            fit(29, **options)
    small = fit(12)
    assert small.pairs.empty
    for part in ("only 12 stations", "at fewer than 10 stations", "Skipped 'a:b'"):
        assert part in " ".join(small.warnings)
    assert "spans 181 days" in fit(30, 181, commonest=0).warnings[0]
    assert "spans" not in " ".join(fit(30, 180, commonest=0).warnings)


def test_stations_that_cannot_be_used_are_listed(fox):
    survey = with_columns(fox, cover=fox.stations["cover"].mask(fox.stations.index == 3))
    survey = replace(survey, effort=survey.effort[1:], effort_known=False)
    fit = si.fit_occupancy(survey, "cover")
    assert fit.skipped["station"].tolist() == ["camera-01", "camera-04"]
    assert fit.fits["stations"].item() == 38
    assert "no deployment dates" in fit.warnings[0]
    assert "Left out 'camera-04': The station has no value of 'cover'." in fit.warnings


def test_a_boundary_has_no_limits_and_the_penalty_cures_it(fox):
    seen = fox.stations["station"].isin(fox.detections["station"])
    survey = with_columns(fox, burnt=~seen & (fox.stations.index % 2 == 0))
    loose = si.fit_occupancy(survey, "burnt", penalty=0)
    assert "cannot fix occupancy burnt" in loose.warnings[0]
    assert "`penalty=`" in loose.warnings[0]
    assert loose.species[["low", "high"]].isna().all(axis=None)
    assert loose.findings() == ["No species' fit is sound enough to give limits."]
    assert si.fit_occupancy(survey, "burnt").coefficients["se"].notna().all()
    assert si.fit_occupancy(survey, "burnt", model="rate").species["boundary"].item()


@pytest.mark.parametrize("model", ["single", "rate"])
def test_it_warns_when_near_stations_agree_unless_a_covariate_explains_it(model):
    north = np.arange(100) >= 50
    survey = simulate_occupancy({"a": np.where(north, 0.9, 0.1)}, rates=0.08, cameras=100)
    survey = with_columns(survey, north=north)
    assert "Near stations agree" in si.fit_occupancy(survey, model=model).warnings[0]
    assert si.fit_occupancy(survey, "north", model=model, decoys=0).warnings == ()


def test_text_is_classes_and_awkward_columns_keep_their_names(fox):
    survey = with_columns(fox, **{"Cover (%)": 50 + 10 * fox.stations["cover"]})
    fit = si.fit_occupancy(survey, station_covariates=["Cover (%)", "soil"], detection="Cover (%)")
    terms = ["(Intercept)", "Cover (%)", "soil[peat]", "soil[sand]", "(Intercept)", "Cover (%)"]
    assert fit.coefficients["term"].tolist() == [*terms, "own"]
    assert fit.coefficients["sd"][1:3].tolist() == [survey.stations["Cover (%)"].std(), 1]
    peat = fit.predict(pd.DataFrame({"soil": ["peat"]}))["estimate"].item()
    assert 1 / (1 + np.exp(-fit.coefficients["estimate"][[0, 2]].sum())) == pytest.approx(peat)
    assert fit.curves.set_index("class").loc["peat", "estimate"] == pytest.approx(peat)
    with pytest.raises(si.InputError, match="cannot be 'loam'"):
        fit.predict(pd.DataFrame({"soil": ["loam"]}))


def test_rates_count_independent_records(fox):
    bursts = [(station, 1 + minutes / 1440) for station in range(4) for minutes in (0, 20, 40, 80)]
    survey = with_records(fox, hare=bursts)
    fit = si.fit_occupancy(survey, model="rate", species="hare")
    assert fit.species["rate_per_100_days"].item() == pytest.approx(100 * 8 / (40 * 56))
    assert "recorded 0.36 times per 100 trap days" in fit.findings()[0]
    busy, quiet = fit.stations["posterior"][[0, 39]]
    assert 0 < quiet < 100 * 8 / (40 * 56) < busy < 100 * 2 / 56
    thinned = replace(survey, settings={"independence_s": 60.0})
    assert si.fit_occupancy(thinned, model="rate", species="hare").stations["records"].sum() == 16


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"occasion": "60d"}, si.AnalysisError, "more than one occasion"),
        ({"formula": "cover + I(2 * cover)"}, si.AnalysisError, "cannot be told apart"),
        ({"formula": "flat"}, si.AnalysisError, "same at every station"),
        ({"formula": "covre"}, si.InputError, "which has 'cover', 'soil'"),
        ({"formula": "1", "station_covariates": "covre"}, si.InputError, "neither a covariate"),
        ({"formula": "log(soil)"}, si.InputError, "is text"),
        ({"formula": "depth"}, si.InputError, "holds numbers, but also '3 m'"),
        ({"formula": "cover", "pair_formula": "soil"}, si.InputError, "in `formula=` too"),
        ({"pairs": "fox:fox"}, si.InputError, "Join two of 'fox'"),
        ({"model": "rate", "pair_formula": "cover"}, si.InputError, "has no pairs"),
        ({"species": "wolf"}, si.InputError, "Choose one of 'fox'"),
        ({"penalty": -1}, si.InputError, "from 0 to"),
        ({"zones": "zones.gpkg"}, si.InputError, "need a map"),
    ],
)
def test_refusals_name_the_cause(fox, options, error, message):
    survey = with_columns(fox, flat=1, depth=["3 m", *map(str, range(39))])
    with pytest.raises(error, match=message):
        si.fit_occupancy(survey, **options)


def test_the_fit_test_finds_a_species_that_leaves_half_way():
    survey = simulate_occupancy({"a": 0.6, "b": 0.6}, rates=0.08)
    rows = survey.detections
    gone = (rows["species"] == "b") & (rows["time"] > START + pd.Timedelta(days=28))
    fit = si.fit_occupancy(replace(survey, detections=rows[~gone]), commonest=0)
    check = check_occupancy(fit, simulations=39)
    assert (check.table["p"] <= 0.05).tolist() == [False, True]
    assert check.findings()[0].startswith("The model of b fits badly")
    with pytest.raises(si.InputError, match="not of the rate model"):
        check_occupancy(si.fit_occupancy(survey, model="rate"))


def test_ranking_weighs_models_of_the_same_records_only(fox):
    fits = {name: si.fit_occupancy(fox, name) for name in ("1", "cover")}
    table = rank_occupancy(fits).table
    assert table["weight"][0] == pytest.approx(1 / (1 + np.exp(-table["delta_aic"][1] / 2)))
    fewer = replace(fox, effort=fox.effort[1:])
    for other, message in (
        (si.fit_occupancy(fox, model="rate"), "counts"),
        (si.fit_occupancy(fox, occasion="14d"), "occasions differ"),
        (si.fit_occupancy(fewer), "stations differ"),
    ):
        with pytest.raises(si.InputError, match=message):
            rank_occupancy(fits | {"other": other})


def test_the_simulator_gives_the_odds_and_rates_asked_for():
    survey = simulate_occupancy(
        {"a": 0.5, "b": 0.5}, rates=0.5, associations={("b", "a"): np.log(5)}, cameras=2000, days=20
    )
    counts = pd.crosstab(survey.detections["station"], survey.detections["species"])
    assert (counts > 0).all(axis=1).sum() / 2000 == pytest.approx(5 / 8, abs=0.033)  # 3 SEs
    assert counts[counts > 0].mean().tolist() == pytest.approx([10, 10], abs=0.25)
    with pytest.raises(si.InputError, match="one for each of the 60 stations"):
        simulate_occupancy({"a": [0.5, 0.5]})


def test_a_plan_narrows_with_cameras_and_says_when_a_design_fails():
    plan = plan_occupancy(cameras=[40, 160], days=56, simulations=20).table
    assert plan["width"][0] > 1.4 * plan["width"][1]
    hopeless = plan_occupancy(rate=1e-5, cameras=10, days=14, simulations=5)
    assert hopeless.findings() == ["With 10 cameras for 14 days, 100% of surveys cannot be fitted."]

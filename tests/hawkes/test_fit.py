import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spatialinteract as si
from spatialinteract.core.geo.grid import Grid
from spatialinteract.core.geo.surface import make_surface
from spatialinteract.hawkes import simulate_hawkes


def supported(fit):
    links = fit.links[fit.links["supported"]]
    return set(zip(links["source"], links["target"], links["direction"], strict=True))


def by_jackknife(fit):
    links = fit.links[fit.links["selected"] & (fit.links["p_jackknife"] <= 0.05)]
    return set(zip(links["source"], links["target"], strict=True))


def says(result, words):
    return any(words in text for text in result.warnings)


def test_planted_links_are_found_at_their_size(planted_fit):
    assert supported(planted_fit) == {("hare", "fox", "attraction"), ("fox", "deer", "avoidance")}
    rates = planted_fit.rates.set_index(["source", "target", "bin"])
    truth = {("hare", "fox", 1): 0.4, ("hare", "fox", 2): 0.2, ("fox", "deer", 1): -0.4}
    for key, rate in truth.items():
        row = rates.loc[key]
        assert row["rate_per_day"] == pytest.approx(rate, abs=3 * row["se"])
        # The bootstrap and the jackknife estimate one spread, each to within about 15%.
        assert row["high"] - row["low"] == pytest.approx(2 * 1.96 * row["se"], rel=0.4)
    assert "fox follows hare" in " ".join(planted_fit.findings())


def test_the_true_model_leaves_exponential_residuals(planted_fit):
    residuals = planted_fit.residuals
    assert (residuals["ks_distance"] * np.sqrt(residuals["events"]) < 1.63).all()
    assert not says(planted_fit, "poorly")
    assert not says(planted_fit, "outages")


def test_a_constant_background_invents_links_and_says_so(planted):
    fit = si.fit_hawkes(planted, background="constant", bootstraps=0)
    assert ("fox", "hare") in by_jackknife(fit)
    assert supported(fit) == {("hare", "fox", "attraction"), ("fox", "deer", "avoidance")}
    assert says(fit, "merely share stations")


def test_mean_background_and_triggered_events_add_up_to_the_count(planted, planted_fit):
    rates = planted_fit.rates[planted_fit.rates["target"] == "fox"]
    counts = planted.detections["species"].value_counts()
    days = np.where(rates["bin"] == 0, 30 * 250, rates["source"].map(counts) / 4)
    # Not exact: the last events' bins run past the end of the survey.
    assert rates["rate_per_day"] @ days == pytest.approx(counts["fox"], rel=0.005)


def test_jackknife_equals_refitting_without_each_station(small):
    options = {"bins": 3, "bootstraps": 0}
    fit, without = si.fit_hawkes(small, **options), {}
    for name in small.stations["station"]:
        tables = {key: getattr(small, key) for key in ("stations", "effort", "detections")}
        others = {key: rows[rows["station"] != name] for key, rows in tables.items()}
        without[name] = si.fit_hawkes(replace(small, **others), **options)
    estimates = np.array([each.rates["unpenalised"] for each in without.values()])
    squares = ((estimates - estimates.mean(axis=0)) ** 2).sum(axis=0)
    np.testing.assert_allclose(fit.rates["se"], np.sqrt(3 / 4 * squares), rtol=1e-8)
    links = fit.links[fit.links["selected"]].set_index(["source", "target"])
    assert (links["depends_on"] != "").any()
    for pair, named in links["depends_on"].items():
        kept = {k: f.links.set_index(["source", "target"])["selected"] for k, f in without.items()}
        assert named == "; ".join(name for name in kept if not kept[name][pair])


def test_rare_species_that_never_meet_by_chance_do_not_avoid_each_other():
    # About three meetings are expected in each bin, so some bins have none at any station.
    survey = simulate_hawkes(dict.fromkeys("abcdef", 0.035), cameras=100, days=100)
    fit = si.fit_hawkes(survey, bootstraps=0)
    between = fit.rates[fit.rates["p"].notna()]
    assert (between["unpenalised"] / between["se"]).min() < -6
    assert not supported(fit)
    assert not by_jackknife(fit)


def test_results_do_not_depend_on_workers_or_the_time_zone(planted, planted_fit):
    def in_utc(rows, *columns):
        shifted = {name: rows[name] - np.timedelta64(330, "m") for name in columns}
        return rows.assign(**{name: times.dt.tz_localize("UTC") for name, times in shifted.items()})

    zoned = replace(
        planted,
        detections=in_utc(planted.detections, "time"),
        effort=in_utc(planted.effort, "start", "end"),
    )
    with ThreadPoolExecutor(1) as executor:
        fit = pickle.loads(pickle.dumps(si.fit_hawkes(zoned, bootstraps=200, executor=executor)))
    pd.testing.assert_frame_equal(fit.rates, planted_fit.rates)
    pd.testing.assert_frame_equal(fit.links, planted_fit.links)
    again, expected = fit.simulate().detections, planted_fit.simulate().detections
    assert again["clock"].equals(expected["clock"])
    assert again["time"].equals(in_utc(expected, "time")["time"])


def test_one_station_gets_a_fit_but_no_support():
    survey = simulate_hawkes({"a": 1, "b": 1}, links={("a", "b"): [2]}, cameras=1, days=300)
    fit = si.fit_hawkes(survey)
    assert fit.links.iloc[0][["source", "selected", "supported"]].tolist() == ["a", True, False]
    assert says(fit, "no link can be supported")


def test_a_background_lost_to_the_penalty_is_reported(survey_of):
    survey = survey_of([("c", "a", 1.3), ("c", "b", 4.1)], [("c", 0, 9)])
    assert says(si.fit_hawkes(survey, background="constant"), "is not above zero")


@pytest.fixture(scope="module")
def sloped():
    """The rate rises by 0.1 for each km east, and by 0.5 in the wood."""
    east, wood = np.arange(36) % 6, np.arange(36) // 6 % 2
    survey = simulate_hawkes({"a": 0.4 + 0.1 * east + 0.5 * wood}, cameras=36, crs="EPSG:32633")
    habitat = np.where(wood, "wood", "field")
    return replace(survey, stations=survey.stations.assign(habitat=habitat, east=east, flat=1))


@pytest.mark.parametrize("background", ["station", "station-diel"])
def test_covariates_from_a_raster_and_from_the_table(sloped, background):
    grid = Grid.from_bounds((-1500, -1500, 7500, 7500), 100, sloped.crs)
    east = np.tile(grid.x / 1000, (grid.height, 1))
    east[grid.y > 4500] = np.nan
    fit = si.fit_hawkes(
        sloped,
        covariates={"east": make_surface(east, grid, quantity="easting", unit="km")},
        station_covariates=["habitat"],
        background=background,
        bootstraps=20,
    )
    effects = fit.covariates.set_index("term").loc[["east", "habitat[wood]"]]
    assert (abs(effects["rate_per_day"] - [0.1, 0.5]) < 3 * effects["se"]).all()
    assert (effects["se"] < [0.02, 0.08]).all()
    assert fit.skipped["reason"].tolist() == ["no value of the covariate 'east'"] * 6
    assert fit.stations["status"].str.startswith("left out").sum() == 6


def test_a_class_of_stations_shares_one_background(sloped):
    # With equal effort and no links, a class's background is its stations' mean count per day.
    fit = si.fit_hawkes(sloped, station_covariates="habitat", gamma=100, bootstraps=0)
    counts = sloped.detections["station"].value_counts().sort_index().to_numpy()
    means = pd.Series(counts / 100).groupby(sloped.stations["habitat"]).transform("mean")
    np.testing.assert_allclose(fit._model.background.mean(axis=1)[:, 0], means)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"bins": 0}, "`bins=` must be a whole number"),
        ({"bins": 2.5}, "`bins=` must be a whole number"),
        ({"bin_width": 6}, "with its unit"),
        ({"bin_width": "1ms"}, "between a second"),
        ({"gamma": 0}, "`gamma=` must be"),
        ({"threshold": 1}, "`threshold=` must be"),
        ({"background": "diel"}, "Choose one of"),
        ({"ties": "drop"}, "Choose one of"),
        ({"max_gap": "1h"}, "at least a day"),
        ({"bootstraps": -1}, "`bootstraps=` must be"),
        ({"bootstraps": 10**8}, "at most 100,000"),
        ({"bootstraps": 10**5, "bins": 1001}, "`bootstraps=` can be at most 99,900"),
        ({"bins": 10**8}, "at most 10,000"),
        ({"test_window": "1ms"}, "`test_window=` must lie between"),
        ({"min_records": -1}, "`min_records=` must be"),
        ({"station_covariates": ["soil"]}, "'soil' is neither"),
        ({"station_covariates": ["flat"]}, "the same at every station"),
        ({"station_covariates": ["east", "x"]}, "cannot be told apart"),
    ],
)
def test_bad_options_are_refused(sloped, options, words):
    with pytest.raises(si.InputError, match=words):
        si.fit_hawkes(sloped, **options)

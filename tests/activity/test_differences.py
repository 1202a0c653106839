"""Activity levels, shares, and comparisons with stations as the replicates."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import spatialinteract as si
from spatialinteract.activity.station_tests import Regression, SignFlips, jackknife_error
from spatialinteract.core.data.sun import sun_times
from spatialinteract.core.geo.crs import parse_crs

LON, LAT = 15.0, 55.0


def survey_of(times, **columns):
    """Make a year's survey from each species' (stations, visits) seconds since 2023 began."""
    count, start = len(next(iter(times.values()))), pd.Timestamp("2023-01-01", tz="UTC")
    names = np.array([f"s{number:02}" for number in range(count)])
    parts = [
        pd.DataFrame({"station": names.repeat(each.shape[1]), "species": name, "s": each.ravel()})
        for name, each in times.items()
    ]
    rows = pd.concat(parts, ignore_index=True)
    rows["time"] = start + pd.to_timedelta(rows.pop("s").round(), "s")
    rows = rows.assign(clock=rows["time"].dt.tz_localize(None), individual=None)
    return si.Survey(
        stations=pd.DataFrame({"station": names, "x": 500_000.0, "y": 6_094_791.0, **columns}),
        effort=pd.DataFrame(
            {"station": names, "start": start, "end": start + pd.Timedelta("365D")}
        ),
        detections=rows.sort_values(["station", "time"], ignore_index=True),
        crs=parse_crs("EPSG:32633"),
    )


def peaking(hours, visits=30, seed=0):
    random, shape = np.random.default_rng(seed), (len(hours), visits)
    angles = random.vonmises(np.asarray(hours)[:, None] * np.pi / 12, 1.5, shape) % (2 * np.pi)
    return (random.integers(0, 365, shape) + angles / (2 * np.pi)) * 86_400


def compared(survey, by, **options):
    result = si.daily_activity(survey, by=by, bootstraps=0, **options)
    return result, result.comparisons.table.set_index(["subject", "quantity"]).sort_index()


@pytest.fixture(scope="module")
def town():
    near = np.arange(24) % 2 == 1
    times = {"deer": peaking(np.where(near, 23, 11)), "fox": peaking([23] * 24, seed=1)}
    kind = np.where(near, "town", "forest")
    return survey_of(times, kind=kind, people=near + np.arange(24) / 50, site=np.arange(24) % 4)


def test_the_test_equals_refitting_under_every_flip_of_signs():
    random, unit = np.random.default_rng(0), np.arange(40) % 7
    x, w = random.normal(size=40), random.random(40)
    y = np.exp(1j * np.outer(random.random(40) * 6 + x / 2, [1, 2]))

    def statistic(y):
        r = y - np.average(y, axis=0, weights=w)
        scores = np.eye(7)[unit].T @ (r * (w * (x - np.average(x, weights=w)))[:, None])
        return (abs(scores.sum(axis=0)) ** 2 / (abs(scores) ** 2).sum(axis=0)).sum()

    signs, flips = np.array(list(product((1.0, -1.0), repeat=7))), SignFlips(7, 1, 0)
    flips._signs, residuals = signs, y - np.average(y, axis=0, weights=w)
    every = np.array([statistic(residuals * each[unit, None]) for each in signs])
    expected = (every >= every[0] - 1e-9).mean()
    assert 2 / 128 < expected < 1
    assert flips.p([Regression.of(y, x, w, unit, 7)]).tolist() == [expected]


def test_slopes_leave_out_each_replicate_in_turn():
    random, unit = np.random.default_rng(0), np.arange(30) % 5
    x, y, w = random.random((3, 30))
    kept = [unit >= 0, *(unit != each for each in range(5))]
    expected = [np.polyfit(x[k], y[k], 1, w=np.sqrt(w[k]))[0] for k in kept]
    np.testing.assert_allclose(Regression.of(y[:, None], x, w, unit, 5).slopes(), expected)
    means = (y.sum() - y) / 29
    assert jackknife_error(means) == pytest.approx(y.std(ddof=1) / 30**0.5)


def test_a_shift_to_the_night_is_found_in_the_species_that_made_it(town):
    result, table = compared(town, "kind")
    assert set(table["contrast"]) == {"town - forest"}
    found = table.index[table["supported"]].tolist()
    assert found == [("deer", "curve"), ("deer", "night_share"), ("deer and fox", "overlap")]
    assert table.loc[("deer", "night_share"), "low"] > 0.4
    assert table.loc[("deer and fox", "overlap"), "low"] > 0.3
    assert (table["replicates"] == 24).all()
    assert result.overlap["supported"].item()
    means = result.comparisons.classes.groupby(["subject", "quantity"])["mean"].agg(
        lambda two: two.diff().iloc[1]
    )
    np.testing.assert_allclose(means[table.index], table["estimate"])
    said = result.comparisons.findings()
    assert any(each.startswith("Night activity of deer is greater for town") for each in said)
    peaks = result.class_curves.query("species == 'deer'").set_index("hour").groupby("class")
    assert peaks["density"].idxmax().tolist() == pytest.approx([11, 23], abs=1)
    assert peaks["density"].mean().tolist() == pytest.approx([1 / 24] * 2)


def test_a_number_gets_slopes(town):
    result, table = compared(town, "people")
    assert set(table["contrast"]) == {"slope"}
    assert table["supported"].tolist() == [True, True, False, False]
    assert result.class_curves is None


def test_whole_sites_as_replicates_are_too_few_to_test(town):
    result, table = compared(town, "kind", replicate="site")
    assert table["p"].isna().all()
    assert table["note"].str.contains("3 sites").all()
    assert table.loc[("deer", "night_share"), "estimate"] > 0.4
    assert not any("differs" in each or "greater" in each for each in result.comparisons.findings())


def test_long_winter_nights_do_not_make_an_even_animal_nocturnal():
    survey = survey_of({"hare": np.random.default_rng(0).random((30, 200)) * 365 * 86_400})
    seasons = {"summer": "05-15..07-31", "winter": "11-15..01-31"}
    result, table = compared(survey, "season", seasons=seasons, time="sun")
    assert not table["supported"].any()
    night = result.shares.query("period == 'night'").set_index("class")
    assert night.loc["winter", "share"] > night.loc["summer", "share"] + 0.3
    assert night["ratio"].tolist() == pytest.approx([1, 1], abs=0.15)
    rise, fall = sun_times(19_358 + np.arange(134.0, 212), LON, LAT)
    hours = 22 - (fall - rise).mean() / 3600
    assert night.loc["summer", "share_of_hours"] == pytest.approx(hours / 24, abs=0.005)
    assert any("with no season" in note for note in result.warnings)
    assert compared(survey, "season")[1].loc[("hare", "curve"), "note"].str.contains("sun").all()


def test_with_no_place_night_is_by_the_clock_and_says_so(town):
    unplaced = replace(town, crs=None, stations=town.stations.drop(columns=["x", "y"]))
    assert si.daily_activity(unplaced, bootstraps=0).shares is None
    result, table = compared(unplaced, "kind")
    assert "18:00 to 06:00" in table.loc[("deer", "night_share"), "note"]
    hours = result.shares.groupby("period")["share_of_hours"].mean()
    assert hours.tolist() == pytest.approx([10 / 24, 10 / 24, 4 / 24], abs=0.005)


def test_labels_join_and_a_column_of_the_records_is_one(town):
    records = town.detections.assign(sex=np.resize(["F", "M"], len(town.detections)))
    survey = replace(town, detections=records)
    assert compared(survey, "sex")[0].shares["share_of_hours"].notna().all()
    assert "town, M - forest, F" in set(compared(survey, "kind+sex")[1]["contrast"])


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"by": "colour"}, "cannot be 'colour'"),
        ({"by": "daylight"}, "already split"),
        ({"by": "station"}, "at most 12"),
        ({"by": "empty"}, "No visit has"),
        ({"by": "kind", "replicate": "empty"}, "has no 'empty'"),
        ({"replicate": "site"}, "needs `by=`"),
    ],
)
def test_labels_that_cannot_be_compared_are_refused(town, options, said):
    with pytest.raises(si.InputError, match=said):
        si.daily_activity(replace(town, stations=town.stations.assign(empty=np.nan)), **options)


def test_one_class_is_described_and_not_compared(town):
    result = si.daily_activity(town, by="year", bootstraps=0)
    assert result.comparisons is None
    assert any("nothing is compared" in note for note in result.warnings)


@pytest.mark.slow
def test_the_figures_and_files(town, tmp_path):
    result = compared(town, "kind")[0]
    ax = result.plot(kind="classes", ax=Figure().subplots())
    assert (ax.get_title("left"), len(ax.lines)) == ("deer, by kind", 2)
    assert len(result.comparisons.plot(ax=Figure().subplots())) == 2  # each species' nights
    written = {path.name for path in si.save(result, tmp_path)}
    assert {"shares.csv", "class_curves.csv", "comparisons.csv", "classes.csv"} <= written


@pytest.mark.slow
def test_activity_levels_are_those_of_r(shared):
    theirs = pd.read_csv(shared / "reference/camera-comparisons/activity_level.csv")
    theirs = theirs[theirs["weights"] == "station"].set_index(["online", "species"])
    survey = si.read_cameras(shared / "data/algar", independence="30min")
    result = si.daily_activity(survey, by="online", bootstraps=0)
    peaks = result.class_curves.groupby(["class", "species"])["density"].max()
    whole = pd.concat({"all": result.species.set_index("species")["activity_level"]})
    ours = pd.concat([whole, 1 / (24 * peaks)]).loc[theirs.index]
    np.testing.assert_allclose(ours, theirs["level"], atol=2e-4)
    concentrations = result.species.set_index("species")["concentration"]
    expected = theirs.loc["all", "concentration"]
    np.testing.assert_allclose(concentrations[expected.index], expected, rtol=1e-3)

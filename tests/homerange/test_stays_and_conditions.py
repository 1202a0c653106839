"""A range for each place where an animal settles, and a range under given conditions."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import spatialinteract as si
from spatialinteract.homerange.conditions import Condition, nearness
from spatialinteract.movement import simulate_track

TIMES = pd.date_range("2021-01-01", periods=365 * 6, freq="4h", tz="UTC")
DAYS = np.arange(len(TIMES)) / 6
RANGE_KM2 = -2 * math.log(0.05) * math.pi * 0.5**2


def animal(name, away, seed=0):
    """It lives 10 km to the east whenever it is `away`."""
    model = {"covariance": 500**2, "tau_position": "8h", "centre": (5e5, 5e6), "crs": "EPSG:32633"}
    track = simulate_track(TIMES, name=name, seed=seed, **model)
    track.xy[:, 0] += 10_000 * away
    return track


@pytest.fixture(scope="module")
def herd():
    return si.Fixes.from_tracks(
        [animal("migrant", (DAYS >= 120) & (DAYS < 240)), animal("settler", DAYS >= 300, 1)]
    )


@pytest.fixture(scope="module")
def by_stay(herd):
    return si.home_range(herd, by="stay", levels=[95])


def test_each_settled_range_gets_its_area_and_its_dates(by_stay):
    table = by_stay.table
    assert list(by_stay) == [f"{who} (range {k})" for who in ("migrant", "settler") for k in (1, 2)]
    assert table["resident"].all()
    assert table["area_km2"].tolist() == pytest.approx([RANGE_KM2] * 4, rel=0.25)
    assert table["start"].dt.strftime("%m-%d").tolist() == ["01-01", "05-01", "01-01", "10-28"]
    winter, summer = (by_stay.outputs()[f"ud/migrant (range {k}).tif"].attrs for k in (1, 2))
    assert (winter["start"], winter["end"]) == ("2021-01-01T00:00:00Z", "2021-12-31T20:00:00Z")
    days = [[end[:10] for end in spell.split("/")] for spell in winter["spells"].split(",")]
    assert days == [["2021-01-01", "2021-04-30"], ["2021-08-29", "2021-12-31"]]
    assert "spells" not in summer
    assert table["spells"].tolist() == [winter["spells"], "", "", ""]


def test_overlap_pairs_the_ranges_in_use_at_one_time(by_stay):
    table = si.overlap(by_stay).table
    pairs = list(zip(table["period_a"].str[-1], table["period_b"].str[-1], strict=True))
    assert pairs == [("1", "1"), ("1", "2"), ("2", "1")]
    assert set(table["a"] + table["b"]) == {"migrantsettler"}
    assert table["together_days"].tolist() == pytest.approx([180, 65, 120], abs=1)
    mean = si.homerange.mean_area(by_stay).table
    assert mean[["animals", "ranges"]].to_numpy().tolist() == [[2, 4]]


def test_the_map_numbers_each_animals_ranges(by_stay):
    ax = by_stay.plot(ax=Figure().subplots())
    assert [text.get_text() for text in ax.texts][:4] == ["1", "2", "1", "2"]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["migrant", "settler"]


def test_the_warning_about_a_whole_track_points_to_stays(herd):
    assert "`by='stay'`" in si.home_range(herd["settler"], method="mcp").warnings[0]


def test_a_column_named_stay_wins(herd):
    track = replace(
        herd["settler"], attributes=pd.DataFrame({"stay": np.where(DAYS < 9, "a", "b")})
    )
    assert list(si.home_range(track, by="stay", method="mcp")) == ["settler (a)", "settler (b)"]


def test_a_wanderer_is_skipped_and_a_briefly_tracked_resident_is_not(herd):
    rover = simulate_track(TIMES[:100], covariance=10, tau_position=math.inf, crs=herd.crs)
    fixes = si.Fixes.from_tracks([rover, herd["migrant"].take(slice(100))])
    found = si.home_range(fixes, by="stay", method="mcp")
    assert list(found) == ["migrant (range 1)"]
    assert "No stay was found" in found.skipped["reason"].item()


def test_the_command_takes_corrected_stays(herd, command, tmp_path):
    herd.data.to_csv(tmp_path / "fixes.csv", index=False)
    (tmp_path / "stays.csv").write_text(
        "individual,range,start,end\nmigrant,summer,2021-06-01,2021-07-30\n"
    )
    options = ["--by", "stay", "--stays", tmp_path / "stays.csv", "--crs", "EPSG:32633"]
    status, said = command("homerange", tmp_path / "fixes.csv", "-o", tmp_path / "out", *options)
    assert status == 0, said
    table = pd.read_csv(tmp_path / "out" / "homeranges.csv").query("level == 95")
    assert table["individual"].tolist() == ["migrant", "settler", "settler"]
    assert table["fixes"].iloc[0] == 60 * 6


@pytest.fixture(scope="module")
def deer():
    snow = np.maximum(70 * np.cos(math.tau * DAYS / 365), 0)
    columns = pd.DataFrame({"snow": snow, "sky": "grey", "collar": 7})
    return replace(animal("deer", snow > 20), attributes=columns)


@pytest.mark.parametrize(
    ("given", "east"), [({"snow": 0}, 0), ({"snow": 60}, 10_000), ({"day_of_year": 365}, 10_000)]
)
def test_each_valley_is_found_under_its_condition(deer, given, east):
    found = si.home_range(deer, given=given, levels=[95])
    one = found["deer"]
    assert one.resident
    assert one.polygon(95).area / 1e6 == pytest.approx(RANGE_KM2, rel=0.25)
    assert one.polygon(95).centroid.x - 5e5 == pytest.approx(east, abs=300)
    # There are three crossings a day, and fewer days count than have any weight.
    assert one.fit.dof_area < 3 * np.count_nonzero(one.weights) / 6
    ((column, value),) = given.items()
    assert one.surface.attrs["given"] == found.table["given"][0] == f"{column} near {value}"
    assert f"{found.settings['given_width'][column]:g} for {column}" in found.findings()[-1]


def test_weights_are_gaussian_and_the_year_wraps():
    days = pd.DataFrame({"doy": [1, 11, 356.25, 40, None]})
    track = si.Track(name="a", t=np.arange(5), xy=np.zeros((5, 2)), attributes=days)
    weights, lacking = nearness(track, [Condition("doy", 1, 10)])
    assert weights == pytest.approx([1, math.exp(-0.5), math.exp(-0.5), 0, 0])
    assert lacking


def test_a_narrower_kernel_leaves_fewer_crossings(deer):
    wide, narrow = (
        si.home_range(deer, given={"snow": 50}, given_width={"snow": width})["deer"].fit.dof_area
        for width in (8, 2)
    )
    # A quarter of the width keeps a quarter of the time. An estimate of n crossings has a relative
    # error of 1 / sqrt(n), and this allows two of those.
    assert narrow == pytest.approx(wide / 4, rel=2 / math.sqrt(narrow))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"given": {"snow": 90}}, "No fix was taken with snow within"),
        ({"given": {"snow": 60, "day_of_year": 180}}, "all these conditions at once"),
        ({"given": {"rain": 1}}, "names no column"),
        ({"given": {"sky": 1}}, "holds 'grey'"),
        ({"given": {"sky": "grey"}}, "use `by=`"),
        ({"given": {"collar": 7}}, "never varies"),
        ({"given": {"day_of_year": 400}}, "from 1 to 366"),
        ({"given": "snow=1"}, "must map"),
        ({"given": {"snow": 1}, "given_width": {"snow": 0}}, "above zero"),
        ({"given_width": {"snow": 3}}, "but `given=` does not"),
        ({"min_stay": "5d"}, "only with `by='stay'`"),
    ],
)
def test_what_cannot_be_answered_is_refused(deer, options, message):
    with pytest.raises(si.SpatialInteractError, match=message):
        si.home_range(deer, **options)

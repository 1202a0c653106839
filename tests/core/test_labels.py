import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import spatialinteract as si
from spatialinteract.core.data.sun import daylight_classes
from spatialinteract.core.data.track import to_epoch_seconds
from spatialinteract.core.labels.labelling import Labelling
from spatialinteract.core.labels.rows import Rows

TIMES = ["2023-12-31 23:00", "2024-01-01 11:00", "2024-02-29 06:00", "2024-07-01 03:00"]


def rows(**columns):
    xy = [[500_000 + 100 * k, 5_400_000] for k in range(4)]  # 15 degrees east, 48.75 north
    t = to_epoch_seconds(pd.to_datetime(TIMES))
    track = si.Track(name="a", t=t, xy=xy, crs="EPSG:32633", attributes=pd.DataFrame(columns))
    return Rows.of_track(track)


def periods(labelling, **columns):
    portions, unlabelled = labelling.split(rows(**columns))
    return {period: each.rows.tolist() for period, each in portions.items()}, unlabelled


@pytest.mark.parametrize(
    ("labelling", "expected", "unlabelled"),
    [
        (Labelling("year"), {"2023": [0], "2024": [1, 2, 3]}, 0),
        (Labelling("season"), {"2023 Dec-Feb": [0, 1, 2], "2024 Jun-Aug": [3]}, 0),
        (Labelling("season", {"cold": "11-15..02-28"}), {"2023 cold": [0, 1, 2]}, 1),
        (Labelling("daylight"), {"night": [0], "day": [1], "twilight": [2, 3]}, 0),
        (Labelling("event", event="2024-02-29"), {"before": [0, 1], "after": [2, 3]}, 0),
        (Labelling("event", event="born"), {"before": [0], "after": [1, 2]}, 1),
        (Labelling("sex + year"), {"F, 2023": [0], "F, 2024": [1], "M, 2024": [3]}, 1),
    ],
)
def test_labels_worked_by_hand(labelling, expected, unlabelled):
    columns = {"sex": ["F", "F", "", "M"], "born": ["2024-01-01"] * 3 + [None]}
    assert periods(labelling, **columns) == (expected, unlabelled)


def test_a_column_wins_over_a_label_and_over_a_sum_of_labels():
    assert periods(Labelling("year"), year=[1, 1, 2, 2])[0] == {"1": [0, 1], "2": [2, 3]}
    assert periods(Labelling("a+b"), **{"a+b": list("xxxy")})[0] == {"x": [0, 1, 2], "y": [3]}


def test_zones_name_what_lies_in_them():
    park = shapely.box(499_990, 5_399_000, 500_150, 5_401_000)
    zones = gpd.GeoDataFrame({"name": ["park"]}, geometry=[park], crs="EPSG:32633")
    assert periods(Labelling("zone", zones=zones))[0] == {"park": [0, 1], "outside": [2, 3]}


def test_polar_day_and_night_have_no_twilight():
    for day, expected in (("2024-06-21", 0), ("2024-12-21", 2)):
        t = to_epoch_seconds(pd.date_range(day, periods=96, freq="15min"))
        assert set(daylight_classes(t, np.full(96, 15.0), np.full(96, 80.0))) == {expected}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "colour"}, "Choose a label or a column"),
        ({"by": "event"}, "Give `event=`"),
        ({"by": "event", "event": "3/4/2024"}, "Write it as 2024-01-31"),
        ({"by": "zone"}, "Give `zones=`"),
        ({"by": "season", "seasons": {"wet": "13-01..02-01"}}, "month and day"),
        ({"by": "season", "seasons": {"a": "01-01..06-01", "b": "06-01..12-31"}}, "overlap"),
    ],
)
def test_a_label_that_cannot_be_made_says_why(options, message):
    with pytest.raises(si.InputError, match=message):
        periods(Labelling(**options))


@given(st.lists(st.integers(-40_000, 40_000), min_size=1, max_size=30, unique=True))
def test_every_row_is_in_exactly_one_period(days):
    track = si.Track(name="a", t=np.sort(days) * 86_400.0, xy=np.zeros((len(days), 2)))
    portions, unlabelled = Labelling("season+month").split(Rows.of_track(track))
    assert unlabelled == 0
    assert sorted(np.concatenate([each.rows for each in portions.values()])) == list(
        range(len(days))
    )


def test_ranges_list_their_estimates_with_the_season_as_the_class():
    t = pd.date_range("2023-12-01", "2024-05-31", freq="6h")
    track = si.movement.simulate_track(t, covariance=1e6, tau_position="1d", name="a")
    ranges = si.home_range(track, by="season", levels=[95])
    rows = ranges.estimates
    assert rows[["period", "season", "quantity", "scale"]].to_numpy().tolist() == [
        ["2023 Dec-Feb", "Dec-Feb", "area_95", "log"],
        ["2024 Mar-May", "Mar-May", "area_95", "log"],
    ]
    assert rows["estimate"].tolist() == ranges.table["area_km2"].tolist()

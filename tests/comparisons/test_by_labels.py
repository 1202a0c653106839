"""Ranges, overlaps and contacts compare their own classes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import spatialinteract as si

TIMES = pd.date_range("2024-04-01", "2024-07-31", freq="8h")


def animal(number, sex, area=1.0, centre=(0, 0), **columns):
    track = si.movement.simulate_track(
        TIMES,
        covariance=1e6 * area,
        tau_position="8h",
        name=f"{sex}{number}",
        centre=centre,
        seed=number,
    )
    return replace(track, attributes=pd.DataFrame({"sex": [sex] * len(track), **columns}))


@pytest.fixture(scope="module")
def fixes():
    females = [animal(k, "F", age=k + 1) for k in range(4)]
    return si.Fixes.from_tracks(females + [animal(k, "M", 3, age=k + 1) for k in range(4, 8)])


@pytest.fixture(scope="module")
def ranges(fixes):
    return si.home_range(fixes, by="sex", levels=[95], models="OU")


def test_ranges_by_sex_find_the_planted_ratio(ranges):
    (row,) = ranges.comparisons.table.itertuples()
    assert (row.quantity, row.term, row.contrast, row.supported) == (
        "area_95",
        "sex",
        "M - F",
        True,
    )
    assert row.ratio_low < 3 < row.ratio_high
    assert ranges.comparisons.classes["replicates"].tolist() == [4, 4]
    pd.testing.assert_frame_equal(si.compare(ranges).table, ranges.comparisons.table)
    assert len(ranges.plot(kind="classes", ax=Figure().add_subplot())) == 2


def test_a_number_of_the_animal_gives_a_slope(fixes, ranges):
    by_age = si.home_range(fixes, by="age", levels=[95], models="OU").comparisons.table
    slope = np.polyfit(np.arange(1, 9), np.log(ranges.table["area_km2"]), 1)[0]
    assert by_age[["contrast", "estimate"]].to_numpy().tolist() == [["slope", pytest.approx(slope)]]
    assert si.compare(ranges, "age").table["estimate"].item() == pytest.approx(slope)


def test_males_with_females_are_kept_apart_and_compared(ranges, tmp_path):
    shared = si.overlap(ranges)
    assert (len(shared.table), len(shared.between)) == (12, 16)
    assert shared.comparisons.table["contrast"].tolist() == ["FM - FF", "MM - FF", "MM - FM"]
    # Normal ranges with one centre, and variances 1 and 3, overlap by sqrt(3) / 2.
    assert shared.comparisons.table["estimate"][0] == pytest.approx(np.sqrt(3) / 2 - 1, abs=0.04)
    for result in (ranges, shared):  # one after the other, as before they were compared
        si.save(result, tmp_path)
    assert {"comparisons.csv", "overlap_between.csv"} <= {path.name for path in tmp_path.iterdir()}


@pytest.mark.slow
def test_the_tool_compares_and_its_folder_can_be_compared_again(fixes, command, tmp_path):
    fixes.data.to_csv(tmp_path / "fixes.csv", index=False)
    read = (tmp_path / "fixes.csv", "--crs", "local", "--model", "OU")
    own = ("--by", "sex+season", "--season", "calving=04-01..05-31", "--season", "rut=06-01..07-31")
    assert command("homerange", *read, *own, "-o", tmp_path / "a")[0] == 0
    assert (
        command("compare", tmp_path / "a", "--formula", "sex + season", "-o", tmp_path / "b")[0]
        == 0
    )
    first, again = (pd.read_csv(tmp_path / name / "comparisons.csv") for name in "ab")
    assert set(first["quantity"]) == {"area_50", "area_95", "overlap"}
    assert set(first["contrast"]) >= {"M - F", "rut - calving", "MM - FF"}
    assert again["p"].tolist() == pytest.approx(first["p"].tolist())


def test_windows_share_one_calendar_and_mark_what_is_thinly_covered(fixes):
    late = fixes["M4"].take(slice(60, None))
    ranges = si.home_range(
        si.Fixes.from_tracks([fixes["F0"], late]),
        sliding="28d",
        levels=[95],
        method="mcp",
        models="OU",
    )
    table = ranges.table.set_index(["individual", "period"])
    assert list(table.loc["F0"].index[:2]) == [
        "2024-04-01 to 2024-04-29",
        "2024-04-08 to 2024-05-06",
    ]
    assert set(table.loc["M4"].index) < set(table.loc["F0"].index)
    assert "under 80% of the window" in table.loc[("M4", "2024-04-08 to 2024-05-06"), "reason"]
    assert ranges.comparisons is None
    assert (si.overlap(ranges).table.eval("a != b and period_a == period_b")).all()
    assert len(ranges.plot(kind="windows", ax=Figure().add_subplot()).lines) == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seasons": {"wet": "01-01..02-01"}}, "applies only with"),
        ({"by": "sex", "replicate": "pack"}, "one of the columns"),
        ({"by": "sex", "sliding": "30d"}, "Windows overlap"),
        ({"sliding": "10s"}, "past the limit"),
    ],
)
def test_options_that_do_not_go_together(fixes, options, message):
    with pytest.raises(si.InputError, match=message):
        si.home_range(fixes, **options)


def test_pairs_that_never_met_count_as_zeros_in_strength_and_comparisons():
    tracks = [animal(k, "F", 0.01) for k in range(4)]
    tracks += [animal(k, "M", 0.01, (1e5 * k, 0)) for k in range(4, 8)]
    met = si.interaction.find_contacts(si.Fixes.from_tracks(tracks), distance=100, by="sex+month")
    own = met.table.query("a == 'F0'")["prox"]
    assert met.animals.iloc[0][["partners", "strength"]].tolist() == [
        7,
        pytest.approx(own.sum() / 7),
    ]
    rows = met.comparisons.table.set_index(["quantity", "contrast"])
    assert rows.loc[("contact_rate", "MM - FF"), "estimate"] == pytest.approx(
        -met.table["prox"].mean(), rel=0.01
    )
    assert rows.loc[("strength", "M - F"), "supported"]
    assert not rows.loc[("strength", "05 - 04"), "supported"]


def test_indirect_contact_has_a_direction():
    leader = animal(1, "F")
    trail = replace(leader, name="trail", t=leader.t + 16 * 3600, xy=leader.xy + 5)
    fixes = si.Fixes.from_tracks([leader, trail])
    found = si.interaction.find_contacts(fixes, contact_lag="8h..24h").indirect.set_index("source")
    assert found["supported"].to_dict() == {"F1": True, "trail": False}
    assert found.loc["F1", "share"] > 0.99  # but for its first fix
    # A day keeps its own place in two rotations of seven: one of five weekdays, one of two others.
    assert found.loc["F1", "expected"] == pytest.approx(2 / 7, abs=0.03)
    with pytest.raises(si.InputError, match="at least one interval back"):
        si.interaction.find_contacts(fixes, contact_lag="1h..24h")


def test_groups_are_the_sets_that_attraction_connects():
    leader = animal(1, "F")
    noise = np.random.default_rng(0).normal(0, 30, leader.xy.shape)
    fixes = si.Fixes.from_tracks(
        [leader, replace(leader, name="calf", xy=leader.xy + noise), animal(2, "M")]
    )
    tests = si.interaction.pairwise_tests(fixes, nulls="time_shift")
    groups = (
        si.interaction.find_contacts(fixes).grouped(tests).animals.set_index("individual")["group"]
    )
    assert groups.fillna(0).to_dict() == {"F1": 1, "M2": 0, "calf": 1}

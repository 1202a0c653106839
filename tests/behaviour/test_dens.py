"""Dens and nests in home ranges and range shifts."""

import math
from dataclasses import replace

import numpy as np
import pytest

import spatialinteract as si
from spatialinteract.behaviour.labels import with_fitted_labels
from spatialinteract.core.data.suspect_fixes import find_suspects
from spatialinteract.core.units import DAY, HOUR
from spatialinteract.migration import simulate_migration
from spatialinteract.movement import simulate_track

pytestmark = pytest.mark.filterwarnings("ignore::spatialinteract.SpatialInteractWarning")

T = np.arange(0, 240 * DAY, 4 * HOUR)
TRUE_AREA = -2 * math.pi * math.log(0.05)  # km², of a range with an SD of 1 km


def resident(name="a", seed=0):
    return simulate_track(T, covariance=1e6, tau_position="1d", name=name, seed=seed)


def with_den(track, first, last, place, reach=0):
    """Keep to a place from one day to another, with daily trips to goals of SD `reach`."""
    inside, random = (track.t >= first * DAY) & (track.t < last * DAY), np.random.default_rng(1)
    days, into_day = np.divmod(track.t[inside], DAY)
    out = np.sin(np.pi * np.minimum(into_day / (14 * HOUR), 1))[:, None]
    xy = track.xy.copy()
    xy[inside] = place + out * random.normal(0, reach, (last, 2))[days.astype(int)]
    xy[inside] += random.normal(0, 12, (inside.sum(), 2))
    return replace(track, xy=xy)


def commuter(name="a"):
    track = si.Track(name=name, t=np.arange(1440) * HOUR, xy=np.zeros((1440, 2)))
    return with_den(track, 0, 60, (0, 0), 1500)


@pytest.mark.parametrize("reach", [0, 300])
def test_a_den_at_the_edge_of_a_range_makes_no_migrant(reach):
    track = with_den(resident(), 90, 150, (2500, 0), reach)
    assert si.range_shifts(track, sites="keep").table["tactic"][0] == "migrant"
    found = si.range_shifts(track)
    assert (found.table["tactic"][0], found.stays["fixes"].tolist()) == ("resident", [len(T)])
    assert "set apart" in found.warnings[0]
    assert set(with_fitted_labels(track, ["stay"])[0]["a"].attributes["stay"]) == {"range 1"}
    assert list(si.home_range(track, by="stay", sites="apart")) == ["a (range 1)"]


def test_a_move_that_follows_denning_keeps_its_date():
    track = simulate_migration(T, [(120, 0, 0), (123, 30_000, 0)])
    found = si.range_shifts(with_den(track, 60, 120, (500, 0)))
    assert found.table["tactic"][0] == "disperser"
    assert found.moves["start"][0].timestamp() / DAY == pytest.approx(120, abs=1)


def test_a_migrant_that_nests_all_summer_is_still_a_migrant():
    route = [(70, 0, 0), (73, 40_000, 0), (160, 40_000, 0), (163, 0, 0)]
    track = with_den(simulate_migration(T, route), 73, 160, (40_000, 0), 1000)
    assert si.range_shifts(track).table["tactic"][0] == "migrant"


def test_ranges_no_wider_than_a_site_are_not_set_apart():
    xy = np.random.default_rng(0).normal(0, 25, (len(T), 2)) + np.outer(T > 120 * DAY, [900, 0])
    turtle = si.Track(name="a", t=T, xy=xy)
    assert "central place" in set(si.find_sites(turtle).table["kind"])
    assert si.range_shifts(turtle).table["tactic"][0] == "disperser"


def test_a_denning_animal_is_not_taken_for_a_dead_collar():
    track = with_den(resident(), 60, 200, (500, 0))
    assert find_suspects(track.t, track.xy) == []
    assert "collar" not in si.home_range(track).table["reason"][0]


def test_a_den_makes_a_range_doubtful_and_can_be_set_apart():
    track = with_den(resident(), 60, 180, (500, 0))
    kept, apart = (si.home_range(track, levels=[95], sites=rule) for rule in ("keep", "apart"))
    assert kept.table["site_share"][0] == pytest.approx(0.5, abs=0.01)
    assert not kept["a"].resident
    assert "a central place dominates" in kept["a"].reason
    (row,) = apart.table.itertuples()
    assert (row.method, row.resident, row.site_share) == ("akde", True, kept.table["site_share"][0])
    assert row.low_km2 < TRUE_AREA < row.high_km2
    assert "active range" in apart.findings()[0]


def test_a_range_with_no_central_place_is_the_same_either_way():
    kept, apart = (si.home_range(resident(), sites=rule).table for rule in ("keep", "apart"))
    assert kept.equals(apart)
    assert (kept["site_share"] == 0).all()


@pytest.mark.slow
def test_a_commuter_has_limits_from_its_trips_and_stays_among_the_others():
    fixes = si.Fixes.from_tracks([commuter(), resident("b"), resident("c", 1)])
    ranges = si.home_range(fixes, sites="apart")
    core, whole = ranges["a"].table.itertuples()
    assert (whole.method, math.isnan(core.low_km2)) == ("cvkde", True)
    trips = (3.5 / math.log(whole.high_km2 / whole.area_km2)) ** 2
    assert 55 <= trips <= 60.01
    assert len(si.overlap(ranges).table) == 3
    assert si.homerange.mean_area(ranges).table["animals"].tolist() == [3, 3]
    assert ranges.estimates["individual"].nunique() == 3
    both = si.home_range(commuter(), method=["akde", "cvkde"], sites="apart")
    assert [one.method for one in both.values()] == ["akde", "cvkde"]


def test_a_month_wholly_in_a_den_has_no_active_range():
    found = si.home_range(
        with_den(resident(), 58, 91, (500, 0)), by="month", sites="apart", method="mcp"
    )
    assert found.skipped["period"].tolist() == ["1970-03"]


def test_ranges_by_state_need_no_earlier_step():
    track = si.behaviour.simulate_states(np.arange(600) * HOUR, steps=(1, 400))
    assert set(si.home_range(track, by="state", method="mcp").table["period"]) == {
        "still",
        "moving",
    }


@pytest.mark.parametrize("analysis", [si.home_range, si.range_shifts])
def test_a_wrong_rule_for_sites_is_refused(analysis):
    with pytest.raises(si.InputError, match="`sites=` cannot be 'drop'"):
        analysis(resident(), sites="drop")

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialinteract as si
from spatialinteract.behaviour import simulate_states
from spatialinteract.behaviour.sites.clusters import gather
from spatialinteract.behaviour.sites.kinds import LONG_KINDS
from spatialinteract.core.geo.crs import WGS84, transform
from spatialinteract.core.result import findings_of
from spatialinteract.core.units import HOUR
from spatialinteract.movement import simulate_track

pytestmark = pytest.mark.filterwarnings("ignore::spatialinteract.SpatialInteractWarning")


def traveller(*halts, hours=1000, name="a", north=1):
    """Go 1 km an hour along a line, but be at the origin from each start up to each stop."""
    t = np.arange(hours)
    xy = np.column_stack([1000.0 * (1 + t % 20), north * 1000.0 * (1 + t // 20)])
    for start, stop in halts:
        xy[start:stop] = 0
    return si.Track(name=name, t=t * HOUR, xy=xy)


def sites_of(track, **options):
    return si.find_sites(track, **{"radius": 50, **options}).table


def test_a_stays_measures_worked_by_hand():
    track = traveller((100, 120), (124, 140))
    track.xy[120:124] = [[80, 0], [3000, 4000], [300, 0], [0, 120]]
    (site,) = sites_of(track).itertuples()
    assert (site.kind, site.x, site.y, site.hours) == ("days-long stay", 0, 0, 36)
    assert (site.first.timestamp(), site.last.timestamp()) == (100 * HOUR, 139 * HOUR)
    assert (site.fixes, site.days, site.visits, site.farthest_m) == (36, 2, 2, 5000)
    assert (site.attendance, site.sharpness) == (36 / 40, 36 / 38)
    assert not site.cut_short


@pytest.mark.parametrize(
    ("halts", "kinds"),
    [
        ([(100, 101)], []),
        ([(100, 103)], ["brief stop"]),
        ([(100, 124)], ["brief stop"]),  # 24 fixes span 23 h
        ([(100, 125)], ["days-long stay"]),
        ([(100, 103), (300, 303)], ["brief stop"] * 2),
        ([(100, 103), (300, 303), (500, 503)], ["revisited"] * 3),
        ([(at, at + 8) for at in range(100, 100 + 13 * 24, 24)], ["days-long stay"]),
        ([(at, at + 2) for at in range(100, 100 + 14 * 24, 24)], ["central place"]),
    ],
)
def test_each_kind_has_its_threshold(halts, kinds):
    assert sites_of(traveller(*halts))["kind"].tolist() == kinds


def test_an_absence_ends_a_site_but_an_outage_does_not():
    track = traveller((100, 130), (230, 260))
    assert len(sites_of(track)) == 2
    assert len(sites_of(track, return_within="5d")) == 1
    assert sites_of(track.take(np.r_[:130, 230:1000]))["hours"].tolist() == [29 + 12 + 29 + 1]


def test_passing_by_two_days_later_does_not_lengthen_a_stop():
    (site,) = sites_of(traveller((50, 51), (100, 115), (160, 161))).itertuples()
    assert (site.kind, site.fixes) == ("brief stop", 15)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 200), st.sampled_from([3.0, 40.0]))
def test_the_hash_table_finds_what_a_plain_search_does(seed, count, window):
    xy = np.random.default_rng(seed).normal(0, 120, (count, 2))
    clusters, wanted = {}, []
    for i, place in enumerate(xy):
        near = [
            name
            for name, own in clusters.items()
            if i - own[-1] <= window and np.hypot(*(xy[own].mean(axis=0) - place)) <= 50
        ]
        wanted.append(max(near, key=lambda name: len(clusters[name]), default=i))
        clusters.setdefault(wanted[-1], []).append(i)
    assert gather(np.arange(count, dtype=float), xy, 50.0, window).tolist() == wanted


def test_who_came_first_is_known_only_if_the_other_was_seen_elsewhere():
    first, later = traveller((100, 140)), traveller((130, 134), name="b", north=-1)
    (row,) = si.find_sites(si.Fixes.from_tracks([later, first])).shared.itertuples()
    assert (row.a, row.b, row.came_first, row.lag_h, row.overlap_h) == ("a", "b", "a", 30, 3)
    unseen = later.take(np.r_[:95, 130:1000])
    assert si.find_sites(si.Fixes.from_tracks([unseen, first])).shared["came_first"][0] == "unknown"
    too_late = traveller((900, 940), name="b", north=-1)
    assert si.find_sites(si.Fixes.from_tracks([too_late, first])).shared.empty


def test_the_radius_follows_the_location_error():
    t = np.arange(1500) * HOUR
    exact, noisy = (simulate_states(t, steps=(0, 900), error=error) for error in (5, 30))
    assert set(si.find_sites(exact).table["radius_m"]) == {50}
    assert si.find_sites(noisy).table["radius_m"][0] == pytest.approx(3 * 30 * 2**0.5, rel=0.1)
    assert si.find_sites(exact, uere=40).table["radius_m"][0] == pytest.approx(120)


def test_a_plain_track_has_no_long_sites_and_a_slow_one_is_warned_of():
    def found(sd):
        model = {"covariance": sd**2, "tau_position": "2d", "tau_velocity": "1h"}
        return si.find_sites(simulate_track(np.arange(2400) * HOUR, **model))

    wide = found(2000)
    assert set(wide.table["kind"]) == {"brief stop"}
    assert (wide.warnings, findings_of(wide)[0].role) == ((), "blank")
    assert "slow movement" in found(100).warnings[0]


def test_a_den_that_is_left_is_told_from_a_collar_that_stays():
    left, stayed = (si.find_sites(traveller((300, stop))) for stop in (800, 1000))
    assert left.table[["kind", "collar_still"]].to_numpy().tolist() == [["central place", False]]
    assert (left.warnings, findings_of(left)[0].strength) == ((), "tentative")
    assert stayed.table["collar_still"].tolist() == [True]
    assert "drop-off" in stayed.warnings[0]
    assert findings_of(stayed)[0].role == "blank"


def test_an_animal_with_few_fixes_is_skipped_and_none_with_sites_is_no_error(tmp_path):
    found = si.find_sites(si.Fixes.from_tracks([traveller(), traveller(hours=3, name="b")]))
    assert found.skipped.to_numpy().tolist() == [["b", "Sites need at least 10 fixes."]]
    assert found.table.empty
    assert len(si.save(found, tmp_path)) == 4


@pytest.mark.parametrize(
    "options", [{"radius": 0}, {"radius": 1e-9}, {"radius": 50, "uere": 9}, {"return_within": "3"}]
)
def test_a_wrong_option_is_refused(options):
    with pytest.raises(si.InputError, match=f"`{next(iter(options))}="):
        si.find_sites(traveller(), **options)


@pytest.fixture(scope="module")
def pumas(shared):
    fixes = si.read_fixes(shared / "data" / "pumas" / "fixes.csv", to_crs=32719)
    return fixes, si.find_sites(fixes)


def test_every_large_cluster_of_gpseqclus_has_its_site(shared, pumas):
    sites = pumas[1].table.query("individual == 'P1'")
    clusters = pd.read_csv(shared / "reference" / "states" / "puma_clusters.csv")
    for own in clusters.itertuples():
        then = (sites["first"] <= own.last + "Z") & (sites["last"] >= own.first + "Z")
        there = np.hypot(sites["x"] - own.x, sites["y"] - own.y) <= 25
        assert (then & there & ((sites["fixes"] - own.fixes).abs() <= 3)).any(), own


def test_most_long_sites_that_were_visited_held_a_kill(shared, pumas):
    checked, kinds = pd.read_csv(shared / "data" / "pumas" / "checked.csv"), []
    for own in checked.itertuples():
        found = pumas[1]._found[own.individual]
        first, last = (pd.Timestamp(time).timestamp() for time in (own.first, own.last))
        then = (found.track.t >= first - HOUR) & (found.track.t <= last + HOUR)
        rows = found.rows[then & (np.hypot(*(found.track.xy - [own.x, own.y]).T) <= 30)]
        rows = rows[rows >= 0]
        kinds.append(found.table["kind"][np.bincount(rows).argmax()] if len(rows) else None)
    long, kill = np.isin(np.array(kinds, str), LONG_KINDS), checked["kill"] == 1
    counts = (pd.notna(kinds) & kill).sum(), (long & kill).sum(), long.sum()
    assert counts == pytest.approx((53, 33, 45), abs=3)


def test_every_birds_nest_has_a_long_site(shared):
    folder = shared / "data" / "nesting_birds"
    for nest in pd.read_csv(folder / "nests.csv").itertuples():
        fixes = si.read_fixes(folder / "fixes.csv", individuals=nest.individual)
        sites = si.find_sites(fixes).table.query("kind in @LONG_KINDS")
        place = transform(np.array([[nest.longitude, nest.latitude]]), WGS84, fixes.crs)
        assert np.hypot(*(sites[["x", "y"]].to_numpy() - place).T).min() <= 50, nest.individual

"""Collars that are not on the animal are found, and animals that rest are not mistaken for them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialinteract as si
from spatialinteract.core.data import suspect_fixes as sf

STEP = 4 * 3600.0


def roaming(count, seed=0, spread=400.0):
    rng = np.random.default_rng(seed)
    xy = rng.normal(0, spread, (count, 2))
    for i in range(1, count):
        xy[i] = 0.7 * xy[i - 1] + 0.71 * xy[i]
    return xy


def lying(count, place, seed=1):
    """Errors with the long tail of a collar on the ground."""
    rng = np.random.default_rng(seed)
    return place + 7 * rng.standard_t(3, (count, 1)) * rng.normal(size=(count, 2))


def found(*pieces):
    xy = np.vstack(pieces)
    suspects = sf.find_suspects(np.arange(len(xy)) * STEP, xy)
    return {reason: (rows[0], rows[-1]) for reason, rows in suspects}


def test_each_kind_is_found_with_its_rows():
    assert found(roaming(300)) == {}
    assert found(lying(100, [0, 0])) == {sf.NEVER_MOVED: (0, 99)}
    assert found(roaming(300), lying(900, [900, 0])) == {sf.STILL_AT_END: (300, 1199)}
    assert found(lying(30, [900, 0]), roaming(300)) == {sf.STILL_AT_START: (0, 29)}
    assert found(lying(8, [9e3, 0]), roaming(300)) == {sf.BEFORE_DEPLOYMENT: (0, 7)}
    assert found(roaming(150), [[5e4, 0]], roaming(150, 2)) == {sf.OUTLIER: (150, 150)}


def test_a_whole_life_of_a_collar():
    factory, road = lying(400, [7e5, 0]), [[5e5, 0], [2e5, 1e4]]
    assert found(factory, road, roaming(300), lying(60, [900, 0]), lying(9, [0, 4e4])) == {
        sf.BEFORE_DEPLOYMENT: (0, 401),
        sf.STILL_AT_END: (702, 761),
        sf.AFTER_RETRIEVAL: (762, 770),
    }


def test_a_carcass_that_is_dragged_is_one_stretch():
    spots = [lying(count, [900, 80 * i], i) for i, count in enumerate([40, 8, 30])]
    ((first, last),) = found(roaming(300), *spots).values()
    assert (first, last) == (pytest.approx(300, abs=1), 377)


def test_animals_that_rest_are_left_alone():
    den, nest = lying(600, [900, 0]), [lying(20, [0, 0], seed) for seed in range(8)]
    assert found(roaming(200), den, roaming(200, 2)) == {}
    assert found(roaming(200), lying(6, [900, 0])) == {}  # a day's rest
    kills = [lying(18, [900, 300 * i], i) for i in range(2)]
    assert found(roaming(99), kills[0], roaming(99, 2), kills[1]) == {}
    trips = [piece for i, shift in enumerate(nest) for piece in (roaming(9, i, 5e4), shift)]
    assert found(*trips[1:]) == {}
    assert found(roaming(300, spread=12)) == {}  # a tortoise


def test_a_migrant_that_sets_out_at_once_is_left_alone():
    winter, summer = np.add(roaming(20), [6e4, 0]), roaming(400, 2)
    assert found(winter, np.linspace(winter[-1], summer[0], 15), summer) == {}


def test_a_collar_that_is_fetched_is_dead_but_an_animal_that_walks_on_was_in_a_den():
    still, home = lying(200, [900, 0]), [[1700, 0], [3000, 500], [4000, 900]]
    assert found(roaming(300), still, home) == {sf.STILL_AT_END: (300, 502)}
    assert found(roaming(300), still, roaming(12, 2)) == {}
    earlier = [roaming(300), lying(9, [2000, 0], 2), roaming(20, 3)]
    assert found(*earlier, lying(200, [2000, 0])) == {}  # it has left this den before


def test_an_animals_own_journeys_and_trips_are_left_alone():
    flight = np.linspace([9e5, 0], [0, 0], 12)[1:-1]
    assert found(lying(4, [9e5, 0]), flight, roaming(300)) == {}
    trip = [[2e4, 0], [4e4, 5e3], [1.8e4, 0]]
    assert found(roaming(150), trip, roaming(150, 2), [[3e4, 0]], roaming(9, 3)) == {}
    assert found(roaming(150), trip, roaming(150, 2), [[9e5, 0]], roaming(9, 3)) == {
        sf.OUTLIER: (303, 303)
    }
    assert found(roaming(150), [[5e4, 0], [-5e4, 0]], roaming(150, 2)) == {sf.OUTLIER: (150, 151)}


def test_one_days_flight_is_no_drive_if_the_animal_flies_at_other_times():
    arrival = [lying(5, [3e5, 0]), [[1.5e5, 0]]]
    assert sf.BEFORE_DEPLOYMENT in found(*arrival, roaming(300))
    flights = [np.add(roaming(75, seed), [4e4 * (seed % 2), 0]) for seed in range(4)]
    assert found(*arrival, *flights) == {}


def test_fixes_dated_years_from_the_rest():
    def wrong(t):
        return [(why, len(rows)) for why, rows in sf.find_suspects(t, roaming(len(t)))]

    t, year = 1.6e9 + np.arange(200) * STEP, 365 * 86_400
    assert wrong(t - 1024 * 7 * 86_400 * (np.arange(200) < 150)) == [(sf.WRONG_DATE, 150)]
    assert wrong(np.r_[0, t]) == [(sf.WRONG_DATE, 1)]
    assert wrong(np.r_[t, t + 6 * year]) == []  # collared again


def test_warnings_name_the_animal_whose_track_the_option_would_cut():
    xy = np.vstack([roaming(300), roaming(300), lying(30, [900, 0])])
    animals, t = np.repeat([0, 1], [300, 330]), np.r_[0:300, 0:330] * STEP
    (warning,) = sf.suspect_warnings(["a", "b"], animals, t, xy)
    assert "'b' (30 fixes from 1970-02-20 00:00 UTC)" in warning
    assert "`drop_suspect=True` or `individuals=['b'], end='1970-02-19T20:00Z'`" in warning
    assert "end='4305600s'" in sf.suspect_warnings(["a", "b"], animals, t, xy, calendar=False)[0]
    masks = sf.suspect_rows(animals, t, xy)
    assert np.flatnonzero(masks.pop(sf.STILL_AT_END)).tolist() == list(range(600, 630))
    assert not masks


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(1, 40), st.sampled_from([0, 9, 400]), st.booleans())))
def test_no_fix_is_listed_twice(pieces):
    rng = np.random.default_rng(0)
    xy = np.vstack([[[0.0, 0]], *(rng.normal(far * 1e5, sd, (n, 2)) for n, sd, far in pieces)])
    suspects = sf.find_suspects(np.arange(len(xy)) * STEP, xy)
    rows = [row for suspect in suspects for row in suspect.rows]
    assert len(rows) == len(set(rows))
    assert set(rows) <= set(range(len(xy)))


@pytest.mark.filterwarnings("ignore::spatialinteract.SpatialInteractWarning")
def test_real_tracks(shared):
    def suspects(name, **options):
        tracks = si.read_fixes(shared / "data" / name / "fixes.csv", **options).values()
        return {t.name: [s.reason for s in sf.find_suspects(t.t, t.xy)] for t in tracks}

    for name in ("buffalo", "coati", "does", "jaguar", "nesting_birds"):
        assert not any(suspects(name).values())
    elk = suspects("elk")
    assert sf.STILL_AT_START in elk["GP2"]
    assert sf.STILL_AT_END in elk["YL25"]
    turtles = suspects("turtle", crs="local", time_unit="s")
    assert turtles == {"60s": [sf.NEVER_MOVED], "90s": [sf.NEVER_MOVED], "F231": [], "F403": []}

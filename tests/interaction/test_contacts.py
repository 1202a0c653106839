import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import wilcoxon

import spatialinteract as si
from spatialinteract.interaction import find_contacts, simulate_pair
from spatialinteract.interaction.contacts import indices

COLUMNS = {
    "n_simultaneous": "simultaneous",
    "Prox": "prox",
    "Ca": "ca",
    "Cs.Do": "mean_distance_m",
    "Cs.De": "expected_distance_m",
    "Cs.Cs": "cs",
    "Cs.p.Attract": "cs_p_closer",
    "Cs.p.Avoid": "cs_p_farther",
    "Cr": "cr",
    "DI.DI": "di",
    "DI.DI.theta": "di_direction",
    "DI.DI.d": "di_displacement",
    "DI.P.positive": "di_p_positive",
    "DI.P.negative": "di_p_negative",
    "IAB.IAB.obs": "iab",
    "IAB.IAB.exp": "iab_expected",
    "IAB.P.attract": "iab_p_closer",
    "IAB.P.avoid": "iab_p_farther",
}


def pair(xy_a, xy_b, t=None, lag=0):
    t = np.arange(len(xy_a)) * 600 if t is None else np.array(t)
    tracks = [si.Track(name="a", t=t, xy=xy_a), si.Track(name="b", t=t + lag, xy=xy_b)]
    return si.Fixes.from_tracks(tracks)


def test_deer_match_the_reference(shared):
    rows = pd.read_csv(shared / "data/deer/fixes.csv")
    rows["t"] = (pd.to_datetime(rows["timestamp"]) - pd.Timestamp(0)).dt.total_seconds()
    deer = si.Fixes.from_tracks(
        si.Track(name=str(name), t=own["t"], xy=own[["x", "y"]])
        for name, own in rows.groupby("individual-local-identifier")
    )
    met = find_contacts(deer, distance=50, tolerance="450s")
    wanted = pd.read_csv(shared / "reference/homerange/deer_interaction.csv", index_col=0)["value"]
    found = {name: met.table[column][0] for name, column in COLUMNS.items()}
    assert found == pytest.approx(wanted.drop("HAI").to_dict(), rel=1e-9, abs=0)
    assert met.events["fixes"].sum() == 226


def test_indices_by_hand():
    # Steps: both east (10 and 30 m), then only b moves, then neither.
    fixes = pair([[0, 0], [10, 0], [10, 0], [10, 0]], [[-20, 0], [10, 0], [10, 50], [10, 50]])
    row = find_contacts(fixes, distance=50).table.iloc[0]
    assert (row["prox"], row["ca"], row["mean_distance_m"]) == (0.5, 1, 30)
    assert row["di"] == pytest.approx((0.5 + 0 + 1) / 3)
    assert row["di_direction"] == pytest.approx(2 / 3)
    assert row["iab"] == pytest.approx(np.mean(np.exp([-0.08, 0, -0.5, -0.5])))
    assert row["cr"] == pytest.approx(200 / np.sqrt(200 / 3 * (600 + 5000 / 3)))


def test_runs_of_close_fixes_make_one_contact_until_a_gap():
    t = [0, 600, 1200, 1800, 2400, 9000]
    fixes = pair([[0, 0]] * 6, [[30, 0], [10, 0], [500, 0], [0, 20], [0, 40], [0, 6]], t, lag=60)
    events = find_contacts(fixes).events
    assert events["fixes"].tolist() == [2, 2, 1]
    assert events["distance_m"].tolist() == [10, 20, 6]
    assert events.get_coordinates().to_numpy().tolist() == [[5, 0], [0, 10], [0, 3]]
    assert events["end"][0] == pd.Timestamp("1970-01-01 00:10:30", tz="UTC")


def test_animals_that_never_meet_are_not_called_attracted():
    met = find_contacts(simulate_pair(np.arange(100) * 3600), distance=0.001)
    assert met.events.empty
    assert met.table.loc[0, ["iab_p_closer", "iab_p_farther"]].tolist() == [1, 1]
    assert "No two animals" in met.findings()[0]


def test_long_tracks_use_evenly_spaced_shifts(monkeypatch):
    fixes = simulate_pair(np.arange(3000) * 3600, potential=-3)
    exact = find_contacts(fixes).table.iloc[0]
    monkeypatch.setattr(indices, "_ALL_SHIFTS_UP_TO", 100)
    rough = find_contacts(fixes).table.iloc[0]
    assert (exact["iab_p_closer"], rough["iab_p_closer"]) == (1 / 3000, 1 / 1000)
    assert rough["cs"] == pytest.approx(exact["cs"], abs=1e-3)


def test_unusable_pairs_are_explained():
    still = [[0, 0]] * 5
    with pytest.raises(si.AnalysisError, match="longer tolerance"):
        find_contacts(pair(still, still, lag=200), tolerance="1min")
    with pytest.raises(si.AnalysisError, match="never come within 50 m"):
        find_contacts(pair(still, [[51, 0]] * 5))
    with pytest.raises(si.InputError, match="from_tracks"):
        find_contacts(pair(still, still)["a"])
    assert np.isnan(
        find_contacts(pair(still, still)).table.loc[0, ["cs", "cr"]].astype(float)
    ).all()


@given(st.lists(st.integers(-6, 6), min_size=50, max_size=90).filter(any))
def test_signed_ranks_with_ties_and_zeros_agree_with_scipy(differences):
    found = indices._signed_rank_p(np.array(differences, float))
    for name, side in (("cs_p_closer", "less"), ("cs_p_farther", "greater")):
        expected = wilcoxon(differences, alternative=side, correction=True, method="asymptotic")
        assert found[name] == pytest.approx(expected.pvalue, rel=1e-9)

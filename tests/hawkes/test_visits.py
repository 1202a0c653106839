"""The test of links: its counts, its adjustment, and its verdicts under shared causes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialinteract as si
from benchmarks.studies.hawkes_shared_causes import QUICK, SCENARIOS, simulate
from spatialinteract.core.inference import holm
from spatialinteract.hawkes import simulate_hawkes
from spatialinteract.hawkes.events import DAY_TICKS, events_of
from spatialinteract.hawkes.visits.counts import AFTER, BEFORE, count_meetings, visits_of
from spatialinteract.hawkes.visits.verdict import judge

HOUR = DAY_TICKS // 24
NAMED = {scenario.name: scenario for scenario in SCENARIOS}


def meetings_in(survey, window=6 * HOUR):
    return count_meetings(visits_of(events_of(survey, ["a", "b"])), window)


def test_a_week_worked_by_hand(survey_of):
    # b comes at noon on day 3, just after a burst of a. On day 5, a comes both before noon and
    # after it. The camera stops too early on day 6 for that noon to be a control, which leaves six.
    rows = [("c", "a", day) for day in (3.40, 3.41, 3.42, 5.45, 5.6, 6.45)] + [("c", "b", 3.5)]
    meetings = meetings_in(survey_of(rows, [("c", 0, 2.5), ("c", 2.5, 6.9)]))
    assert meetings.observed[[BEFORE, AFTER], 0, 1, 0].tolist() == [1, 0]
    assert meetings.expected[[BEFORE, AFTER], 0, 1, 0] == pytest.approx([2 / 6, 1 / 6])
    assert meetings.observed_by_lag[1, 0].argmax() == 9  # 2.4 h after: from 1.5 to 3 h


@settings(max_examples=30)
@given(
    hours=st.lists(
        st.tuples(st.sampled_from("ab"), st.integers(0, 959)), min_size=2, max_size=80, unique=True
    ),
    window=st.sampled_from([1, 6, 7, 24]),
    pause=st.integers(1, 900),
)
def test_counts_equal_a_direct_count(survey_of, hours, window, pause):
    periods = [(0, pause), (pause + 30, 960)]
    hours = [(name, at) for name, at in hours if not pause < at < pause + 30] + [("a", 960)]
    rows, effort = (
        [("c", name, at / 24) for name, at in hours],
        [("c", a / 24, b / 24) for a, b in periods],
    )
    found = meetings_in(survey_of(rows, effort), window * HOUR)
    spacing, observed, expected = 24 * -(-window // 6), 0, 0
    for at in (at for name, at in hours if name == "b"):
        week = at % spacing + spacing * (at // spacing // 7 * 7 + np.arange(7))
        counts = {
            now: sum(name == "a" and 0 < now - then < window for name, then in hours)
            for now in week
            if any(a <= now - 2 * window and now + 2 * window <= b for a, b in periods)
        }
        if at in counts and len(counts) > 1:
            observed, expected = observed + counts[at], expected + np.mean([*counts.values()])
    assert found.observed[BEFORE, 0, 1, 0] == observed
    assert found.expected[BEFORE, 0, 1, 0] == pytest.approx(expected)


@given(st.lists(st.floats(0, 1), min_size=1, max_size=8).map(np.array))
def test_equal_weights_give_holm(p):
    np.testing.assert_allclose(holm(p, np.full(len(p), 0.5)), holm(p), atol=1e-15)


def verdict_on(survey, species):
    visits = visits_of(events_of(survey, species))
    return judge(count_meetings(visits, 6 * HOUR), visits.counts.sum(axis=0))


def verdicts(name, runs, **changes):
    scenario = replace(NAMED[name], **changes)
    return [verdict_on(simulate(scenario, seed), ["a", "b", "c"]) for seed in range(runs)]


@pytest.mark.parametrize(
    "name", ["Carcasses", "Carcasses, and different hours", "Carcasses, one species a day late"]
)
def test_a_shared_cause_is_associated_but_not_supported(name):
    found = verdicts(name, 20)
    assert all(each.associated.any() for each in found)
    assert sum(each.supported.any() for each in found) <= 3  # exceeded once in 60 at a rate of 5%


def test_a_lasting_response_does_not_echo_as_avoidance():
    for each in verdicts("Each visit is followed within 36 h", 10, followed=1, lasting=24):
        assert each.supported[1, 0]
        assert not each.supported[0, 1]


def test_rare_taxa_do_not_dilute_the_adjustment():
    survey = simulate(NAMED["The same, among 40 rare taxa"], 0)
    alone, among = verdict_on(survey, ["a", "b", "c"]), verdict_on(survey, survey.species)
    assert among.p[1, 0] == alone.p[1, 0]
    assert among.p_adjusted[1, 0] < 1.25 * alone.p_adjusted[1, 0]


def test_the_ratio_measures_the_planted_change():
    links = si.fit_hawkes(simulate(NAMED["The rate falls by 60% for 6 h"], 0), **QUICK).links
    link = links.set_index(["source", "target"]).loc["a", "b"]
    # Its own day is one of the seven that a visit is compared with.
    error = 3 * np.sqrt(link["observed"]) / link["expected"]
    assert link["ratio"] == pytest.approx(0.4 / (6.4 / 7), abs=error)
    assert link["ratio_before"] == pytest.approx(1, abs=3 / np.sqrt(link["expected"]))


def test_a_supported_link_that_the_lasso_drops_still_has_a_direction_and_a_map(planted):
    fit = si.fit_hawkes(planted, gamma=1000, **QUICK)
    links = fit.links[fit.links["supported"]]
    assert not links["selected"].any()
    assert sorted(links["direction"]) == ["attraction", "avoidance"]
    assert ((links["ratio"] > 1) == (links["direction"] == "attraction")).all()
    assert len(fit.outputs()["stations.gpkg"]) == 30


def test_one_animal_under_two_labels_is_pointed_out():
    survey = simulate_hawkes(
        {"deer": 0.5, "unknown": 0.1}, links={("deer", "unknown"): [200]}, bin_width="1min"
    )
    assert "one animal under two labels" in si.fit_hawkes(survey, **QUICK).warnings[0]


def test_a_survey_too_small_says_so():
    fit = si.fit_hawkes(
        simulate_hawkes({"a": 1, "b": 1}, links={("a", "b"): [2]}, cameras=5), **QUICK
    )
    assert fit.links["p_adjusted"].isna().all()
    assert "too small for the test" in fit.warnings[0]
    assert fit.findings()[0].startswith("No link between species can be tested")


def test_a_long_list_of_taxa_is_cut_to_those_with_records():
    rates = {"fox": 0.4, "hare": 0.4} | {f"rare-{number:03}": 0.002 for number in range(128)}
    survey = simulate_hawkes(rates, links={("hare", "fox"): [0.8]})
    fit = si.fit_hawkes(survey, **QUICK)
    assert {*fit.skipped["species"], "fox", "hare"} == set(survey.species)
    assert any("with fewer than 30 records each: 'rare-" in text for text in fit.warnings)
    rows = survey.detections[survey.detections["species"].isin(["fox", "hare"])]
    pd.testing.assert_frame_equal(
        fit.links, si.fit_hawkes(replace(survey, detections=rows), **QUICK).links
    )
    with pytest.raises(si.AnalysisError, match="No species has 10,000 records"):
        si.fit_hawkes(survey, min_records=10_000)

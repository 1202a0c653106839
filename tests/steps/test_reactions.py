"""Reactions on simulated truth, on cases worked by hand, and on bad input."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import spatialinteract as si
from spatialinteract.core.data.day_classes import DayClasses
from spatialinteract.core.sentences import concern
from spatialinteract.steps import simulate_steps
from spatialinteract.steps.choices import StepEnds
from spatialinteract.steps.reactions import fit, scores
from spatialinteract.steps.reactions.cues import Sightlines
from spatialinteract.steps.reactions.options import ReactionOptions
from spatialinteract.steps.regular import RegularSteps

HOME = {"centre": (0, 0), "sigma": 700, "duration": "63d"}
HOUR, DAY = 3600, 86_400


def verdicts(table):
    return table.query("stronger").set_index(["focal", "other"])


@pytest.fixture(scope="module")
def found(study, layers):
    return si.fit_reactions(study, "cover", covariates=layers)


@pytest.fixture(scope="module")
def pair(study):
    return study.subset(individuals=["deer-1", "wolf-1"])


def test_cues_read_the_past_and_wrap_round():
    step = RegularSteps(np.array([2.0 * HOUR]), *np.zeros((2, 1, 2)), *np.ones((3, 1)))
    ends = StepEnds(np.array([[0.0, 50]]), *np.zeros((3, 1, 2)))
    # The other is at 100 m a minute into the step, was at 0 m, and will be at 50 m.
    t = np.array([-4 * HOUR + 30 * DAY, 2 * HOUR + 60, 3 * HOUR])
    xy = np.array([[0.0, 0], [100, 0], [50, 0]])
    others = [(t[[1, 2, 0]], xy[[1, 2, 0]])]
    options = ReactionOptions(HOUR, 100, DAY, None, DayClasses())
    values, known = Sightlines.of(step, ends, others, 0, 30, options).cues(
        slice(None), np.array([0, 1, 2])
    )
    assert known[:, 0].tolist() == [[True, False, False], [True, True, False]]
    assert_allclose(values[0, 0, 0], np.exp([-1, -0.5]), 1e-6)
    assert_allclose(values[1, 0, 0], (1 - 6.02 / 24) * np.array([1, 0.75**2]), 1e-6)
    assert_allclose(values[1, 0, 1], (1 - 23.02 / 24) * np.array([0.75**2, 1]), 1e-5)


def test_deer_avoid_wolves_and_not_the_reverse(found):
    species = verdicts(found.species_table)
    avoiding = species.loc["deer", "wolf"]
    assert (avoiding.direction, avoiding.cue, avoiding.animals) == ("avoidance", "proximity", 3)
    assert avoiding.low < -8 < avoiding.high < 0
    assert species.supported.tolist() == [False, True, False, False]
    assert set(verdicts(found.table).query("supported").index.map(lambda p: p[0][0] + p[1][0])) == {
        "dw"
    }
    assert (found.table.shifts == 40).all()
    assert (found.table.p_adjusted >= found.table.p).all()
    assert found.findings()[0].startswith("Collared deer (3 animals) step away from wolf: a place")
    assert len(found.findings()) <= 12


def test_a_species_sums_its_animals_scores(found):
    each = found.animals_to_species.query("other == 'wolf' and focal.str.startswith('deer')")
    whole = found.species_table.query("focal == 'deer' and other == 'wolf'")
    assert_allclose(each.groupby("cue").z.sum(), whole.z)


def test_a_species_of_one_animal_gives_that_pairs_result(pair):
    found = si.fit_reactions(pair)
    figures = found.table.columns[2:]
    assert_frame_equal(found.species_table[figures], found.table[figures])
    assert_frame_equal(found.animals_to_species[figures], found.table[figures])


def test_one_of_a_species_collared_in_turn_is_that_species(pair):
    wolf = pair["wolf-1"]
    halves = [
        replace(wolf.take(some), name=f"w{n}")
        for n, some in enumerate([slice(270), slice(270, None)])
    ]
    options = {"focal": "deer", "overlap": "none"}
    in_turn = si.fit_reactions(si.Fixes.from_tracks([pair["deer-1"], *halves]), **options)
    assert_frame_equal(in_turn.species_table, si.fit_reactions(pair, **options).species_table)


def test_a_follower_of_scent_is_found_by_the_trail():
    hare = simulate_steps(name="hare", seed=1, **HOME)
    fox = simulate_steps(name="fox", others=[hare], trail=2, seed=2, **HOME)
    found = si.fit_reactions(si.Fixes.from_tracks([hare, fox]), focal="fox", reach=300)
    row = verdicts(found.table).loc["fox", "hare"]
    assert (row.direction, row.cue) == ("attraction", "trail")
    assert abs(row.estimate - 2) < 3 * row.se
    assert found.findings()[0].startswith("fox steps towards hare's trail of the last 24 h")


def test_a_leader_is_not_said_to_avoid():
    path = simulate_steps(interval="40min", mean_length=120, kappa=3, **HOME)
    leader = replace(path.take(slice(1, None, 3)), name="a")
    behind = replace(leader, name="b", xy=path.xy[::3])
    herd = si.Fixes.from_tracks(replace(track, species="elk") for track in (leader, behind))
    found = si.fit_reactions(herd)
    assert verdicts(found.table).direction.tolist() == ["leads", "attraction"]
    assert any("is no sign of avoidance" in sentence for sentence in found.findings())
    assert found.warnings[0].startswith("Some animals of 'elk' travel together")


def test_companions_that_move_as_one_are_pointed_out(pair):
    wolf = pair["wolf-1"]
    cub = replace(
        wolf, name="cub", xy=wolf.xy + np.random.default_rng(0).normal(0, 5, wolf.xy.shape)
    )
    nothing, companions, *_ = si.fit_reactions(si.Fixes.from_tracks([wolf, cub])).findings()
    assert nothing.startswith("No animal was shown")
    assert "neither shown to follow the other: cub with wolf-1" in companions


def test_days_of_a_class_are_compared_with_their_like():
    def weekender(name, seed):
        week = simulate_steps(name=name, seed=seed, **HOME)
        refuge = simulate_steps(**HOME | {"centre": (900, 0), "sigma": 200}, seed=seed + 10)
        return replace(week, xy=np.where((week.times.day_of_week > 4)[:, None], refuge.xy, week.xy))

    fixes = si.Fixes.from_tracks([weekender("a", 1), weekender("b", 2)])
    dates = pd.date_range("2024-01-01", periods=63)
    listed = dict.fromkeys(dates[dates.day_of_week > 4], "busy")
    default, blind, told = (
        si.fit_reactions(fixes, focal="a", **options)
        for options in ({}, {"weekend": "none"}, {"weekend": "none", "day_classes": listed})
    )
    weekly = [each.scores.query("shift % 7 == 0").z.mean() for each in (blind, default)]
    assert weekly[0] > 1.5 > 0.75 > abs(weekly[1])
    assert_allclose(told.scores.z, default.scores.z, atol=1e-4)


def test_cues_too_many_to_keep_give_the_same_scores(pair, monkeypatch):
    kept = si.fit_reactions(pair, focal="deer")
    monkeypatch.setattr(scores, "_MOST_CUES_KEPT", 0)
    assert_frame_equal(si.fit_reactions(pair, focal="deer").scores, kept.scores)


def test_steps_longer_than_the_memory_have_no_trail(pair):
    found = si.fit_reactions(pair, memory="2h")
    assert set(found.table.cue) == {"proximity"}
    assert found.warnings[0].startswith("Trails were not tested")


def test_what_cannot_be_tested_gets_a_reason_and_the_rest_go_on(pair):
    wolf = pair["wolf-1"]
    odd = {
        "brief": wolf.take(slice(100)),
        "erratic": wolf.take(np.cumsum(np.random.default_rng(0).integers(2, 9, 90))),
        "far": replace(wolf, xy=wolf.xy + 50_000),
    }
    fixes = si.Fixes.from_tracks([*pair.values(), *(replace(t, name=n) for n, t in odd.items())])
    found = si.fit_reactions(fixes, interval="2h", focal=["deer", "erratic"])
    reasons = found.skipped.set_index(["focal", "other"]).reason
    assert "under 21 days" in reasons["deer-1", "brief"]
    assert "do not overlap" in reasons["deer-1", "far"]
    assert "irregular" in reasons["erratic", ""]
    assert list(verdicts(found.table).index) == [("deer-1", "erratic"), ("deer-1", "wolf-1")]
    with pytest.raises(si.AnalysisError, match="They hardly meet"):
        si.fit_reactions(fixes.subset(individuals=["deer-1", "far"]), overlap="none")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_shift": "5d"}, "of 10d or more"),
        ({"max_shift": "36h"}, "whole days"),
        ({"memory": "30d"}, "of 25d or more"),
        ({"reach": -1}, "above zero"),
        ({"focal": "dear"}, "Choose one of 'deer', 'wolf'"),
        ({"day_classes": {"1999-01-01": "hunt"}}, "none lies in the time of the fixes"),
    ],
)
def test_bad_options_are_refused(pair, options, message):
    with pytest.raises(si.InputError, match=message):
        si.fit_reactions(pair, **options)


def test_arrows_leave_the_animal_that_reacts(found, study):
    network = found.network
    assert len(network) == (verdicts(found.table).direction != "none").sum()
    assert network.attrs["arrows"]
    first = network.iloc[0]
    assert first.verdict == "avoidance"
    ends = [np.median(study[name].xy, axis=0) for name in (first.focal, first.other)]
    assert_allclose(first.geometry.coords, ends)


def test_figures_show_the_network_the_distances_and_the_shifts(found):
    assert len(si.plot(found).patches) == len(found.network)
    panel = si.plot(found, kind="distance", focal="deer", other="wolf")
    assert panel.lines[1].get_ydata()[0] == pytest.approx(np.exp(found.species_table.estimate[2]))
    shifts = si.plot(found, kind="shifts", focal="deer-1", other="wolf-1")
    assert [len(cue.get_offsets()) for cue in shifts.collections] == [40, 40]
    with pytest.raises(si.InputError, match="No such direction"):
        si.plot(found, kind="shifts", focal="bear")
    pyplot.close("all")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"proximity": -1}, "nobody to react to"),
        ({"kappa": -1}, "zero"),
        ({"others": ["a"]}, "tracks"),
    ],
)
def test_the_simulator_refuses_bad_options(options, message):
    with pytest.raises(si.InputError, match=message):
        simulate_steps(**HOME, **options)


def test_a_large_studys_reasons_for_skipping_are_said_once():
    reasons = [*(concern(f"With {count} others: Far.", "Far.", "a") for count in (3, 9)), "Few."]
    (note,) = fit._skipped_notes(reasons)
    assert note.endswith("skipped. Far. Few.")

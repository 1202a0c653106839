"""Gaps and duty cycles in the tests that shift time, and the places where pairs met."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spatialinteract as si
from spatialinteract.interaction.envelopes.places import meeting_places
from spatialinteract.interaction.options import EnvelopeOptions
from spatialinteract.interaction.patterns.point_sets import Points

HOUR = 3600.0


def wanderers(hours, names="ab", seed=0):
    """Independent animals, each fix drawn afresh from one range."""
    rng = np.random.default_rng(seed)
    return [
        si.Track(name=name, t=HOUR * hours, xy=rng.normal(0, 1000, (len(hours), 2)))
        for name in names
    ]


def pair_tests(tracks):
    return si.interaction.pairwise_tests(si.Fixes.from_tracks(tracks), nulls=["time_shift"])


def test_places_by_hand():
    x = np.array([0, 50, 100, 1000, 1010, 5000, 7000, 9000.0])
    apart = np.where(x == 9000, 201, 20)
    a, b = (Points(n, np.c_[x, y], HOUR * np.arange(8)) for n, y in (("a", 0 * x), ("b", apart)))
    found = [
        [each[k] for k in ("x", "y", "share")] for each in meeting_places(a, b, EnvelopeOptions())
    ]
    assert_allclose(found, [[0, 10, 3 / 7], [1000, 10, 2 / 7], [5000, 10, 1 / 7]])


def test_a_feeder_is_mapped_and_the_attraction_fails_elsewhere():
    hours, rng = np.arange(84 * 24), np.random.default_rng(1)
    fed = (rng.random(84) < 0.3)[hours // 24] & (hours % 24 // 3 == 6)
    found = pair_tests(
        replace(t, xy=np.where(fed[:, None], t.xy / 50 + 500, t.xy)) for t in wanderers(hours)
    )
    row, top = found.table.iloc[0], found.outputs()["meeting_places.gpkg"].iloc[0]
    assert (row.direction, row.supported) == ("attraction", True)
    assert row.p_elsewhere > 0.05
    assert np.hypot(top.geometry.x - 500, top.geometry.y - 500) < 200
    assert top.encounters >= fed.sum()
    assert "It is not shown away from the 3 places" in found.findings()[0]


def test_companions_hold_elsewhere_and_strangers_have_no_places():
    a, b = wanderers(hours := np.arange(42 * 24))
    together = np.random.default_rng(1).random(len(hours)) < 0.1
    found = pair_tests([a, replace(b, xy=np.where(together[:, None], a.xy + 20, b.xy))])
    assert (found.table["p_elsewhere"] <= 0.05).all()
    assert "That holds away from the 3 places" in found.findings()[0]
    strangers = pair_tests([a, b])
    assert strangers.table["p_elsewhere"].isna().all()
    assert "meeting_places.gpkg" not in strangers.outputs()


def test_two_that_never_leave_their_place_cannot_be_tested_elsewhere():
    a, _ = wanderers(np.arange(42 * 24))
    found = pair_tests([replace(a, xy=a.xy / 50), replace(a, name="b", xy=a.xy / 50 + 1)])
    assert "Too few fixes lie away from the 1 place with 100%" in found.findings()[0]


@pytest.mark.parametrize(
    ("cycle", "on", "warned"), [(51, 8, True), (24, 8, False), (720, 168, False)]
)
def test_a_duty_cycle_is_named_if_it_empties_the_rotations(cycle, on, warned):
    hours = np.flatnonzero(np.arange(120 * 24) % cycle < on)
    notes = [note for note in si.envelope_test(*wanderers(hours)).warnings if "duty cycle" in note]
    assert ["shift='51h'" in note for note in notes] == [True] * warned


def test_reactions_are_shifted_only_onto_tracked_days():
    hours = np.arange(0, 250 * 24, 4)
    fixes = si.Fixes.from_tracks(wanderers(hours[hours // 24 % 30 < 7]))
    found = si.fit_reactions(fixes, focal="a")
    assert found.table["shifts"].tolist() == [40, 40]
    assert (found.scores["z"] != 0).all()
    assert not found.scores["shift"].between(8, 22).any()
    assert any("replaced by longer ones" in note for note in found.warnings)


def test_reactions_with_too_few_tracked_shifts_are_refused():
    hours = np.arange(0, 100 * 24, 1)
    fixes = si.Fixes.from_tracks(wanderers(hours[(hours < 5 * 24) | (hours >= 95 * 24)]))
    with pytest.raises(si.AnalysisError, match="Gaps in their tracks leave under 20 shifts"):
        si.fit_reactions(fixes)


@pytest.mark.parametrize(("name", "longest"), [("one_week_a_month", "20d"), ("two_winters", None)])
def test_eight_independent_animals_with_gaps_show_no_reaction(shared, name, longest):
    fixes = si.read_fixes(shared / "inputs/field-2/other/1_reactions_gap" / f"{name}.csv")
    table = si.fit_reactions(fixes, max_shift=longest).table
    assert len(table) == 2 * 8 * 7
    assert not table["supported"].any()

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spatialinteract as si
from benchmarks.studies.argos import AREA, CLASSES, PUBLISHED, argos_track
from spatialinteract.movement.location_error import ErrorModel

pytestmark = pytest.mark.filterwarnings("ignore::spatialinteract.SpatialInteractWarning")

MIXED = si.Track(
    name="a",
    t=np.arange(4) * 3600,
    xy=np.arange(8).reshape(4, 2),
    attributes=pd.DataFrame(
        {
            "argos_class": ["3", "B", "B", None],
            "argos_major_m": [np.nan, 400, 0, np.nan],
            "argos_minor_m": [np.nan, 200, 0, np.nan],
        }
    ),
)


def test_an_ellipse_comes_before_a_class_and_gps_keeps_its_own_error():
    # 68% of a circular normal lies within 1.5096 standard deviations.
    expected = [(490 / 1.5096) ** 2, (400**2 + 200**2) / 4, (10280 / 1.5096) ** 2]
    assert ErrorModel().variances(MIXED) == pytest.approx([*expected, 400], rel=1e-4)
    assert ErrorModel(10).variances(MIXED) == pytest.approx([*expected, 50], rel=1e-4)


def test_a_stated_error_wins_for_argos_alone_and_the_default_can_be_declined():
    assert ErrorModel(10).variances(MIXED.take(np.arange(3))) == pytest.approx([50] * 3)
    assert ErrorModel(argos=False).variances(MIXED) is None


@pytest.mark.parametrize("size", [1 / 3, 2])
def test_the_errors_follow_tags_that_are_better_or_worse_than_published(size):
    track = argos_track(0, sd=PUBLISHED * size)
    found = np.sqrt(ErrorModel().variances(track)[track.attributes["argos_class"] == CLASSES[-1]])
    assert found == pytest.approx(PUBLISHED[-1] * size, rel=0.2)


@pytest.mark.slow
def test_a_range_is_not_inflated_by_argos_error():
    ranges = [si.home_range(argos_track(seed), levels=[95]).table for seed in range(7)]
    assert pd.concat(ranges)["area_km2"].median() == pytest.approx(AREA, rel=0.25)
    exact = si.home_range(argos_track(0), levels=[95], argos_error=False)
    assert exact.table["area_km2"][0] > 5 * AREA


def test_contacts_say_when_the_distance_is_within_the_error():
    track = argos_track(0)
    fixes = si.Fixes.from_tracks(
        [replace(track, name="a"), replace(track, name="b", xy=track.xy + 9)]
    )
    near, far = (si.interaction.find_contacts(fixes, distance=each) for each in (100, 30_000))
    assert "100 m is within the fixes' error" in " ".join(near.warnings)
    tested = si.envelope_test(fixes["a"], fixes["b"], simulations=19)
    assert "Shorter distances are within the fixes' error" in " ".join(tested.warnings)
    assert "error" not in " ".join(far.warnings)

"""Rests that shrink slopes, and missed fixes that pass for avoidance."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

import spatialinteract as si
from spatialinteract.core.geo.surface import sample_surface
from spatialinteract.habitat.inference.fix_success import _Due, _neighbours, _regress
from spatialinteract.steps import simulate_steps

HOME = {"centre": (500_000, 5_200_000), "sigma": 900, "crs": 32633, "duration": "120d"}
AREA = shapely.box(495_000, 5_195_000, 505_000, 5_205_000)
fit_steps = partial(si.fit_step_selection, maps=False, available_steps=21)


def with_rests(track, rng):
    """Stand still for half of the time, with 20 m of error. Also give the true places."""
    true = track.xy[np.cumsum(np.cumsum(rng.random(len(track)) < 0.25) % 2)]
    return replace(track, xy=true + rng.normal(0, 20, true.shape)), true


def says(result, words):
    return [note for note in result.warnings if words in note]


@pytest.fixture(scope="module")
def traveller(layers):
    return simulate_steps({"cover": 1}, covariates=layers, **HOME)


def test_rests_are_named_and_a_least_step_restores_the_slope(traveller, layers):
    track, true = with_rests(traveller, np.random.default_rng(0))
    # The same journey and location error, without the rests.
    arrivals = track.xy[np.r_[True, np.diff(true, axis=0).any(axis=1)]]
    journey = replace(traveller.take(slice(len(arrivals))), xy=arrivals)
    fit = partial(fit_steps, formula="cover", covariates=layers)
    plain, mended = fit(track), fit(track, min_step=100, maps=True, walkers=4, walk_steps=5)
    assert "min_step=100" in says(plain, "Rests shrink slopes")[0]
    assert (
        not says(mended, "Rests") + says(mended, "off the rasters") + says(fit(traveller), "Rests")
    )
    shrunk, restored = (each.table.set_index("term").loc["cover"] for each in (plain, mended))
    wanted = fit(journey, min_step=100).table.set_index("term").loc["cover", "estimate"]
    assert shrunk.estimate < wanted - shrunk.se
    assert restored.estimate == pytest.approx(wanted, abs=restored.se / 2)  # nearly the same steps
    counts = mended.summary.iloc[0]
    assert counts.short + counts.steps == plain.summary["steps"].item()
    assert counts.available < 0.95 * 21 * counts.steps


def test_an_rsf_leaves_out_the_fixes_at_rest(layers):
    xy = np.array(HOME["centre"]) + np.random.default_rng(0).normal(0, 900, (50, 2))
    track = si.Track(name="a", t=3600 * np.arange(150), xy=xy.repeat(3, axis=0), crs=32633)
    found = si.fit_rsf(track, "cover", covariates=layers, available=AREA, min_step=1)
    assert found.summary["fixes"].item() == 49


def test_the_fixes_that_were_due():
    # One is missed at 3, a longer gap follows, and from 20 the schedule is slower.
    t = np.r_[0, 1, 2, 4, 5, 10:21, 22:32:2].astype(float)
    before, after = _neighbours(t)
    assert t[before[after - before == 1]].tolist() == [2]
    assert t[before[after - before == 2] + 1].tolist() == [1, *range(11, 20)]


def test_two_classes_give_the_log_ratio_of_their_success():
    made = np.r_[np.arange(100) < 90, np.arange(100) < 60]
    habitat, one = np.repeat([0.0, 1], 100)[:, None], np.zeros(200, dtype=int)
    slopes, covariance, clear = _regress(_Due(made, habitat, made, one, np.arange(200)))
    assert_allclose(slopes, [np.log(0.6 / 0.9)])
    assert_allclose(covariance, [[0.1 / 90 + 0.4 / 60]])
    assert clear.all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "fit", [fit_steps, partial(si.fit_rsf, available=AREA, availability="integrated")]
)
def test_missed_fixes_are_named_and_corrected(layers, fit):
    forest, rng = layers["cover"].copy(data=1.0 * (layers["cover"] > 0)), np.random.default_rng(0)
    rested = [with_rests(simulate_steps(name=f"a{n}", seed=n, **HOME), rng) for n in range(5)]

    def fitted(success, **options):
        draws = np.random.default_rng(1)
        fixes = si.Fixes.from_tracks(
            track.take(draws.random(len(true)) < np.where(inside, success, 0.98))
            for track, true in rested
            for inside in [sample_surface(forest, true, track.crs) == 1]
        )
        return fit(fixes, covariates={"forest": forest}, **options)

    plain, mended = fitted(0.6), fitted(0.6, correct_fix_success=True)
    assert "fix success falls with 'forest'" in says(plain, "fix success")[0]
    assert not says(mended, "fix success") + says(fitted(0.98), "fix success")
    before, after = (each["all animals"].table.iloc[0] for each in (plain, mended))
    added = np.sqrt(after.se**2 - before.se**2)
    assert after.estimate - before.estimate == pytest.approx(-np.log(0.6 / 0.98), abs=3 * added)
    assert after.low < 0 < after.high


def test_a_correction_that_cannot_be_measured_is_not_passed_over(traveller, layers):
    found = fit_steps(traveller, "cover", covariates=layers, correct_fix_success=True)
    assert says(found, "no slope was corrected")

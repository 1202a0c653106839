import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

import spatialinteract as si
from spatialinteract.core.drawing.plotting import figures_of
from spatialinteract.group import fit_group_movement, simulate_group
from spatialinteract.group.check import deviation_p, k_star

START = [[0, 0], [8, 0], [0, 8], [8, 8], [4, 14]]
WALK = {"beta": 0.3, "sigma2": 1.7, "gamma": (-1.2, 1.5), "sigma2_error": 0.2}
PULL = {"interaction": "attraction-repulsion", "theta": (100, 12, 0.5), "hard_core": 2}
QUICK = {"chains": 1, "draws": 20, "warmup": 20, "simulations": 20}


@pytest.fixture(scope="module")
def herd():
    return simulate_group(range(120), START, **WALK, **PULL)


@pytest.fixture(scope="module")
def brief(herd):
    return si.Fixes.from_tracks(track.take(slice(30)) for track in herd.values())


@pytest.fixture(scope="module")
def fit(herd):
    """A fit with a tenth of the fixes missing and one animal that joins late."""
    rng = np.random.default_rng(0)
    tracks = [track.take(rng.random(120) > 0.1) for track in herd.values()]
    fixes = si.Fixes.from_tracks([tracks[0].take(slice(5, None)), *tracks[1:]])
    return fit_group_movement(fixes, chains=2, draws=400, warmup=300, simulations=40)


@pytest.mark.slow
def test_the_truth_is_recovered(fit):
    truth = {"beta": 0.3, "gamma_x": -1.2, "gamma_y": 1.5, "sigma2": 1.7, "sigma2_error": 0.2}
    truth = pd.Series(truth | {"theta2": 12})
    draws = fit.draws[truth.index]
    assert ((draws.mean() - truth).abs() < 3.5 * draws.std()).all()
    assert draws["theta2"].std() < 1


def test_the_check_tells_the_models_apart(fit):
    p = fit.k_star.groupby("model")["p"].first()
    assert p["independent"] < 0.05 < p["interacting"]
    assert "closer together than the independent" in fit.findings()[0]
    assert "agrees with the interacting" in fit.findings()[1]


def test_unidentified_parameters_are_reported(fit):
    identified = fit.table.set_index("parameter")["identified"]
    assert identified[["beta", "sigma2", "theta2"]].all()
    assert not identified["theta3"]
    assert any("'theta3'" in text and "identify" in text for text in fit.warnings)


def test_smoothing_fills_the_missing_fixes(fit, herd):
    smoothed, seen = fit.smoothed["animal-2"], herd["animal-2"]
    misses = smoothed.xy - seen.xy[np.isin(seen.t, smoothed.t)]
    assert len(smoothed) > len(fit.simulate()["animal-2"])
    assert misses.std() < np.sqrt(WALK["sigma2_error"])


def test_every_figure_is_drawn_from_a_pickled_fit(fit):
    copy = pickle.loads(pickle.dumps(fit))
    for kind in figures_of(copy):
        axes = si.plot(copy, kind=kind, ax=Figure().subplots())
        assert all(ax.lines and ax.get_xlabel() for ax in np.ravel(axes))


def test_the_answer_does_not_depend_on_the_units(brief):
    metre, second = 1 / 250, 1 / 25
    scaled = si.Fixes.from_tracks(
        replace(track, t=track.t * second, xy=track.xy * metre + 7) for track in brief.values()
    )
    speed = metre / second
    factors = [1 / second, speed, speed, speed**2 / second, metre**2, 1, metre, 1 / metre, metre]
    first, other = (fit_group_movement(fixes, **QUICK).table for fixes in (brief, scaled))
    # The same random numbers make the same chain, up to where the optimiser stopped.
    assert other["estimate"].to_numpy() / factors == pytest.approx(first["estimate"], rel=0.01)


def test_the_answer_does_not_depend_on_the_workers(brief):
    options = QUICK | {"interaction": "soft-core", "chains": 2}
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(3) as three:
        first, other = (fit_group_movement(brief, **options, executor=e) for e in (one, three))
    assert first.draws.equals(other.draws)
    assert first.k_star.equals(other.k_star)
    assert any("not settled" in text for text in first.warnings)


def test_the_published_hard_core_is_the_smallest_distance_seen(brief):
    fit = fit_group_movement(brief, interaction="hard-core", hard_core_rule="smallest", **QUICK)
    steps = np.stack([track.xy for track in brief.values()], axis=1)
    smallest = min(pdist(step).min() for step in steps)
    assert fit.settings["hard_core"] == pytest.approx(smallest)
    assert (fit.curve["psi"] == (fit.curve["distance_m"] > smallest)).all()


def test_a_short_inner_sampler_is_noticed(brief):
    fit = fit_group_movement(brief, inner_sweeps=1, **QUICK)
    assert any("inner sampler is too short" in text for text in fit.warnings)


def test_one_animal_with_coarse_fixes_does_not_identify_its_persistence():
    track = simulate_group(range(300), [[0, 0]], beta=50, sigma2=2500)["animal-1"]
    fit = fit_group_movement(track, interaction="none", **QUICK | {"draws": 300, "warmup": 200})
    assert not fit.table.set_index("parameter")["identified"][["beta", "sigma2"]].any()
    assert fit.k_star.empty
    assert fit.findings() == []


def test_k_star_counts_pairs_strictly_closer():
    assert k_star(np.array([3.0, 1, 2, 2]), np.array([1, 2, 2.5, 9])).tolist() == [0, 1, 3, 4]


def test_the_whole_curve_test_holds_its_level():
    curves = np.random.default_rng(0).exponential(100, (40, 8)).cumsum(axis=1)  # without ties
    p = [deviation_p(curves[n], np.delete(curves, n, axis=0)) for n in range(40)]
    assert np.sum(np.array(p) <= 0.05) == 2


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"interaction": "magnet"}, "attraction-repulsion"),
        ({"draws": 10**8}, "at most 1,000,000"),
        ({"draws": 10**6, "chains": 4}, "at most 2,000,000"),
        ({"chains": 10**4}, "at most 100,"),
        ({"inner_sweeps": 10**4}, "at most 1,000,"),
        ({"interaction": np.exp}, "bounds"),
        ({"bounds": [(0, 1)]}, "bounds"),
        ({"interaction": np.multiply, "bounds": [(2, 1)]}, "finite"),
        ({"interaction": lambda r, a, b: r, "bounds": [(1, 2)]}, "1 parameter"),
        ({"hard_core": 15}, "inside a hard core"),
        ({"hard_core": -1}, "hard_core"),
        ({"hard_core": 1, "hard_core_rule": "smallest"}, "no `hard_core=`"),
        ({"draws": 0}, "draws"),
        ({"step": "1h"}, "shorter step"),
        ({"step": "0.001ms"}, "longer step"),
    ],
)
def test_wrong_options_are_refused(brief, wrong, message):
    with pytest.raises(si.SpatialInteractError, match=message):
        fit_group_movement(brief, **QUICK | wrong)

import re
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import spatialinteract as si
from spatialinteract.behaviour import simulate_states
from spatialinteract.behaviour.labels import with_fitted_labels
from spatialinteract.behaviour.states.chain import Chain, Observed, logits_of
from spatialinteract.behaviour.states.estimation import fit_chain, with_time_of_day
from spatialinteract.behaviour.states.slots import slots_of
from spatialinteract.core.result import findings_of
from spatialinteract.core.units import DAY, HOUR
from spatialinteract.movement import simulate_track

pytestmark = pytest.mark.filterwarnings("ignore::spatialinteract.SpatialInteractWarning")

HERE = Path(__file__).parent  # an invented track, and what moveHMM 1.12 gave for it
HOURS = 1.7e9 // DAY * DAY + np.arange(1200) * HOUR


def animal(name="a", seed=0, t=HOURS, **model):
    return simulate_states(t, name=name, seed=seed, **{"steps": (1, 400), **model})


def fitted(track, interval, states, harmonics=0):
    slots = slots_of(track, interval)
    return slots, with_time_of_day(fit_chain(slots, states), slots, harmonics)


def assert_as_in_r(track, interval, case, references):
    _, states, *daily = case.split("_")
    slots, fit = fitted(track, interval, int(states), len(daily))
    rows = pd.read_csv(references, dtype={"state": str}).query("case == @case")
    wanted = {name: own["value"].to_numpy() for name, own in rows.groupby("quantity")}
    stepped, chain = np.isfinite(slots.length), fit.chain
    counts = {
        "slots": len(slots),
        "steps": stepped.sum(),
        "turns": np.isfinite(slots.cosine).sum(),
        "zero_steps": (slots.length == 0).sum(),
        "bursts": slots.opens.sum(),
    }
    assert counts == {name: wanted[name][0] for name in counts}
    assert -0.02 <= fit.log_likelihood - wanted["loglik"][0] <= 0.05
    assert chain.mean[0] == pytest.approx(wanted["mean_m"], rel=0.01)
    assert (chain.mean / np.sqrt(chain.shape))[0] == pytest.approx(wanted["sd_m"], rel=0.01)
    assert chain.kappa[0] == pytest.approx(wanted["kappa"], abs=0.02)
    assert chain.zero[0] == pytest.approx(wanted.get("zero_share", 0), abs=0.002)
    shares = fit.expected.probabilities[stepped].mean(axis=0)
    assert shares == pytest.approx(wanted["probability_share"], abs=0.005)
    if daily:
        logits = np.array([wanted[name] for name in ("logit", "logit_cos", "logit_sin")]).T
        assert chain.logits[0][[0, 1], [1, 0]] == pytest.approx(logits, abs=0.02)
    else:
        transitions = chain.transitions(np.ones((1, 1))).ravel()
        assert transitions == pytest.approx(wanted["transition"], abs=0.005)


@pytest.fixture(scope="module")
def invented():
    return si.read_fixes(HERE / "track.csv", crs="local")["sim"]


@pytest.mark.parametrize("case", ["track_2", "track_3", "track_2_daily"])
def test_fits_of_an_invented_track_match_r(invented, case):
    assert_as_in_r(invented, HOUR, case, HERE / "fits.csv")


def test_each_slots_probabilities_match_r(invented):
    slots, fit = fitted(invented, HOUR, 3)
    wanted = pd.read_csv(HERE / "track_states.csv")
    np.testing.assert_allclose(slots.length, wanted["length_m"], atol=0.006)
    np.testing.assert_allclose(fit.expected.probabilities, wanted[["p1", "p2", "p3"]], atol=0.01)


@pytest.mark.parametrize("case", ["Cilla_2", "Cilla_3", "Cilla_2_daily", "YL73_2"])
def test_fits_of_real_tracks_match_r(shared, case):
    name = case.partition("_")[0]
    folder, crs, hours = {"Cilla": ("buffalo", 32736, 1), "YL73": ("elk", 32611, 2)}[name]
    fixes = si.read_fixes(shared / "data" / folder / "fixes.csv", to_crs=crs, individuals=name)
    assert_as_in_r(fixes[name], hours * HOUR, case, shared / "reference" / "states" / "fits.csv")


def test_the_likelihood_is_the_sum_over_all_paths():
    xy = [[0, 0], [30, 40], [30, 40], [130, 40], [130, 240], [0, 0]]
    slots = slots_of(si.Track(name="a", t=[0, 60, 120, 180, 240, 360], xy=xy), 60)
    zero, mean, shape, kappa, initial = (
        np.array([pair]) for pair in ([0.2, 0.01], [40.0, 150], [1.5, 3], [-0.5, 1], [0.3, 0.7])
    )
    switches = np.array([[0.9, 0.1], [0.3, 0.7]])
    chain = Chain(zero, mean, shape, kappa, initial, logits_of(switches[None]))
    moves = (1 - zero) * stats.gamma.pdf([[50], [100], [200]], shape, scale=mean / shape)
    right_angle = stats.vonmises.pdf(np.pi / 2, np.abs(kappa[0]))
    density = [moves[0], zero[0], moves[1], moves[2] * right_angle, *np.ones((3, 2))]
    chances = {
        path: initial[0, path[0]]
        * switches[path[:-1], path[1:]].prod()
        * np.prod([own[state] for own, state in zip(density, path, strict=True)])
        for path in product((0, 1), repeat=7)
    }
    found, total = chain.expect(Observed.of(slots)), sum(chances.values())
    assert found.log_likelihood[0] == pytest.approx(np.log(total))
    fast = sum(np.multiply(path, chance) for path, chance in chances.items()) / total
    assert found.probabilities[:, 1] == pytest.approx(fast)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 4000), min_size=1, max_size=40))
def test_slots_run_forward_and_join_no_distant_fixes(gaps):
    t = np.cumsum([0.0, *gaps])
    slots = slots_of(si.Track(name="a", t=t, xy=np.column_stack([t, 0 * t])), 60)
    assert (np.diff(slots.t) > 0).all()
    assert (t[slots.fix] <= slots.t).all()
    assert not (np.abs(slots.length - 60) > 6).any()
    assert np.diff(slots.t)[~slots.opens[1:]].max(initial=0) < 90


def test_states_are_named_found_and_budgeted():
    track = animal(rhythm=2)
    found, truth = si.fit_states(track), track.attributes["true_state"]
    assert found.table["state"].tolist() == ["still", "moving"]
    assert found.table["harmonics"].tolist() == [1, 1]
    assert ((found.fixes["state"] == "moving") == truth).mean() > 0.97
    moving = found.budgets.iloc[1]
    assert moving.low < truth.mean() < moving.high < moving.low + 0.2
    assert found.budgets["hours"].sum() == pytest.approx(len(track))
    assert findings_of(found)[0].strength == "tentative"
    assert "peaks at" in found.findings()[-1]


def test_states_that_both_move_are_not_called_still():
    assert si.fit_states(animal(steps=(150, 900))).table["state"].tolist() == [
        "local",
        "travelling",
    ]
    three = si.fit_states(animal(steps=(1, 120, 900), kappas=(0, 0, 2)), states=3)
    assert three.table["state"].tolist() == ["still", "local", "travelling"]
    assert three.estimates["quantity"].nunique() == 3


def test_a_smooth_path_or_error_alone_gets_no_labels():
    path = simulate_track(HOURS, covariance=1e6, tau_position="2d", tau_velocity="2h", species="x")
    xy = np.random.default_rng(0).normal(0, 200, (len(HOURS), 2))
    both = si.Fixes.from_tracks([path, si.Track(name="noise", t=HOURS, xy=xy, species="y")])
    found = si.fit_states(both)
    reasons = found.skipped.set_index("individual")["reason"]
    assert "only location error" in reasons["noise"]
    assert "Only one behaviour" in reasons["simulated"]
    assert found.table.empty
    assert set(found.outputs()) == {"states.csv", "budgets.csv", "skipped.csv"}
    assert findings_of(found)[0].role == "blank"
    assert "forced" in si.fit_states(path, force=True).warnings[0]
    with pytest.raises(si.AnalysisError, match="No animal can be divided by state"):
        with_fitted_labels(both, ["state"])


def test_animals_that_merely_differ_in_pace_have_no_states():
    herd = [
        animal(str(k), k, steps=(pace, pace), kappas=(1, 1)) for k, pace in enumerate((80, 900))
    ]
    assert si.fit_states(si.Fixes.from_tracks(herd)).table.empty


def test_too_few_or_irregular_fixes_skip_that_animal():
    uneven = HOURS[0] + np.cumsum(np.random.default_rng(1).exponential(HOUR, 600))
    tracks = [animal(), animal("few", t=HOURS[:20]), animal("one", t=HOURS[:1])]
    found = si.fit_states(si.Fixes.from_tracks([*tracks, animal("uneven", t=uneven)]))
    reasons = found.skipped.set_index("individual")["reason"]
    assert found.budgets["individual"].unique().tolist() == ["a"]
    assert all("too few fixes" in reasons[name] for name in ("few", "one"))
    assert "irregular" in reasons["uneven"]
    with pytest.raises(si.AnalysisError, match="too few fixes"):
        si.fit_states(tracks[1])


def test_coarser_collars_get_their_own_model_unless_an_interval_is_given():
    herd = si.Fixes.from_tracks([animal("a"), animal("b", 1), animal("c", 2).take(np.s_[::2])])
    found = si.fit_states(herd)
    assert found.table[["interval_h", "animals"]].to_numpy()[::2].tolist() == [[1, 2], [2, 1]]
    assert any("fitted apart" in text for text in found.warnings)
    alike = si.fit_states(herd, interval="2h")
    assert alike.table["animals"].tolist() == [3, 3]
    assert alike.fixes["state"].notna().sum() == len(herd.data)
    assert si.fit_states(herd, pool=False).table["individual"].tolist() == list("aabbcc")


def test_losses_at_rest_are_warned_of_and_random_ones_are_not():
    track, luck = animal(), np.random.default_rng(2).random(len(HOURS))
    resting = track.attributes["true_state"].to_numpy() == 0
    assert "lost more often" in si.fit_states(track.take(luck > 0.4 * resting)).warnings[0]
    assert si.fit_states(track.take(luck > 0.2)).warnings == ()


def test_hours_with_the_collar_off_are_warned_of_and_never_the_peak():
    track = animal(rhythm=2)
    found = si.fit_states(track.take(np.abs(track.t / HOUR % 24 - 12) < 8))
    assert any("hardly any steps" in text for text in found.warnings)
    assert 5 <= int(re.search(r"around (\d+):00 solar", found.findings()[-1])[1]) <= 19


def test_a_dropped_collar_is_no_part_of_the_budget():
    track = animal()
    track.xy[800:] = track.xy[800] + np.random.default_rng(0).normal(0, 8, (400, 2))
    found = si.fit_states(track)
    assert found.fixes["state"][810:].isna().all()
    assert found.budgets["share"][1] == pytest.approx(
        track.attributes["true_state"][:800].mean(), abs=0.02
    )


@pytest.mark.slow
def test_budgets_are_compared_between_and_within_animals():
    place = {"crs": "EPSG:32631", "centre": (300_000, 100_000), "rhythm": 1.5}
    herd = [animal(str(k), k, t=HOURS[:600], **place) for k in range(6)]
    herd = [
        replace(one, attributes=one.attributes.assign(sex="FM"[k % 2]))
        for k, one in enumerate(herd)
    ]
    found = si.fit_states(si.Fixes.from_tracks(herd), by="sex+daylight")
    rows = found.comparisons.table.set_index("contrast")
    assert len(found.budgets) == 6 * 3 * 2
    assert rows.loc["night - day", "supported"]
    assert rows.loc["night - day", "estimate"] > 0.3
    assert not rows.loc["M - F", "supported"]


@pytest.mark.parametrize(
    "options",
    [{"states": 4}, {"harmonics": 3}, {"interval": "2"}, {"by": "sex"}, {"event": "2024"}],
)
def test_a_wrong_option_is_refused(options):
    with pytest.raises(si.InputError, match=f"`{next(iter(options))}="):
        si.fit_states(animal(), **options)


def test_fitted_labels_leave_a_users_own_column_alone():
    track = animal()
    own = replace(track, attributes=track.attributes.assign(state="Idaho"))
    labelled, _ = with_fitted_labels(own, ["state", "site"])
    assert set(labelled["a"].attributes["state"]) == {"Idaho"}
    assert {"brief stop", "elsewhere"} <= set(labelled["a"].attributes["site"])
    fitted_states = with_fitted_labels(track, ["state"])[0]["a"].attributes["state"]
    assert fitted_states.tolist() == si.fit_states(track).fixes["state"].tolist()

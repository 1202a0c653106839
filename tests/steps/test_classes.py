"""Selection by class, and labels in formulas, in resource and step selection."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import spatialinteract as si
from spatialinteract.comparisons.fit import compare_estimates
from spatialinteract.core.estimates import estimate_table
from spatialinteract.core.labels.labelling import Labelling
from spatialinteract.habitat.inference.classes import fitted_apart
from spatialinteract.steps import simulate_steps

AREA = shapely.box(496_000, 5_196_000, 504_000, 5_204_000)
SEASONS = {"lean": "01-01..01-20", "fat": "01-21..03-01"}
FITS = {
    "rsf": partial(si.fit_rsf, available=AREA, availability="integrated"),
    "steps": partial(si.fit_step_selection, maps=False, available_steps=13),
}


@pytest.fixture(scope="module")
def deer(layers):
    """Six deer that ignore cover in the lean season, and then select it."""
    tracks = []
    for n in range(6):
        walk = partial(
            simulate_steps, covariates=layers, centre=(500_000, 5_200_000), sigma=700, crs=32633
        )
        lean = walk({"cover": 0}, duration="19d", seed=n)
        fat = walk({"cover": 1}, duration="20d", start="2024-01-21", seed=10 + n)
        t, xy = np.r_[lean.t, fat.t], np.vstack([lean.xy, fat.xy])
        snow = np.r_[np.full(len(lean), 30.0), np.full(len(fat), 10.0)]
        columns = pd.DataFrame({"sex": "FM"[n % 2], "age": n + 1, "snow": snow})
        tracks.append(replace(lean, name=f"d{n}", species="deer", t=t, xy=xy, attributes=columns))
    return si.Fixes.from_tracks(tracks)


@pytest.fixture(params=FITS)
def fit(request, deer, layers):
    return partial(FITS[request.param], deer, covariates=layers)


@pytest.mark.slow
def test_seasons_are_fitted_apart_and_compared_within_animals(fit):
    found = fit("cover", by="season", seasons=SEASONS)
    (row,) = found.comparisons.table.itertuples()
    assert (row.subject, row.quantity, row.contrast) == ("deer", "cover", "lean - fat")
    assert row.supported
    assert row.high < 0
    assert row.replicates == 6
    assert list(found)[:2] + list(found)[-2:] == [
        "d0 (fat)",
        "d0 (lean)",
        "deer (fat)",
        "deer (lean)",
    ]
    files = found.outputs()
    assert files["summary.csv"].iloc[0, :3].tolist() == ["d0", "fat", "deer"]
    means = files["species_coefficients.csv"]
    assert means.iloc[:, :2].to_numpy().tolist() == [["deer", "fat"], ["deer", "lean"]]
    assert list(files["coefficients.csv"].columns[:3]) == ["individual", "season", "term"]


def test_a_class_is_fitted_as_its_own_fixes_would_be(fit, deer):
    late = si.Fixes.from_tracks(
        each.take(each.attributes["snow"].to_numpy() == 10) for each in deer.values()
    )
    found, alone = (
        fit("cover", by="event", event="2024-01-21"),
        fit.func(late, "cover", **fit.keywords),
    )
    assert_allclose(found["d3 (after)"].table["estimate"], alone["d3"].table["estimate"])


def test_a_label_of_the_animal_in_a_formula_compares_animals(fit):
    found = fit("cover:sex")
    assert found.comparisons.table[["quantity", "contrast"]].iloc[0].tolist() == ["cover", "M - F"]
    assert list(found) == [*(f"d{n}" for n in range(6)), "deer (F)", "deer (M)"]
    assert_allclose(found["d1"].table["se"], fit("cover")["d1"].table["se"])


def test_a_number_of_the_animal_gives_a_slope_and_one_mean(fit):
    found = fit("cover * age")
    assert found.comparisons.table["contrast"].tolist() == ["slope"]
    assert list(found)[6:] == ["deer"]


def test_fixes_in_no_class_are_listed(fit):
    found = fit("cover", by="season", seasons={"lean": SEASONS["lean"]})
    assert found.comparisons is None
    assert found.skipped["individual"].tolist() == [f"d{n}" for n in range(6)]


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("cover + sex", {}, "joined plainly to a covariate"),
        ("I(cover * age)", {}, "joined plainly to a covariate"),
        ("cover", {"by": "colour"}, "cannot be 'colour'"),
        ("cover", {"seasons": SEASONS}, "applies only with"),
        ("cover", {"min_step": -1}, "min_step"),
    ],
)
def test_refusals(fit, formula, options, words):
    with pytest.raises(si.InputError, match=words):
        fit(formula, **options)


@pytest.mark.parametrize(
    ("formula", "rest"),
    [
        ("sex:a + b", "a + b"),
        ("a * sex:b", "a * b"),
        ("(a + s(b, k=4)) + sex + a:sex", "(a + s(b, k=4)) + a"),
    ],
)
def test_a_label_leaves_the_rest_of_its_formula_whole(formula, rest):
    assert fitted_apart(formula, ["sex"], Labelling(None), [])[0] == rest


@pytest.mark.slow
def test_a_label_that_changes_interacts_with_steps(deer, layers):
    walks = {"maps": True, "walkers": 4, "walk_steps": 5}
    found = FITS["steps"](deer, "cover * season", covariates=layers, seasons=SEASONS, **walks)
    table = found.species_table.set_index("term")
    assert table.loc["cover:season[lean]", "low"] < -1 < table.loc["cover:season[lean]", "high"]
    assert table["p_adjusted"].isna().tolist() == [False, False, True, True]
    assert table.index[2:].tolist() == ["length:season[lean]", "log(length):season[lean]"]
    odds = found["deer"].relative_selection({"cover": 1}, {"cover": 0}, at={"season": "lean"})
    assert odds.low < 0 < odds.high
    assert float(found["deer"].surface.sum()) * 0.01 == pytest.approx(1)
    # The same model, since snow is 20 deeper in the lean season.
    by_snow = FITS["steps"](deer["d0"], "cover + cover:snow", covariates=layers).table
    slope = found["d0"].table.set_index("term").loc["cover:season[lean]", "estimate"]
    assert 20 * by_snow.set_index("term").loc["cover:snow", "estimate"] == pytest.approx(slope)


def test_a_difference_that_all_animals_owe_to_chance_is_not_supported():
    rows = pd.DataFrame({"individual": np.repeat([*"abcd"], 2), "light": ["day", "night"] * 4})
    table = estimate_table(rows, "cover", [0, 0.9, 0, 1.1, 0, 0.9, 0, 1.1], 1, weights="precision")
    plain = compare_estimates(table, "light").table.iloc[0]
    shared = compare_estimates(table.assign(decoy_errors=["[0, 0]", "[1, -1]"] * 4), "light")
    assert shared.table["se"].item() ** 2 == pytest.approx(plain.se**2 + 1)
    assert plain.supported
    assert not shared.table["supported"].item()
    # An error that is the same by day and by night cancels.
    alike = compare_estimates(table.assign(decoy_errors="[1, -1]"), "light")
    assert alike.table["se"].item() == pytest.approx(plain.se)


@pytest.mark.slow
def test_a_saved_folder_is_compared_against_the_same_decoys(command, data, tmp_path):
    options = "--covariate", f"forest={data / 'forest.tif'}", "--species", "red deer", "--no-maps"
    status, printed = command(
        "steps",
        data / "collars.csv",
        "-o",
        tmp_path / "a",
        *options,
        "--by",
        "daylight",
        "--available-steps",
        13,
    )
    assert status == 0, printed
    status, printed = command(
        "compare", tmp_path / "a", "--formula", "daylight", "-o", tmp_path / "b"
    )
    assert status == 0, printed
    first, again = (pd.read_csv(tmp_path / name / "comparisons.csv") for name in "ab")
    assert "night - day" in set(first["contrast"])
    assert_allclose(first["se"], again["se"], rtol=1e-4)

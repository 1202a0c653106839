"""Agreement with R's clogit and metafor, on fishers and buffalo."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatialinteract as si
from spatialinteract.core.pooling import pool
from spatialinteract.covariates.design import Design
from spatialinteract.steps.choices import Choices, StepEnds, read_steps
from spatialinteract.steps.lattice import Tentative
from spatialinteract.steps.likelihood import fit_choices
from spatialinteract.steps.terms import StepTerms

ELEV, FOREST = "I((elevation - 100) / 10)", "isin(landuse, 50, 70, 100)"
TERMS = {
    "length": "length",
    "log_length": "log(length)",
    "cos_turn": "cos(turn)",
    "elev": ELEV,
    "logpop": "log(popden)",
    "forest": FOREST,
    "range_x": "(range x)",
    "range_y": "(range y)",
    "range_q": "(range q)",
    "forest_start_log_length": "isin(start(landuse), 50, 70, 100):log(length)",
    "elev_cos_hour": f"{ELEV}:cos(radians(15 * hour))",
    "elev_sin_hour": f"{ELEV}:sin(radians(15 * hour))",
}
HABITAT = f"{ELEV} + log(popden) + {FOREST}"
FULL = " + ".join([HABITAT, *list(TERMS.values())[-3:]])


@pytest.fixture(scope="module")
def reference(shared):
    return lambda name: pd.read_csv(shared / "reference" / "steps" / f"{name}.csv")


@pytest.fixture(scope="module")
def fishers(shared):
    folder = shared / "data" / "fisher"
    fixes = si.read_fixes(folder / "fixes.csv", crs=5070, columns={"x": "x", "y": "y"})
    return fixes, {name: folder / f"{name}.tif" for name in ("elevation", "popden", "landuse")}


@pytest.fixture(scope="module")
def fit(fishers):
    fixes, rasters = fishers

    def run(animal, minutes, formula=HABITAT, **options):
        options |= {"covariates": rasters, "interval": f"{minutes}min", "maps": False}
        return si.fit_step_selection(fixes.subset(individuals=animal), formula, **options)

    return run


@pytest.fixture(scope="module")
def leroy(fishers):
    fixes, rasters = fishers
    layers = {"covariates": rasters, "dated": None, "distances": None, "labels": None}
    terms = StepTerms.open(fixes, FULL, **layers)
    return read_steps(fixes["Leroy"], terms, 900, 13).steps, terms


def test_counts_and_tentative_fits(fit, reference):
    for row in reference("tentative").itertuples():
        found = fit(row.animal, row.minutes, "", available_steps=5).summary.iloc[0]
        counts = found.fixes_kept, found.steps + found.no_turn, found.steps
        assert counts == (row.fixes_kept, row.regular_steps, row.steps)
        fitted = found[["mean_length_m", "tentative_shape", "tentative_scale_m", "tentative_kappa"]]
        assert_allclose(list(fitted), [row.mean_length_m, row.shape, row.scale, row.kappa], 1e-6)


def test_the_lattice_and_its_covariates(leroy, reference):
    (steps, terms), expected = leroy, reference("strata")
    first = steps.take(slice(300))
    ends = StepEnds.around(first, Tentative.of(steps.length, steps.turn), 13)
    found = {name: cells.ravel() for name, cells in ends.variables(first, terms).items()}
    assert np.hypot(ends.x.ravel() - expected.x, ends.y.ravel() - expected.y).max() < 0.1
    assert_allclose((found["elevation"] - 100) / 10, expected.elev, atol=1e-5)
    assert_allclose(np.log(found["popden"]), expected.logpop, atol=1e-5)
    assert_allclose(found["hour"], expected.hour, atol=1e-5)
    assert (np.isin(found["landuse"], [50, 70, 100]) == expected.forest).all()
    assert (np.isin(found["landuse__start"], [50, 70, 100]) == expected.forest_start).all()


@pytest.mark.parametrize("model", ["plain", "full"])
def test_the_fit_of_a_given_table(leroy, reference, model):
    expected = reference("strata_fit").query("model == @model")
    rows = reference("strata").eval("""
        log_length = log(length)
        cos_turn = cos(turn)
        range_x = (x - 1783800) / 1000
        range_y = (y - 2402300) / 1000
        range_q = range_x**2 + range_y**2
        forest_start_log_length = forest_start * log_length
        elev_cos_hour = elev * cos(hour * 3.141592653589793 / 12)
        elev_sin_hour = elev * sin(hour * 3.141592653589793 / 12)
    """)
    columns = rows[expected.term].to_numpy().T.reshape(-1, 300, 13)
    choices = Choices(list(expected.term), columns - columns[..., :1], np.ones((300, 13), bool))
    found = fit_choices(choices, Design([]))
    robust = found.robust_covariance(leroy[0].t[:300] // 86_400)
    assert_allclose(found.slopes, expected.estimate, 1e-6)
    assert_allclose(np.sqrt(np.diag(found.covariance)), expected.se, 1e-6)
    assert_allclose(np.sqrt(np.diag(robust)), expected.se_day_blocks, 1e-6)
    assert_allclose(found.log_likelihood, expected.loglik, 1e-6)


@pytest.mark.parametrize(
    ("animal", "minutes", "model"),
    [("Leroy", 15, "plain"), ("Leroy", 15, "range"), ("Leroy", 15, "full"), ("Lupe", 2, "range")],
)
def test_from_fixes_to_coefficients(fit, reference, animal, minutes, model):
    expected = reference("fishers").query("animal == @animal and model == @model")
    found = fit(animal, minutes, FULL if model == "full" else HABITAT, range_terms=model != "plain")
    table = found.table.set_index("term").loc[expected.term.map(TERMS)].set_axis(expected.index)
    assert ((table.estimate - expected.estimate).abs() < 0.01 * expected.se).all()
    assert ((table.estimate - expected.converged).abs() < 0.1 * expected.se).all()
    assert_allclose(table.se_model, expected.se, 1e-3)
    assert_allclose(table.se_model, expected.converged_se, 0.02)
    assert_allclose(table.se_days, expected.se_day_blocks, 1e-3)
    assert_allclose(
        table.se, np.fmax(np.maximum(expected.se, expected.se_day_blocks), table.se_decoys), 1e-3
    )
    summary, first = found.summary.iloc[0], expected.iloc[0]
    assert (summary.steps, summary.available, summary.days) == (first.steps, first.rows, first.days)
    assert summary.log_likelihood == pytest.approx(first.loglik, abs=0.01)


def test_movement_and_relative_selection(fit, reference):
    leroy, expected = fit("Leroy", 15, FULL)["Leroy"], reference("leroy_derived")
    bare, wooded = (leroy.movement({"start(landuse)": code}) for code in (30, 50))
    places = {"elevation": 110, "landuse": 50}, {"elevation": 100, "landuse": 30}
    odds = [leroy.relative_selection(*places, at={"hour": hour}) for hour in (0, 6)]
    moves = bare.loc[0], wooded.loc[0], bare.loc[1], bare.loc[2], bare.loc[3], wooded.loc[3]
    found = pd.DataFrame([*moves, *odds]).reset_index(drop=True)
    assert ((found.estimate - expected.estimate).abs() < 0.01 * expected.se).all()
    assert_allclose(found.se_model, expected.se, 1e-3)


def test_species_means(reference):
    given, expected = reference("population_input"), reference("population").set_index("case")
    for case, animals in given.groupby("case"):
        mean = pool(animals.estimate, animals.se)
        found = pd.Series(mean._asdict() | {"tau2": mean.tau**2}).drop("tau")
        assert_allclose(found, expected.loc[case, found.index].astype(float), 0, 1e-5)


def test_an_animal_that_always_chose_forest(fit, reference):
    found = fit(["Leroy", "Lucile", "Lupe"], 30)
    table = found.table.set_index(["term", "individual"])
    assert table.loc[(FOREST, "Lucile"), "estimate"] == np.inf
    assert found.species_table.set_index("term").loc[FOREST, "animals"] == 2
    for row in reference("population_input").query("case in @TERMS and se > 0").itertuples():
        ours = table.loc[TERMS[row.case], row.animal]
        assert ours.estimate == pytest.approx(row.estimate, abs=0.01 * row.se)
        assert ours.se_model == pytest.approx(row.se, rel=1e-3)


def test_two_buffalo_attract_each_other(shared, reference):
    file = shared / "data" / "buffalo" / "fixes.csv"
    fixes = si.read_fixes(file, to_crs=32736, individuals=["Cilla", "Mvubu"])
    found, expected = si.fit_reactions(fixes, max_shift="none"), reference("buffalo")
    exact = ["focal", "other", "cue", "steps", "days"]
    assert found.table[exact].to_numpy().tolist() == expected[exact].to_numpy().tolist()
    assert (found.table[["p", "p_either"]] == 1 / 105).all(axis=None)
    assert set(found.table.direction) == {"attraction"}
    tolerances = {"estimate": 0.002, "se": 0.002, "together": 1e-9, "reach_m": 1e-4, "p_t": 1e-5}
    for column, tolerance in (tolerances | dict.fromkeys(["z", "z_mean", "z_sd"], 0.01)).items():
        assert_allclose(found.table[column], expected[column], 0, tolerance)
    scores = found.scores.assign(shift=found.scores["shift"] % 106)
    z = scores.pivot(index=["focal", "shift"], columns="cue", values="z")
    assert_allclose(z, reference("buffalo_shifts")[["z_proximity", "z_trail"]], 0, 0.01)

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely

import spatialinteract as si
from spatialinteract.scr import fit_scr, simulate_captures

WEST = shapely.box(490_000, 4_990_000, 503_500, 5_017_000)
INNER = shapely.box(501_000, 5_001_000, 506_000, 5_006_000)


def rows(fit):
    return fit.table.set_index("parameter")


def assert_recovered(fit, truth):
    table = rows(fit).loc[list(truth)]
    assert fit.converged
    assert ((table["estimate"] - pd.Series(truth)).abs() < 3 * table["se"]).all(), table


def edited(survey, **columns):
    return replace(survey, detections=survey.detections.assign(**columns))


def total(fit, surface):
    return float(surface.sum()) * fit.settings["spacing"] ** 2 / 1e6


def test_the_truth_is_recovered_and_aic_prefers_it(survey, fit):
    full = fit_scr(survey, daynight=True)
    truth = {"density_per_100km2": 100, "sigma_km": 0.6, "rate_per_day": 0.08}
    assert_recovered(full, truth | {"day_rate_per_day": 0.024, "day_night_ratio": 0.3})
    assert full.aic == 8 - 2 * full.log_likelihood < fit.aic - 10


def test_covariates_and_broken_effort(cameras, raster):
    random = np.random.default_rng(0)
    stations = pd.DataFrame(cameras, columns=["x", "y"]).assign(
        station=range(64), trail=random.choice(["no", "yes"], 64, p=[0.7, 0.3]), height=range(64)
    )
    days = np.sort(random.uniform(0, 200, (64, 4))).reshape(-1, 2)
    edges = [pd.Timestamp("2024-01-01") + pd.to_timedelta(edge, "D") for edge in days.T]
    survey = simulate_captures(
        stations,
        density=raster(lambda east, north: np.exp(1 + 0.2 * east + 0.8 * (north > 1))),
        sigma=500,
        rate=0.05 * np.exp(0.7 * (stations["trail"] == "yes") - 0.01 * (stations["height"] - 31.5)),
        effort=pd.DataFrame(
            {"station": np.repeat(range(64), 2), "start": edges[0], "end": edges[1]}
        ),
        crs="EPSG:32633",
    )
    covariates = {
        "east": raster(lambda east, _: east + 10),
        "cover": raster(lambda _, n: 3 + (n > 1)),
    }
    options = {"categorical": ["cover"], "station_covariates": ["trail", "height"]}
    cautious = fit_scr(survey, covariates=covariates, **options)
    assert any("spans few patches of 'east'" in note for note in cautious.warnings)
    fit = fit_scr(survey, covariates=covariates, decoys=0, **options)
    density = {"density:(intercept)": -1, "density:east": 0.2, "density:cover[4]": 0.8}
    camera = {"rate_per_day": 0.05, "station:trail[yes]": 0.7, "station:height": -0.01}
    assert_recovered(fit, density | camera)
    assert any(text.startswith("Density rises with east") for text in fit.findings())
    slopes, spot = rows(fit)["estimate"], fit.expected_surface.sel(x=504e3, y=5e6, method="nearest")
    east = covariates["east"].sel(x=spot.x, y=spot.y, method="nearest").item()
    assert np.log(spot.item()) == pytest.approx(
        slopes["density:(intercept)"] + slopes["density:east"] * east
    )


def test_row_order_does_not_matter(survey, fit):
    names = ("stations", "effort", "detections")
    shuffled = replace(
        survey, **{n: getattr(survey, n).sample(frac=1, random_state=0) for n in names}
    )
    pd.testing.assert_frame_equal(fit_scr(shuffled).table, fit.table, rtol=1e-5)


def test_density_is_the_animals_seen_over_the_area_covered(survey, fit):
    density, sigma, rate = fit.table["estimate"][:3]
    mask, cameras = fit._fitted.model.mask, survey.stations[["x", "y"]].to_numpy()
    squares = ((mask.xy[:, None] - cameras) ** 2).sum(axis=2) / 1e6
    covered = -np.expm1(-60 * rate * np.exp(-squares / 2 / sigma**2).sum(axis=1)).sum()
    seen = survey.detections["individual"].nunique()
    assert density / 100 == pytest.approx(seen / (covered * mask.cell_km2), rel=1e-5)
    assert rows(fit).loc["home_range_km2", "estimate"] == pytest.approx(
        np.pi * 5.991 * sigma**2, 1e-3
    )


@pytest.mark.parametrize("kind", ["fit", "bayes"])
def test_the_maps_add_up_to_the_abundance(request, kind):
    fit = request.getfixturevalue(kind)
    count, expected = fit.abundance(), rows(fit).loc["expected_abundance"]
    assert total(fit, fit.surface) == pytest.approx(count.estimate)
    assert total(fit, fit.expected_surface) == pytest.approx(expected["estimate"])
    assert len(fit.centres) < count.low < count.estimate < count.high
    # The expected number varies by the Poisson variance more than the realised one.
    assert count.se**2 == pytest.approx(expected["se"] ** 2 - count.estimate, rel=0.25)
    inner = fit.surface.sel(x=slice(501_000, 506_000), y=slice(5_006_000, 5_001_000))
    assert total(fit, inner) == pytest.approx(fit.abundance(INNER).estimate)
    assert total(fit, fit.centres[next(iter(fit.centres))]) == pytest.approx(1)
    tags = fit.surface.attrs
    assert (tags["quantity"], tags["units"], tags["species"]) == ("intensity", "km-2", "lynx")
    assert (fit.surface_sd.isnull() == fit.surface.isnull()).all()
    assert pickle.loads(pickle.dumps(fit)).abundance(INNER) == fit.abundance(INNER)


def test_centres_and_counts_are_right_within_their_errors(cameras):
    centres = np.random.default_rng(0).uniform(-3000, 10_000, (300, 2)) + cameras[0]
    fit = fit_scr(simulate_captures(cameras, centres=centres, sigma=600, rate=0.05), region=INNER)
    table = fit.centres.table
    true = centres[table["individual"].str.removeprefix("animal-").astype(int) - 1]
    misses = np.hypot(*(table[["x", "y"]].to_numpy() - true).T) / table["error_m"]
    assert np.mean(misses**2) == pytest.approx(1, abs=0.25)  # 3 standard errors, for 150 animals
    assert_recovered(fit, {"region_abundance": shapely.contains_xy(INNER, centres).sum()})


def test_an_area_beyond_the_buffer_is_extrapolated(survey, fit):
    with pytest.warns(si.SpatialInteractWarning, match="beyond the buffer"):
        count = fit.abundance(WEST)
    wide = fit_scr(survey, buffer=20_000, spacing=fit.settings["spacing"])
    assert count == pytest.approx(wide.abundance(WEST), rel=1e-3)
    with pytest.raises(si.InputError, match="no mask cell"):
        fit.abundance(shapely.box(0, 0, 1, 1))


def test_land_outside_the_habitat_or_a_given_mask_holds_no_animals(survey):
    fit = fit_scr(survey, habitat=INNER.buffer(3000))
    everything = INNER.buffer(20_000)
    assert fit.abundance(everything) == pytest.approx(fit.abundance())
    with pytest.warns(si.SpatialInteractWarning, match="outside the given mask"):
        count = fit_scr(survey, mask=fit._fitted.model.mask.xy).abundance(everything)
    assert count == pytest.approx(fit.abundance(), rel=1e-4)


def test_the_posterior_resembles_the_likelihood(fit, bayes):
    assert bayes.converged
    assert bayes.draws.shape == (1000, 7)
    gap = (rows(bayes) - rows(fit))[["estimate", "low", "high"]].div(rows(fit)["se"], axis=0)
    assert gap.abs().max(axis=None) < 0.5


def test_short_chains_say_so_and_do_not_depend_on_the_workers(survey):
    tables = []
    for workers in (1, 3):
        with ThreadPoolExecutor(workers) as executor:
            fit = fit_scr(survey, fit="bayes", draws=20, warmup=5, seed=3, executor=executor)
        tables.append(fit.table)
    pd.testing.assert_frame_equal(*tables, check_exact=True)
    assert not fit.converged
    assert "chains did not converge" in fit.warnings[0]


def test_a_wholly_nocturnal_species_has_a_density_but_no_day_rate(cameras):
    options = {"density": 1, "sigma": 600, "rate": 0.08, "crs": "EPSG:32633"}
    survey = simulate_captures(cameras, day_night_ratio=1e-9, **options)
    fit = fit_scr(survey, daynight=True)
    assert not fit.converged
    assert "did not converge for 'time:day'" in fit.warnings[0]
    assert rows(fit).iloc[0].tolist() == pytest.approx(rows(fit_scr(survey)).iloc[0].tolist(), 1e-3)


def test_a_search_that_stops_early_says_so(survey, monkeypatch):
    monkeypatch.setattr("spatialinteract.core.newton._MOST_ITERATIONS", 1)
    with pytest.warns(si.SpatialInteractWarning, match="did not converge"):
        fit = fit_scr(survey)
    assert not fit.converged
    assert fit.table["low"].isna().all()
    assert "did not converge" in fit.findings()[0]
    with pytest.raises(si.AnalysisError, match="did not converge"):
        fit_scr(survey, fit="bayes")


def test_data_that_cannot_give_a_density(survey):
    detections = survey.detections
    with pytest.raises(si.AnalysisError, match="needs individual identities"):
        fit_scr(edited(survey, individual=None))
    with pytest.raises(si.AnalysisError, match="No animal was seen at two places"):
        fit_scr(edited(survey, individual=detections["station"]))
    with pytest.raises(si.AnalysisError, match="No animal was seen at two places"):
        fit_scr(replace(survey, stations=survey.stations.assign(x=0.0, y=0.0)))
    with pytest.raises(si.AnalysisError, match="coordinates"):
        fit_scr(replace(survey, crs=None))
    with pytest.raises(si.InputError, match="read_cameras"):
        fit_scr(detections)


def test_one_species_must_be_chosen(survey, fit):
    hares = survey.detections.assign(species="hare", individual=None)
    both = replace(survey, detections=pd.concat([survey.detections, hares]))
    with pytest.raises(si.InputError, match=r"several species.*identified in 'lynx'"):
        fit_scr(both)
    with pytest.raises(si.AnalysisError, match="No detection of 'hare' has an individual"):
        fit_scr(both, species="hare")
    with pytest.raises(si.InputError, match="cannot be 'wolf'"):
        fit_scr(both, species="wolf")
    pd.testing.assert_frame_equal(fit_scr(both, species="lynx").table, fit.table)


def test_doubtful_data_are_reported(survey, raster):
    detections = survey.detections
    unnamed = edited(survey, individual=["Unknown", None, *detections["individual"][2:]])
    bursts = replace(survey, detections=pd.concat([detections, detections]))
    long = replace(survey, effort=survey.effort.assign(end=pd.Timestamp("2026-01-01", tz="UTC")))
    holed = {"v": raster(lambda east, _: np.where(east > 5, np.nan, east))}
    for fit, words in [
        (fit_scr(unnamed), "2 detections of lynx with no individual identity"),
        (fit_scr(bursts), "`independence='30min'`"),
        (fit_scr(long), "one season"),
        (fit_scr(replace(survey, effort_known=False)), "effort was guessed"),
        (fit_scr(replace(survey, detections=detections[:14])), "recaptured at a new place only"),
        (fit_scr(survey, covariates=holed), "have no value of 'v'"),
    ]:
        assert any(words in text for text in fit.warnings), words


def test_unusable_options(survey, raster):
    east = raster(lambda east, _: east)
    for options, message in [
        ({"fit": "mcmc"}, "`fit=` cannot be"),
        ({"harmonics": 7}, "`harmonics=` cannot be"),
        ({"draws": 0}, "`draws=` must be"),
        ({"covariates": [east]}, "Name each covariate"),
        ({"covariates": {"v": east * 0}}, "the same at every mask cell"),
        ({"covariates": {"v": east * np.nan}}, "no value at any camera"),
        ({"covariates": {"v": east, "w": east * 2}}, "cannot be told apart"),
        ({"covariates": {"v": east}, "categorical": "v"}, "classes"),
        ({"categorical": ["v"]}, "not a covariate"),
        ({"station_covariates": ["bait"]}, "'bait' is neither"),
    ]:
        with pytest.raises(si.InputError, match=message):
            fit_scr(survey, **options)
    gappy = replace(survey, stations=survey.stations.assign(bait=[None, *range(63)]))
    fit = fit_scr(gappy, station_covariates=["bait"])
    assert "Left out 'C01': The station has no value of 'bait'." in fit.warnings
    assert fit.outputs()["model.csv"]["stations"].item() == 63


def test_the_surface_goes_into_cooccurrence(fit):
    both = si.cooccurrence(fit.surface, fit.expected_surface.assign_attrs(species="other"))
    product = fit.surface * fit.expected_surface
    assert float(both.surface.sum()) == pytest.approx(float(product.sum()), rel=1e-5)


def test_a_small_raster_is_continued_from_its_edge(survey, raster):
    whole = raster(lambda east, _: np.clip(east, -3, 3))
    small = fit_scr(survey, covariates={"v": whole.sel(x=slice(500_000, 507_000))})
    assert "beyond the raster of 'v'" in small.warnings[0]
    pd.testing.assert_frame_equal(small.table, fit_scr(survey, covariates={"v": whole}).table)

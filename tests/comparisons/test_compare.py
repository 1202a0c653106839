import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

import spatialinteract as si
from spatialinteract.core.result import findings_of


def animals(females=6, males=6, gap=0.0, seed=0, **columns):
    sex = np.array(["F"] * females + ["M"] * males)
    values = np.random.default_rng(seed).normal(size=len(sex)) + gap * (sex == "M")
    names = [f"a{k}" for k in range(len(sex))]
    return pd.DataFrame({"individual": names, "sex": sex, "estimate": values, **columns})


def only(result):
    (row,) = result.table.itertuples()
    return row


@given(st.integers(3, 12), st.integers(3, 12), st.integers(0, 99))
def test_two_classes_give_welchs_test_with_no_more_freedom(females, males, seed):
    table = animals(females, males, seed=seed)
    row = only(si.compare(table, "sex"))
    welch = stats.ttest_ind(
        table["estimate"][females:], table["estimate"][:females], equal_var=False
    )
    assert row.estimate / row.se == pytest.approx(welch.statistic)
    assert row.df <= welch.df * (1 + 1e-9)
    assert row.low < row.estimate < row.high
    shuffled = only(si.compare(table.sample(frac=1, random_state=seed), "sex"))
    assert (shuffled.estimate, shuffled.p) == pytest.approx((row.estimate, row.p))


def test_seasons_give_the_paired_test_and_animals_of_one_season_do_not_count():
    dry, wet = animals(season="dry"), animals(seed=1, season="wet")
    lone = animals(1, 0, season="wet").assign(individual="lone", estimate=99.0)
    row = only(si.compare(pd.concat([dry, wet, lone]), "season"))
    assert row.p == pytest.approx(stats.ttest_rel(wet["estimate"], dry["estimate"]).pvalue)
    assert (row.contrast, row.replicates) == ("wet - dry", 12)


def test_repeated_rows_are_no_more_animals():
    table = animals(gap=1)
    once, often = (only(si.compare(pd.concat([table] * n), "sex")) for n in (1, 20))
    assert (often.se, often.df) == pytest.approx((once.se, once.df))


def test_too_few_animals_are_described_and_not_tested():
    result = si.compare(animals(2, 9, gap=9), "sex")
    row = only(result)
    assert np.isnan([row.p, row.low, row.p_adjusted]).all()
    assert row.estimate > 5
    assert not row.supported
    assert findings_of(result)[0].strength == "cannot tell"
    assert "describes these animals only" in result.findings()[0]


def test_confounded_terms_are_refused_by_name():
    table = animals(site=["north"] * 6 + ["south"] * 6, age=np.arange(12) % 5)
    with pytest.raises(si.InputError, match=r"'sex' .* confounded with 'site':"):
        si.compare(table, "sex + age + site")


def test_a_difference_is_firm_only_if_no_one_animal_decides_it():
    assert findings_of(si.compare(animals(gap=5), "sex"))[0].strength == "firm"
    assert findings_of(si.compare(animals(5, 9, gap=5), "sex"))[0].strength == "tentative"
    marginal = animals().assign(estimate=[0, 1, 2, 3, 4, 5, 2.6, 3.6, 4.6, 5.6, 6.6, 7.6])
    result = si.compare(marginal, "sex")
    assert only(result).supported
    assert findings_of(result)[0].strength == "tentative"


def test_nothing_large_is_told_from_too_little():
    close = animals(20, 20).assign(area_km2=lambda table: np.exp(0.2 * table.pop("estimate")))
    wide = close.assign(area_km2=close["area_km2"] ** 12)
    found = [findings_of(si.compare(each, "sex", value="area_km2"))[0] for each in (close, wide)]
    assert [each.strength for each in found] == ["not found", "cannot tell"]


def test_unequal_tracking_times_are_warned_of_until_they_are_in_the_formula():
    table = animals(days=[30, 35, 28, 90, 31, 33, 120, 110, 40, 130, 125, 118])
    assert "Tracking time differs" in si.compare(table, "sex").warnings[0]
    assert not si.compare(table, "sex + log(days)").warnings
    assert not si.compare(table.assign(days=np.arange(100, 112)), "sex").warnings


def test_distances_are_not_compared_across_intervals():
    with pytest.raises(si.InputError, match="one `interval=`"):
        si.compare(animals(interval_h=[2] * 6 + [4] * 6), "sex")


def test_rows_that_are_left_out_are_named():
    table = animals()
    table.loc[0, "estimate"], table.loc[7, "sex"] = -np.inf, None
    result = si.compare(table, "sex")
    assert only(result).replicates == 10
    assert ["'a0'" in result.warnings[0], "'a7'" in result.warnings[1]] == [True, True]


def test_a_spreadsheets_table_with_a_side_table_from_the_shell(command, tmp_path):
    table = animals(gap=3).rename(columns={"individual": "Animal ID", "estimate": "Größe"})
    table.drop(columns="sex").to_csv(tmp_path / "sizes.csv", sep=";", decimal=",", index=False)
    table[["sex", "Animal ID"]].to_excel(tmp_path / "animals.xlsx", index=False)
    status, printed = command(
        *("compare", tmp_path / "sizes.csv", "--formula", "sex", "--value", "Größe"),
        *("--animals", tmp_path / "animals.xlsx", "-o", tmp_path / "out"),
    )
    assert status == 0, printed
    written = pd.read_csv(tmp_path / "out" / "comparisons.csv")
    assert written["p"].item() == pytest.approx(only(si.compare(animals(gap=3), "sex")).p)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (None, {}, "Say what to compare by"),
        ("colour", {}, "no column 'colour'"),
        ("sex", {"value": "sex"}, "must hold numbers"),
        ("log(sex)", {}, "is text"),
        ("s(estimate)", {}, "takes no s"),
        ("sex", {"replicate": "pack"}, "no column 'pack'"),
        ("sex", {"animals": pd.DataFrame({"id": ["x"], "age": [1]})}, "holds their names"),
    ],
)
def test_what_cannot_be_compared_says_why(formula, options, message):
    with pytest.raises(si.InputError, match=message):
        si.compare(animals(), formula, **options)


def test_the_figure_draws_every_animal():
    for formula in ("sex", "age"):
        figure = Figure()
        axes = si.compare(animals(age=np.arange(12)), formula).plot(ax=figure.add_subplot())
        assert len(axes[0, 0].lines[0].get_xdata()) == 12
        figure.draw_without_rendering()

from pathlib import Path

import pandas as pd
import pytest

import spatialinteract as si

REFERENCE = Path(__file__).with_name("reference")
CASES = {
    "summer_sex": ("sex", None),
    "summer_site": ("site", None),
    "summer_packs": ("sex", "pack"),
    "additive": ("sex + age + season", None),
    "crossed": ("sex * season", None),
    "season_packs": ("season", "pack"),
}
CONTRASTS = {
    "male": "M - F",
    "sitenorth": "north - east",
    "age": "slope",
    "winter": "winter - summer",
    "winter:male": "(M - F):(winter - summer)",
}


@pytest.mark.parametrize(
    "wanted",
    list(pd.read_csv(REFERENCE / "animals.csv").itertuples()),
    ids=lambda row: f"{row.case}-{row.weights}-{row.term}",
)
def test_animals_match_clubsandwich(wanted):
    table = pd.read_csv(REFERENCE / "animals_input.csv")
    table = table.query("season == 'summer'") if wanted.case.startswith("summer") else table
    formula, replicate = CASES[wanted.case]
    se = "se" if wanted.weights == "precision" else None
    found = si.compare(table, formula, se=se, replicate=replicate).table
    row = found.set_index("contrast").loc[CONTRASTS[wanted.term]]
    names = ["estimate", "se", "low", "high", "p"]
    assert row[names].tolist() == pytest.approx([getattr(wanted, n) for n in names], rel=1e-6)


def test_pairs_match_the_jackknife_of_lm():
    found = si.compare(REFERENCE / "pairs_input.csv", "sex + kinship", value="overlap").table
    wanted = pd.read_csv(REFERENCE / "pairs.csv")
    assert found["contrast"].tolist() == ["FM - FF", "MM - FF", "MM - FM", "slope"]
    for name in ("estimate", "se", "df", "p"):
        assert found[name].tolist() == pytest.approx(wanted[name].tolist(), rel=1e-6)

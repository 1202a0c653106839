"""Layouts of published files that are easy to misread."""

import ast
import csv
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import spatialinteract as si

FIELD = Path(__file__).parent / "field"
TRACKS = FIELD.parents[1] / "homerange" / "field"


def cases_in(folder):
    with (folder / "expected.csv").open(encoding="utf-8") as file:
        return [case | {"folder": folder} for case in csv.DictReader(file)]


CASES = cases_in(FIELD)
JUDGED = [
    case for folder in sorted(FIELD.parent.glob("consequences/*/")) for case in cases_in(folder)
]


def options_of(case):
    words = shlex.split(case["given"].replace("--drop-suspect", "--drop-suspect True"))
    options = {
        flag[2:].replace("-", "_"): v for flag, v in zip(words[::2], words[1::2], strict=True)
    }
    return {
        name: case["folder"] / v if name in ("stations", "downtime") else v
        for name, v in options.items()
    }


def check(case, options):
    if case["tool"] == "fixes":
        fixes = si.read_fixes(case["folder"] / case["file"], **options)
        first = fixes.data["time"].min().tz_localize(None)
        found = {"units": len(fixes), "rows": len(fixes.data)}
    else:
        survey = si.read_cameras(case["folder"] / case["file"], **options)
        first = survey.detections["clock"].min()
        found = {
            "units": len(survey.stations),
            "rows": len(survey.detections),
            "species": len(survey.species),
            "trap_days": round(survey.station_summary()["trap_days"].sum(), 6),
        }
    wanted = {name: int(case[name]) for name in found if case[name]}
    assert {name: found[name] for name in wanted} == wanted
    assert not case["first_time"] or first == pd.Timestamp(case["first_time"])


@pytest.mark.parametrize("case", CASES + JUDGED, ids=lambda case: case["file"])
def test_each_case_gives_the_right_answer(case):
    check(case, options_of(case))


@pytest.mark.parametrize(
    "case",
    [case for case in CASES if options_of(case).keys() - {"downtime"}],
    ids=lambda case: case["file"],
)
def test_the_line_in_a_refusal_is_enough(case):
    tables = {name: value for name, value in options_of(case).items() if name == "stations"}
    with pytest.raises(si.InputError) as refusal:
        check(case, tables)
    message = str(refusal.value)
    call = ast.parse(f"f({re.search('add `(.*)`$', message)[1]})", mode="eval").body
    check(case, tables | {each.arg: ast.literal_eval(each.value) for each in call.keywords})
    assert len(message) < 500


@pytest.mark.parametrize("name", ["telonics_status_rows.csv", "ornitela_sensor_rows.csv"])
def test_status_and_sensor_rows_are_no_attempts(name):
    fixes = si.read_fixes(FIELD / name)
    assert len(fixes.data) == 12 and fixes.table["fix_success"].isna().all()


def test_a_filler_is_no_identity():
    survey = si.read_cameras(FIELD / "wi_blank_individual_scr")
    assert survey.detections["individual"].isna().all()
    with pytest.raises(si.SpatialInteractError, match="identi"):
        si.fit_scr(survey)


def test_the_right_names_are_chosen():
    assert list(si.read_fixes(FIELD / "earthranger.csv", crs=4326)) == ["Mara", "Tembo"]
    assert list(si.read_fixes(FIELD / "time_before_date.csv")) == ["SEAL_A", "SEAL_B"]
    seal = si.read_fixes(FIELD / "fastloc_satellite_id.csv", timezone="UTC")
    assert (list(seal), seal.warnings) == (["SEAL_A"], ())
    assert si.read_cameras(FIELD / "competing_labels").species == ["Martes foina", "Meles meles"]
    assert si.read_cameras(FIELD / "wi_blank_filler").species == [
        "Aves",
        "Mammalia",
        "Procyon lotor",
    ]
    stations = si.read_cameras(FIELD / "wildid_workbook").stations["station"]
    assert stations.tolist() == ["Q1", "Q2", "Q3", "Q4"]


@pytest.mark.parametrize(
    ("name", "said", "reason", "count"),
    [
        (
            "factory_fixes.csv",
            r"12 fixes up to.*start='2021-03-01T00:00Z'",
            "before deployment",
            12,
        ),
        (
            "mortality_cluster.csv",
            r"from 2021-05-23 0[48]:00.*end=",
            "collar still at the end",
            120,
        ),
    ],
)
def test_suspect_fixes_are_named_and_dropped_only_when_asked(name, said, reason, count):
    kept = si.read_fixes(TRACKS / name)
    assert kept.dropped.empty and re.search(said, kept.warnings[0])
    clean = si.read_fixes(TRACKS / name, drop_suspect=True)
    assert set(clean.dropped["reason"]) == {reason}
    assert len(clean.dropped) == int(re.search(r"(\d+) fixes", kept.warnings[0])[1])
    # The animal's last fix is where the collar then lies, so it may go too.
    assert count <= len(clean.dropped) <= count + 1
    assert clean.crs.to_epsg() in (32634, 32635)


def test_algar_reads_from_its_folder_with_its_covariates(shared):
    survey = si.read_cameras(shared / "data" / "algar")
    assert (len(survey.stations), len(survey.detections), len(survey.species)) == (38, 12_128, 14)
    assert survey.station_summary()["trap_days"].sum() == 20_350 and not survey.warnings
    assert {"feature", "online", "sight", "water_depth", "ndvi"} <= set(survey.stations)


def test_occasions_named_as_the_time_keep_their_effort():
    folder = FIELD / "spacecap_occasions"
    survey = si.read_cameras(folder, columns={"time": "SO"}, time_unit="d", crs="local")
    assert survey.station_summary()["trap_days"].tolist() == [2, 4, 3]
    assert len(survey.detections) == 4

"""Histories, undated effort, sessions, side tables, and the checks of what a reading made."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialinteract as si

CASES = Path(__file__).parent / "consequences" / "cameras"
SECR = {"crs": "local", "time_unit": "d"}


def days_of(survey):
    return survey.station_summary().set_index("station")["trap_days"].round(6).to_dict()


def said(survey):
    return " ".join(survey.warnings)


def cells_of(history):
    return history.table.iloc[:, 2:].to_numpy(float, na_value=np.nan)


def test_a_wrong_clock_is_named_and_can_be_set_right():
    survey = si.read_cameras(CASES / "wrong_year")
    assert "`clocks={'Cedar': '+1y'}`" in said(survey)
    assert "Cedar" not in set(survey.detection_history().table["station"])
    mended = si.read_cameras(CASES / "wrong_year", clocks={"Cedar": "+1y"})
    assert (len(mended.detections), len(mended.stations), mended.warnings) == (8, 4, ())
    early = si.read_cameras(CASES / "wrong_year", clocks={"Alder": "-1d 2h"})
    assert str(early.detections["clock"][0]) == "2021-06-13 00:41:17"
    for clocks, message in (({"Elm": "1h"}, "no records"), ({"Cedar": "12"}, "cannot shift")):
        with pytest.raises(si.InputError, match=message):
            si.read_cameras(CASES / "wrong_year", clocks=clocks)


def test_a_station_whose_other_pictures_fit_its_dates_stays():
    times = ["2024-03-02 10:00", "2024-03-02 10:00", "2024-04-09 10:00"]
    rows = pd.DataFrame({"site": list("ABB"), "species": ["fox", "blank", "fox"], "time": times})
    sites = pd.DataFrame({"site": ["A", "B"], "start": "2024-03-01", "end": "2024-03-10"})
    survey = si.read_cameras(rows, stations=sites)
    assert days_of(survey) == {"A": 10, "B": 10} and "'B' (1 of 1)" in said(survey)


def test_a_copy_is_named_but_tables_of_other_stations_are_no_copies(saved, tmp_path):
    assert "'summary_for_report.csv' repeats" in said(si.read_cameras(CASES / "derived_copy"))
    saved("station,species,time", "A1,fox,2024-03-02 12:00", name="c/a.csv")
    saved("deployment,species,time", "2024_A1,Vulpes,2024-03-02 12:00", name="c/b.csv")
    assert si.read_cameras(tmp_path / "c").species == ["fox"]
    for name in ("A1", "A10"):
        saved("station,species,time", f"{name},fox,2024-03-02 12:00", name=f"s/{name}.csv")
    for name in ("fox", "hare"):
        saved("station,species,date", f"A,{name},2024-03-02", name=f"d/{name}.csv")
    assert [len(si.read_cameras(tmp_path / name).detections) for name in "sd"] == [2, 2]


def test_two_programs_exports_of_different_records_are_joined(saved, tmp_path):
    saved(
        "deployment_id,placename,start_date,end_date",
        "d1,A,2024-03-01,2024-03-10",
        name="s/deployments.csv",
    )
    saved(
        "deployment_id,is_blank,common_name,timestamp",
        "d1,0,fox,2024-03-02 12:00",
        name="s/images.csv",
    )
    saved("station,species,time", "A,hare,2024-03-03 12:00", name="s/by_hand.csv")
    survey = si.read_cameras(tmp_path / "s")
    assert (survey.species, days_of(survey)) == (["fox", "hare"], {"A": 10})


@pytest.mark.parametrize("option", ["found", "stations", "station_tables"])
def test_covariates_in_a_table_of_their_own(option):
    folder = CASES / "covariates_apart"
    source = folder if option == "found" else [folder / "records.csv", folder / "stations.csv"]
    survey = si.read_cameras(
        source, **({} if option == "found" else {option: [folder / "heights.csv"]})
    )
    assert survey.stations["elevation"].tolist() == [410, 455, 520, 610] and not survey.warnings


def test_a_side_table_is_found_by_its_values_and_says_what_it_lacks():
    cover = pd.DataFrame({"Baum": ["ALDER", "birch", "Elm"], "cover": [1, 2, 3]})
    survey = si.read_cameras(CASES / "covariates_apart", station_tables=cover)
    assert survey.stations["cover"].fillna(0).tolist() == [1, 2, 0, 0]
    assert "nothing is said of 2 stations: 'Cedar', 'Damson'" in said(survey)
    with pytest.raises(si.InputError, match="names any of the stations"):
        si.read_cameras(CASES / "covariates_apart", station_tables=cover.assign(Baum="Elm"))


def test_animals_attributes_join_the_detections():
    animals = pd.DataFrame({"leopard": [1, 2, 3], "sex": ["F", "M", None]})
    survey = si.read_cameras(CASES / "usage_in_days", animals=animals, **SECR)
    sexes = survey.detections.groupby("individual")["sex"].first()
    assert sexes.fillna("U").to_dict() == {"1": "F", "2": "M", "3": "U"}


def test_unused_rows_and_opaque_identifiers():
    survey = si.read_cameras(CASES / "empty_deployment")
    assert list(days_of(survey)) == ["Alder", "Birch", "Cedar", "Damson"]
    assert "'0a4c-77f4-4b41' say nothing more" in said(survey)


def test_only_species_are_offered_as_species():
    with pytest.raises(si.InputError, match=r"species_columns='Meles meles,Vulpes vulpes'`$"):
        si.read_cameras(CASES / "counts_and_flags")


def test_scientific_names_are_found_under_any_heading():
    rows = pd.read_csv(CASES / "classifier_labels" / "records.csv")
    survey = si.read_cameras(rows.rename(columns={"class_name": "top_1"}))
    assert survey.species == ["meles_meles", "vulpes_vulpes"]


def test_numbered_nights_need_a_date_and_none_is_made_up():
    with pytest.raises(si.InputError, match=r"`start=`.*from 2021-06-10 to 2021-06-14"):
        si.read_cameras(CASES / "numbered_nights")


def test_totals_cover_the_days_of_the_records():
    times = ["2024-03-01 10:00", "2024-03-20 10:00", "2024-03-18 10:00"]
    rows = pd.DataFrame({"site": list("AAB"), "species": "fox", "time": times})
    totals = pd.DataFrame({"site": list("CBA"), "Trap nights": [0, 3.5, 5]})
    survey = si.read_cameras(rows, stations=totals)
    assert days_of(survey) == {"A": 5, "B": 3.5, "C": 0} and len(survey.detections) == 3
    assert days_of(si.read_cameras(rows.assign(trap_days=[9, 9, 4]))) == {"A": 9, "B": 4}


def test_several_breakdowns_in_a_row_of_the_station_table():
    folder = CASES / "two_breakdowns_a_row"
    sites = pd.read_csv(folder / "survey/stations.csv").merge(
        pd.read_csv(folder / "faults.csv"), how="left"
    )
    assert days_of(si.read_cameras(folder / "survey/records.csv", stations=sites))["Alder"] == 6


@settings(max_examples=15, deadline=None)
@given(
    st.lists(st.lists(st.sampled_from([0, 1, np.nan]), min_size=3, max_size=3), max_size=5),
    st.sampled_from(["1d", "5d", "12h"]),
)
def test_a_history_comes_back_as_it_was(rows, unit):
    cells = np.array([[1, 0, 1], *rows], dtype=float)
    table = pd.DataFrame(cells, columns=["y.1", "y.2", "y.3"]).assign(
        site=list("ABCDEF")[: len(cells)]
    )
    survey = si.read_cameras(table, time_unit=unit)
    np.testing.assert_array_equal(cells_of(survey.detection_history(unit)), cells)


def test_our_own_history_reads_back_with_its_dates_and_effort(tmp_path):
    first = si.read_cameras(CASES / "covariates_apart", timezone="UTC+2").detection_history("3d")
    si.save(first, tmp_path / "out")
    again = si.read_cameras(tmp_path / "out" / "detection_history.csv")
    second = again.detection_history("3d")
    pd.testing.assert_frame_equal(second.table, first.table, check_dtype=False)
    pd.testing.assert_frame_equal(second.effort, first.effort, check_dtype=False)
    assert str(second.occasions["start"][0]) == "2021-06-13 00:00:00"
    assert again.detection_history("1d").settings["occasion_s"] == 3 * 86_400
    with pytest.raises(si.AnalysisError, match="only numbered occasions"):
        si.daily_activity(again)


def test_histories_of_several_species_with_effort_and_covariates(saved, tmp_path):
    head = "site,o1,o2,o3"
    saved(head, "A,1,0,-", "B,0,0,1", name="s/fox.csv")
    saved(head, "B,1,1,0", "A,0,0,.", name="s/hare.csv")
    saved(head, "A,7,3.5,0", "B,7,7,7", name="s/effort.csv")
    saved(head, "A,11.5,12,9", "B,8,7,6", name="s/temperature.csv")
    saved("forest", "0.25", "0.75", name="s/cover.csv")
    survey = si.read_cameras(tmp_path / "s", time_unit="7d", start="2024-03-01")
    assert (survey.species, days_of(survey)) == (["fox", "hare"], {"A": 10.5, "B": 21})
    assert survey.stations["forest"].tolist() == [0.25, 0.75]
    told = survey.occasion_covariates
    assert told["temperature"].tolist() == [11.5, 12, 8, 7, 6]
    assert told["start"].dt.day.tolist() == [1, 8, 1, 8, 15]


def test_a_history_headed_by_dates_and_one_of_stacked_years(saved):
    dated = si.read_cameras(saved("site,2024-03-01,2024-03-03,2024-03-05", "A,0,1,0", "B,0,0,0"))
    assert str(dated.detections["clock"][0]) == "2024-03-04 00:00:00"
    assert days_of(dated) == {"A": 6, "B": 6} and len(dated.detection_history("7d").occasions) == 3
    years = saved("site,year,o1,o2", "A,2020,1,0", "A,2021,0,1", "B,2021,0,")
    with pytest.raises(si.InputError, match="'session'"):
        si.read_cameras(years, time_unit="d")
    survey = si.read_cameras(years, time_unit="d", columns={"session": "year"})
    assert survey.effort["session"].tolist() == ["2020", "2021", "2021"]
    assert days_of(survey) == {"A": 4, "B": 1}


def test_a_bare_matrix_with_gaps_and_a_slip(saved, tmp_path):
    saved("1 a 2 A", name="s/capt.txt")
    saved("A 0 0", "B 50 0", "C 90 0", name="s/traps.txt")
    saved("NA,1,1,1,0,", "1,1,1,NA,NA,", "0,0,0,0,0,", name="s/ran.csv")
    assert days_of(si.read_cameras(tmp_path / "s", **SECR)) == {"A": 3, "B": 3, "C": 0}
    with pytest.raises(si.InputError, match=r"'l' in column 'o2' \(line 2\) is not a number"):
        si.read_cameras(saved("site,o1,o2,o3,o4", "A,0,l,0,1", "B,0,0,0,1", "C,1,1,1,0"))


def test_a_side_tables_numbers_may_be_written_any_way(saved):
    table = saved("station;height;code", "Alder;1.030,5;01", "Birch;21,5;02")
    stations = si.read_cameras(CASES / "covariates_apart", station_tables=table).stations
    assert stations[["height", "code"]][:2].to_numpy().tolist() == [[1030.5, "01"], [21.5, "02"]]


def test_histories_as_r_writes_them(saved, tmp_path):
    saved("site,n,n.1,n.2", "A,2,0,0", "B,0,0,NA", name="s/fox.csv")
    saved("site,n,n.1,n.2", "A,1,0,1", "B,0,0,NA", name="s/hare.csv")
    survey = si.read_cameras(tmp_path / "s", time_unit="d")
    assert survey.detections["species"].tolist() == ["fox", "hare", "hare"]
    assert days_of(survey) == {"A": 3, "B": 2}


def test_a_row_for_each_week_with_its_zeros():
    rows = pd.DataFrame(
        {"site": list("AAAB"), "week": [1, 2, 4, 2], "species": "fox", "n": [0, 3, 0, 0]}
    )
    with pytest.raises(si.InputError, match="time_unit='7d'"):
        si.read_cameras(rows)
    survey = si.read_cameras(rows, time_unit="7d")
    np.testing.assert_array_equal(
        cells_of(survey.detection_history()), [[0, 1, np.nan, 0], [np.nan, 0, np.nan, np.nan]]
    )


def test_a_history_beside_the_records_is_not_their_effort(saved, tmp_path):
    saved("site,species,time", "A,fox,2024-03-02 12:00", name="s/records.csv")
    saved("site,o1,o2,o3,o4", "A,0,1,0,0", name="s/fox.csv")
    survey = si.read_cameras(tmp_path / "s", start="2024-03-01")
    assert not survey.effort_known and "'fox.csv'" in said(survey)


def test_sessions_with_traps_and_covariates_of_their_own(saved, tmp_path):
    saved("s2 a 1 1 f", "s2 a 2 2 f", "s10 a 3 1 m", name="s/capt.txt")
    saved("1 0 0 11", "2 90 0 01", name="s/trap_s2.txt")
    saved("1 5000 0 111", "2 5090 0 110", name="s/trap_s10.txt")
    saved("session,prey", "s2,0.5", "s10,1.5", name="s/sessions.csv")
    survey = si.read_cameras(tmp_path / "s", **SECR)
    assert days_of(survey) == {"s10 1": 3, "s10 2": 2, "s2 1": 2, "s2 2": 1}
    assert survey.stations["prey"].tolist() == [1.5, 1.5, 0.5, 0.5]
    found = survey.detections[["session", "sex"]].assign(day=survey.detections["time"].dt.day)
    assert found.to_numpy().tolist() == [["s10", "m", 6], ["s2", "f", 1], ["s2", "f", 2]]
    one = si.read_cameras(tmp_path / "s", session="s10", start="2024-03-01", **SECR)
    assert days_of(one) == {"s10 1": 3, "s10 2": 2}
    assert one.detections["time"].astype(str).tolist() == ["2024-03-03 12:00:00"]
    with pytest.raises(si.InputError, match="The sessions are 's10', 's2'"):
        si.read_cameras(tmp_path / "s", session="s3", **SECR)


def test_sessions_that_share_their_traps(saved):
    traps = saved("A1 0 0", "A2 50 0", name="trap.txt")
    survey = si.read_cameras(saved("1 7 2 A1", "1 8 2 A1", "2 7 3 A2"), stations=traps, **SECR)
    assert days_of(survey) == {"A1": 5, "A2": 5} and "laid end to end" in said(survey)
    assert survey.effort["session"].tolist() == ["1", "2", "1", "2"]


@pytest.mark.parametrize("told_by", ["records", "stations"])
def test_sessions_of_a_dated_survey(told_by):
    rows = pd.DataFrame(
        {"site": "A", "species": "fox", "time": ["2023-03-02 10:00", "2024-03-02 10:00"]}
    )
    sites = pd.DataFrame(
        {"site": "A", "start": ["2023-03-01", "2024-03-01"], "end": ["2023-03-05", "2024-03-09"]}
    )
    (rows if told_by == "records" else sites)["Session"] = ["dry", "wet"]
    survey = si.read_cameras(rows, stations=sites)
    assert (
        survey.effort["session"].tolist() == survey.detections["session"].tolist() == ["dry", "wet"]
    )
    assert days_of(si.read_cameras(rows, stations=sites, session="wet")) == {"A": 9}


def test_captures_of_one_occasion_are_no_burst(saved):
    traps = saved("A1 0 0 34", "A2 50 0 7", name="trap.txt")
    survey = si.read_cameras(
        saved("1 7 1 A2", "1 7 1 A2"), stations=traps, independence="30min", **SECR
    )
    assert days_of(survey) == {"A1": 34, "A2": 7} and "need be no burst" in said(survey)


def test_time_lapse_pictures_are_left_out(saved, tmp_path):
    times = ["2024-03-02 10:00", "2024-03-03 12:00"]
    rows = pd.DataFrame(
        {"site": "A", "species": "cow", "time": times, "Trigger": ["M", "Time Lapse"]}
    )
    assert si.read_cameras(rows).dropped["reason"].tolist() == ["time-lapse picture"]
    assert len(si.read_cameras(rows, keep_time_lapse=True).detections) == 2
    saved(
        "deploymentID,eventStart,observationType,scientificName",
        *(f"d,{t}Z,animal,cow" for t in times),
        name="p/observations.csv",
    )
    saved(
        "mediaID,deploymentID,captureMethod,timestamp",
        "1,d,timeLapse,2024-03-03 13:00+01:00",
        name="p/media.csv",
    )
    assert si.read_cameras(tmp_path / "p").detections["time"].dt.day.tolist() == [2]


def test_thinning_keeps_a_visits_largest_count():
    times = [f"2024-03-02 {at}" for at in ("10:00", "10:01", "10:02", "15:00")]
    rows = pd.DataFrame({"site": "A", "species": ["boar", "fox", "boar", "boar"], "time": times})
    survey = si.read_cameras(rows.assign(Count=[1, 9, 6, 2]), independence="30min")
    assert survey.detections["Count"].tolist() == [6, 9, 2]


def test_a_genus_is_not_counted_as_a_species():
    labels = ["Martes foina", "Martes", "Meles meles", "Apodemus sp."]
    survey = si.read_cameras(
        pd.DataFrame({"site": "A", "species": labels, "time": "2024-03-02 10:00"})
    )
    assert survey.station_summary()[["richness", "wider_taxa"]].to_numpy().tolist() == [[2, 2]]
    assert "2 species and 2 wider groups" in survey.findings()[0]

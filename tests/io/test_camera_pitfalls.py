"""Ordinary camera files that are easy to misread without a word."""

import shutil

import numpy as np
import pandas as pd
import pytest

import spatialinteract as si
from spatialinteract.core.data.survey import check_time_of_day

STATIONS = ("station,start,end", "A,2024-03-01,2024-03-20")
RECORDS = ("station,species,timestamp", "A,fox,2024-03-02 21:00")
WI_DEPLOYMENTS = (
    "deployment_id,placename,start_date,end_date",
    "d1,P1,2024-03-01,2024-03-20",
    "d2,P2,2024-03-01,2024-03-20",
)
WI_IMAGES = "deployment_id,is_blank,genus,species,common_name,timestamp"
DP_OBSERVATIONS = (
    "deploymentID,eventID,eventStart,eventEnd,observationLevel,observationType,scientificName"
)


@pytest.fixture
def folder(saved, tmp_path):
    def fill(**tables):
        for name, lines in tables.items():
            saved(*lines, name=f"survey/{name}.csv")
        return tmp_path / "survey"

    return fill


def said(survey):
    return " ".join(survey.warnings)


def reasons(survey):
    return survey.dropped["reason"].tolist()


def clocks(survey):
    return survey.detections["clock"].dt.strftime("%d %H:%M").tolist()


def package(folder, *observations, offset="+02:00"):
    deployments = (
        "deploymentID,deploymentStart,deploymentEnd",
        f"d1,2024-03-01T12:00:00{offset},2024-03-20T12:00:00{offset}",
    )
    return si.read_cameras(
        folder(deployments=deployments, observations=(DP_OBSERVATIONS, *observations))
    )


def test_sequences_replace_only_their_own_deployments_images(folder):
    sequences = (
        "deployment_id,sequence_id,is_blank,genus,species,start_time",
        "d2,s1,0,Panthera,leo,2024-03-02 01:00",
    )
    wolf, lion = "d1,0,Canis,lupus,Wolf,2024-03-02 01:00", "d2,0,Panthera,leo,Lion,2024-03-02 01:00"
    for images, species in (([wolf, lion], ["Canis lupus"]), ([lion], [])):
        survey = si.read_cameras(
            folder(deployments=WI_DEPLOYMENTS, sequences=sequences, images=(WI_IMAGES, *images))
        )
        assert survey.detections["species"].tolist() == [*species, "Panthera leo"]
        assert reasons(survey) == ["image of a deployment with sequences"]
        assert survey.settings["rows_read"] == len(images) + 1


@pytest.mark.parametrize("header", ["station,species,when", "Kamera,Art,Zeitpunkt"])
def test_unread_tables_are_named_but_not_side_tables(folder, header):
    late = (header, "A,hare,2024-03-03 21:00")
    notes = ("topic,remark", "weather,wet")
    survey = si.read_cameras(folder(st=STATIONS, rec=RECORDS, late=late, media=late, notes=notes))
    assert len(survey.warnings) == 1 and "read from 'late.csv', 'notes.csv'." in said(survey)


def test_tables_in_unsearched_subfolders_are_named(folder, saved, tmp_path):
    path = folder(**{"st": STATIONS, "2025/more": RECORDS, "results/detections": RECORDS})
    saved("{}", name="survey/results/run.json")
    with pytest.raises(si.InputError, match=r"read from 'survey/2025/more\.csv'\."):
        si.read_cameras(path)
    folder(rec=RECORDS)
    for source in (path, shutil.make_archive(tmp_path / "all", "zip", tmp_path, "survey")):
        assert "survey/2025/more.csv'. " in said(si.read_cameras(source))
    assert "Subfolders" not in said(si.read_cameras([path, path / "2025"]))


def test_labels_of_no_identity_are_no_animals(folder):
    labels = ("Not identified", "none", "UNMARKED", "?", "0", "Nona")
    rows = [f"A,lynx,2024-03-02 0{hour}:30,{label}" for hour, label in enumerate(labels)]
    survey = si.read_cameras(folder(st=STATIONS, rec=(f"{RECORDS[0]},individual", *rows)))
    assert survey.detections["individual"].fillna("").tolist() == ["", "", "", "", "0", "Nona"]


def survey_with_bare_dates(count, bare, rounded_to, species="fox"):
    start = pd.Timestamp("2024-01-01")
    times = start + pd.to_timedelta(np.random.default_rng(0).uniform(0, 300, count), "D")
    texts = [
        *times.round(rounded_to).strftime("%Y-%m-%d %H:%M:%S"),
        *pd.date_range(start, periods=bare).strftime("%Y-%m-%d"),
    ]
    names = ["fox"] * count + [species] * bare
    return si.read_cameras(pd.DataFrame({"station": "A", "species": names, "time": texts}))


@pytest.mark.parametrize("case", [(100, 10, "s"), (500, 100, "h"), (3000, 12, "s", "lynx")])
def test_an_excess_at_midnight_is_refused(case):
    survey = survey_with_bare_dates(*case)
    assert f"missing time of day of {case[1]} records" in said(survey)
    with pytest.raises(si.AnalysisError, match=r"exactly 00:00:00.*Add their times"):
        si.daily_activity(survey)


@pytest.mark.parametrize("case", [(100, 1, "s"), (2000, 0, "h"), (30, 0, "h"), (5000, 0, "min")])
def test_rounded_times_and_a_stray_midnight_are_accepted(case):
    assert check_time_of_day(survey_with_bare_dates(*case), "Activity") is None


def test_each_row_in_utc_takes_its_deployments_offset(folder):
    rows = [
        "d1,e1,2024-03-02T05:00:00+02:00,,event,animal,Lynx",
        "d1,e2,2024-03-03T05:00:00Z,,event,animal,Lynx",
    ]
    survey = package(folder, *rows)
    assert clocks(survey) == ["02 05:00", "03 07:00"] and not survey.warnings
    assert "1 record in UTC" in said(package(folder, rows[1], offset="Z"))


def test_media_rows_go_only_where_an_event_covers_them(folder):
    survey = package(
        folder,
        "d1,e1,2024-03-02T01:00:00Z,2024-03-02T01:01:00Z,event,animal,Lynx",
        "d1,e1,2024-03-02T01:02:00Z,,media,animal,Lynx",
        "d1,,2024-03-02T03:01:00+02:00,,media,animal,Lynx",
        "d1,e2,2024-03-05T01:00:00Z,,media,animal,Vulpes",
        "d1,,2024-03-06T01:00:00Z,,media,animal,Meles",
    )
    assert survey.detections["species"].tolist() == ["Lynx", "Vulpes", "Meles"]
    assert reasons(survey) == ["media-level row of an event"] * 2


@pytest.mark.parametrize(
    ("columns", "dog"), [(None, "Canis lupus familiaris"), ({"species": "common_name"}, "Dog")]
)
def test_subspecies_people_and_vehicles(folder, columns, dog):
    taxa = ("Canis,lupus familiaris,Dog", "Homo,sapiens,Human-Camera Trapper", ",,Motorcycle")
    images = (WI_IMAGES, *(f"d1,0,{taxon},2024-03-02 01:00" for taxon in taxa))
    survey = si.read_cameras(folder(deployments=WI_DEPLOYMENTS, images=images), columns=columns)
    assert (survey.species, reasons(survey)) == ([dog], ["human", "vehicle"])


def test_a_species_code_is_no_vehicle(folder):
    labels = ("CAR", "Car", "No animals", "Not identified", "Setup")
    rows = (f"A,{label},2024-03-02 21:00" for label in labels)
    survey = si.read_cameras(folder(st=STATIONS, rec=(RECORDS[0], *rows)))
    assert survey.species == ["CAR"] and "species code" in said(survey)
    assert reasons(survey) == ["vehicle", "blank", "not identified", "camera set-up"]


@pytest.mark.parametrize(
    ("first", "last", "changed"), [("10-25", "10-30", 25), ("03-29", "04-03", 23)]
)
def test_occasions_keep_to_midnight_when_the_clocks_change(folder, first, last, changed):
    stations = (STATIONS[0], f"A,2024-{first},2024-{last}")
    records = (RECORDS[0], *(f"A,fox,2024-{last} {at}" for at in ("00:10", "23:50")))
    survey = si.read_cameras(folder(st=stations, rec=records), timezone="Europe/Vienna")
    history = survey.detection_history("1d")
    hours = 24 * history.effort.iloc[0, 1:].to_numpy(float)
    assert hours == pytest.approx([24, 24, changed, 24, 24, 24])
    assert history.table.iloc[0, 2:].tolist() == [0, 0, 0, 0, 0, 1]
    assert len(survey.detection_history("1h").occasions) == 120 + changed


def test_parsed_dates_give_the_same_effort_as_their_file(folder):
    path = folder(st=STATIONS, rec=RECORDS)
    parsed = pd.read_csv(path / "st.csv", parse_dates=["start", "end"])
    survey = si.read_cameras(path / "rec.csv", stations=parsed)
    assert survey.station_summary()["trap_days"].tolist() == [20]


def test_a_second_table_of_periods_is_reported_only_if_it_overlaps(folder):
    for period, warned in (("03-05,2024-03-12", True), ("03-21,2024-03-30", False)):
        other = ("station,from,to", f"A,2024-{period}")
        survey = si.read_cameras(folder(st=STATIONS, rec=RECORDS, other=other))
        assert ("'other.csv' give overlapping periods for 'A'" in said(survey)) == warned


def test_fractions_in_an_operation_matrix_are_shares_of_a_day(folder):
    matrix = ("station,2024-03-01,2024-03-02,2024-03-03", "A,0.5,2,0.25", "B,0,0.5,1")
    survey = si.read_cameras(folder(st=matrix, rec=(*RECORDS, "B,fox,2024-03-02 06:00")))
    assert survey.station_summary()["trap_days"].tolist() == [1.75, 1.75]
    assert str(survey.effort["start"][0]) == "2024-03-01 12:00:00"
    assert "share of a day" in said(survey)


@pytest.mark.parametrize(
    "records",
    [
        ("station,species,start_time,end_time", "A,fox,2024-03-02 21:00,2024-03-02 21:01"),
        ("station,species,date,start_time,end_time", "A,fox,2024-03-02,21:00,21:01"),
        ("station,species,start", "A,fox,2024-03-02 21:00"),
    ],
)
def test_a_sighting_is_timed_by_its_start(folder, records):
    targeted = ("station,species,start,end", "A,lynx,2024-03-01 10:00,2024-03-20 10:00")
    survey = si.read_cameras(folder(st=targeted, rec=records))
    assert (clocks(survey), survey.species) == (["02 21:00"], ["fox"])
    assert survey.station_summary()["trap_days"].tolist() == [19]


def test_records_that_read_as_deployments_are_named(folder):
    records = ("station,species,start,end", "A,fox,2024-03-02,2024-03-03")
    with pytest.raises(si.InputError, match=r"'rec\.csv'.*columns={'time'"):
        si.read_cameras(folder(st=STATIONS, rec=records))

"""Places and devices, labels that are no animals, and the many ways of stating effort."""

import json
import shutil

import pandas as pd
import pytest

import spatialinteract as si


def records(*days, **columns):
    times = [f"2024-03-{day:02} 12:00" for day in days]
    return pd.DataFrame({"time": times, "species": "fox"} | columns)


def days_of(survey):
    return survey.station_summary().set_index("station")["trap_days"].to_dict()


def counts_of(survey):
    return survey.station_summary().set_index("station")["detections"].to_dict()


@pytest.mark.parametrize(
    ("columns", "stations"),
    [
        ({"site": list("AABBCC"), "Camera number": [1, 2, 1, 2, 1, 2]}, list("ABC")),
        ({"location": list("AABBCC"), "camera_id": list("pqrstu")}, list("ABC")),
        ({"site": list("AAABBB"), "camera": list("pqrstu")}, list("pqrstu")),
        (
            {"site": list("AABBCC"), "camera": list("pqrstu"), "lon": 15, "lat": range(6)},
            list("pqrstu"),
        ),
        (
            {"site": list("AAABBB"), "camera": [1, 2, 3] * 2},
            ["A 1", "A 2", "A 3", "B 1", "B 2", "B 3"],
        ),
    ],
    ids=["paired", "paired with own names", "areas", "areas by their coordinates", "numbered anew"],
)
def test_a_camera_stands_for_a_place_only_within_an_area(columns, stations):
    assert list(counts_of(si.read_cameras(records(*[5] * 6, **columns)))) == stations


def test_cameras_that_move_together_from_place_to_place_are_no_stations():
    rows = records(2, 2, 2, 9, 9, 9, site=list("AAABBB"), camera=[1, 2, 3] * 2)
    assert counts_of(si.read_cameras(rows)) == {"A": 3, "B": 3}


def test_records_follow_a_camera_that_moved():
    places = pd.DataFrame(
        {
            "site": ["A", "B"],
            "camera": "c1",
            "start": ["2024-03-01", "2024-03-11"],
            "end": ["2024-03-10", "2024-03-30"],
        }
    )
    survey = si.read_cameras(records(2, 12, 13, camera="c1"), stations=places)
    assert (counts_of(survey), days_of(survey)) == ({"A": 1, "B": 2}, {"A": 10, "B": 20})
    with pytest.raises(si.InputError, match="two places at once"):
        si.read_cameras(records(2, camera="c1"), stations=places.assign(start="2024-03-01"))


def test_a_serial_number_is_no_station():
    places = pd.DataFrame(
        {"deployment": ["d1", "d2"], "camera": "SN1", "lon": [15, 15.1], "lat": 48}
    )
    survey = si.read_cameras(records(2, 12, deployment=["d1", "d2"]), stations=places)
    assert list(counts_of(survey)) == ["d1", "d2"]


def test_tables_are_joined_by_values_under_any_headings():
    places = pd.DataFrame({"n": [1, 2], "Punkt": ["K2", "K1"], "lon": [15, 15.1], "lat": 48})
    survey = si.read_cameras(records(2, 3, 4, number=1, Falle=["K1", "K1", "K2"]), stations=places)
    assert counts_of(survey) == {"K1": 2, "K2": 1}
    with pytest.raises(si.InputError, match="no column of stations"):
        si.read_cameras(records(2, 3, number=[1, 2]), stations=places)


@pytest.mark.parametrize("animal", [[1, 0], ["Y", "N"], ["Red fox", "Roe deer"]])
def test_a_column_called_animal_need_not_say_who(animal):
    table = records(2, 3, station="A", species=["Vulpes", "Capreolus"], Animal=animal)
    assert si.read_cameras(table).detections["individual"].isna().all()


def test_people_under_any_spelling_and_their_lookalikes():
    people = ["HUMAN", "Humans (staff)", "homo_sapiens", "Field crew", "Hikers", "Mountain biker"]
    people += ["Person on foot", "Staff", "Researcher", "Camera check", "Setup/Pickup", "Vacío"]
    animals = ["Greater roadrunner", "Homotherium", "Huemul", "Manul", "Spiderhunter", "Stag"]
    labels = people + animals
    assert (
        si.read_cameras(records(*[2] * len(labels), station="A", species=labels)).species == animals
    )


def test_a_machines_labels_compete_only_for_one_box():
    rows = records(2, 2, 2, deploymentID="d", observationType="animal", mediaID="m").assign(
        species=["fox", "cat", "hare"],
        classificationMethod="machine",
        classificationProbability=[0.6, 0.3, 0.5],
        bboxX=[0.1, 0.1, 0.7],
    )
    assert si.read_cameras(rows).species == ["fox", "hare"]
    assert len(si.read_cameras(rows, columns={"method": "none"}).species) == 3


def test_event_numbers_may_start_again_in_each_deployment():
    places = pd.DataFrame(
        {"deploymentID": ["d1", "d2"], "locationID": "L", "deploymentStart": "2024-03-01"}
    )
    rows = records(2, 20, deploymentID=["d1", "d2"], eventID=1, observationType="animal")
    assert len(si.read_cameras(rows, stations=places).detections) == 2


def test_a_failed_camera_counts_up_to_its_last_picture():
    places = pd.DataFrame({"station": list("ABCD"), "start": "2024-03-01", "end": "2024-03-20"})
    places["Camera Failure Details"] = [
        "Camera Functioning",
        "Vandalism/Theft",
        "Stolen",
        "No failure",
    ]
    rows = records(2, 3, 6, station=list("ABB"), species=["fox", "fox", "blank"])
    survey = si.read_cameras(rows, stations=places)
    assert days_of(survey) == {"A": 20, "B": 5.5, "C": 0, "D": 20}
    assert "stolen at 'B', 'C'" in survey.warnings[-1]
    assert set(
        days_of(si.read_cameras(rows, stations=places, columns={"condition": "none"})).values()
    ) == {20}


def test_a_lost_view_is_no_effort():
    view = [
        "WITHIN",
        "END - Last Good Image in FOV",
        "START - First Good Image in FOV",
        "OOR",
        None,
    ]
    places = pd.DataFrame({"station": ["A"], "start": "2024-03-01", "end": "2024-03-20"})
    survey = si.read_cameras(
        records(2, 4, 9, 11, 14, station="A", field_of_view=view), stations=places
    )
    assert days_of(survey) == {"A": 20 - 5 - 3}
    assert survey.dropped["reason"].tolist() == ["camera out of range"]


def test_downtime_stops_a_camera_but_not_its_partner(saved, tmp_path):
    places = [
        "station,camera,start,end",
        *(f"{at},2024-03-01,2024-03-20" for at in ("A,1", "A,2", "B,3")),
    ]
    saved(*places, name="s/stations.csv")
    saved(
        "station,species,time", "B,fox,2024-03-02 12:00", "B,fox,2024-03-06 12:00", name="s/rec.csv"
    )
    down = saved("camera,from,to", "1,2024-03-05,2024-03-09", "3,2024-03-05,", name="s/down.csv")
    survey = si.read_cameras(tmp_path / "s", downtime=down)
    assert (days_of(survey), len(survey.warnings)) == ({"A": 20, "B": 4}, 1)
    by_station = pd.DataFrame({"Site": ["a"], "Ausfall": "2024-03-05", "Repariert": "2024-03-06"})
    down.unlink()
    assert days_of(si.read_cameras(tmp_path / "s", downtime=by_station)) == {"A": 18, "B": 20}
    with pytest.raises(si.InputError, match=r"'Z' in column 'Site'.*is no station"):
        si.read_cameras(tmp_path / "s", downtime=by_station.assign(Site="Z"))


def test_dates_in_the_records_own_table():
    rows = records(
        2, 14, station="A", auf=["01/03/2024", "11/03/2024"], ab=["05/03/2024", "15/03/2024"]
    )
    assert "columns={'start': 'auf', 'end': 'ab'}" in si.read_cameras(rows).warnings[0]
    assert days_of(si.read_cameras(rows, columns={"start": "auf", "end": "ab"})) == {"A": 10}
    sightings = rows.drop(columns=["auf", "ab"]).assign(start=rows["time"], end=rows["time"])
    assert not si.read_cameras(sightings).effort_known


def test_species_as_columns():
    rows = records(2, 3, 9, station="A", fox=["x", None, None], hare=[2, 1, 0]).drop(
        columns="species"
    )
    survey = si.read_cameras(rows, species_columns=["Fox", "hare"])
    assert survey.detections[["species", "count"]].to_numpy().tolist() == [
        ["fox", 1],
        ["hare", 2],
        ["hare", 1],
    ]
    assert survey.dropped["reason"].tolist() == ["blank"] and days_of(survey) == {"A": 7}
    for columns, message in (
        ("fox,elk", "no column 'elk'"),
        ("elk", "none of"),
        ("station", "neither"),
    ):
        with pytest.raises(si.InputError, match=message):
            si.read_cameras(rows, species_columns=columns)


@pytest.mark.parametrize(
    ("traps", "days"),
    [
        (["# Grid of 2019, by the camera site", "A1 0 0 0110", "A2 50 0 1111 /wood"], [2, 4]),
        (["# Detector X Y", "A1 0 0 0 1 1 0", "A2 50 0 1 1 1 1"], [2, 4]),
        (["A1\t0\t0", "A2\t50\t0"], [3, 3]),
    ],
)
def test_secr_files(saved, traps, days):
    captures = saved("# Session ID Occasion Detector", "s 7 2 A1 f", "s 7 3 A2 f", name="capt.txt")
    options = {"stations": saved(*traps, name="trap.txt"), "time_unit": "d", "crs": "local"}
    survey = si.read_cameras(captures, **options)
    assert list(days_of(survey).values()) == days
    assert survey.detections["individual"].tolist() == ["7", "7"]
    assert survey.detections["sex"].tolist() == ["f", "f"]


def test_only_a_broken_table_that_may_hold_data_stops_the_run(saved, tmp_path):
    saved("station,species,time", "A,fox,2024-03-02 12:00", name="s/rec.csv")
    saved("topic,remark", "a,b", "weather,wet,and windy", name="s/notes.csv")
    (tmp_path / "s" / "projects.xlsx").write_bytes(b"not a workbook")
    assert "'notes.csv'" in " ".join(si.read_cameras(tmp_path / "s").warnings)
    saved("station,species,time", "A,fox,red,2024-03-02 12:00", name="s/more.csv")
    with pytest.raises(si.InputError, match=r"Line 2 of 'more\.csv'"):
        si.read_cameras(tmp_path / "s")


def test_coarse_coordinates_of_a_package_are_reported(tmp_path, samples):
    folder = shutil.copytree(samples / "camtrap_dp", tmp_path / "package")
    package = json.loads((folder / "datapackage.json").read_text())
    (folder / "datapackage.json").write_text(json.dumps(package | {"coordinatePrecision": 0.1}))
    assert "up to 11,100 m" in si.read_cameras(folder).warnings[-1]


def test_camtrap_dp_0_6(saved, tmp_path):
    saved(
        "deploymentID,locationID,longitude,latitude,start,end,setupBy,cameraID",
        "d1,L1,5.1,50.1,2024-03-01T00:00:00Z,2024-03-11T00:00:00Z,,SN1",
        "d2,L2,5.2,50.1,2024-03-11T00:00:00Z,2024-03-31T00:00:00Z,,SN1",
        name="p/deployments.csv",
    )
    saved(
        "observationID,deploymentID,sequenceID,timestamp,observationType,cameraSetup,scientificName",
        "1,d1,s1,2024-03-01T00:01:00Z,unclassified,TRUE,",
        *(f"{row},d2,s2,2024-03-12T05:00:00Z,animal,FALSE,Meles meles" for row in (2, 3)),
        name="p/observations.csv",
    )
    resources = [
        {"name": name, "path": f"{name}.csv"} for name in ("deployments", "media", "observations")
    ]
    saved(json.dumps({"resources": resources}), name="p/datapackage.json")
    survey = si.read_cameras(tmp_path / "p")
    assert (counts_of(survey), days_of(survey)) == ({"L1": 0, "L2": 1}, {"L1": 10, "L2": 20})


def test_coordinates_under_unknown_headings_are_pointed_out():
    places = pd.DataFrame({"station": ["A"], "start": "2024-03-01", "end": "2024-03-20"})
    places = places.assign(Breite=48.1234, Ost=15.1234)
    (warning,) = si.read_cameras(records(2, station="A"), stations=places).warnings
    assert "columns={'lon': 'Ost', 'lat': 'Breite'}" in warning


@pytest.mark.parametrize("form", [{}, {"deployment_id": "d", "placename": "A"}])
def test_a_sightings_start_is_not_its_deployments(form):
    rows = records(2, 3, site="A", **form).rename(columns={"time": "start_time"})
    rows = rows.assign(end_time=rows["start_time"], start_date="2024-03-01", end_date="2024-03-10")
    survey = si.read_cameras(rows)
    assert survey.detections["clock"].dt.strftime("%d %H").tolist() == ["02 12", "03 12"]
    assert days_of(survey) == {"A": 10}


def test_a_sighting_that_starts_on_a_date_at_a_time():
    rows = pd.DataFrame({"site": ["A"], "species": "fox", "obs_start_date": "2024-03-02"})
    survey = si.read_cameras(rows.assign(obs_start_time="18:17"))
    assert str(survey.detections["clock"][0]) == "2024-03-02 18:17:00"


def test_stations_with_no_names():
    rows = records(2, 3, 4, Month="March", lon=[15.2, 15.1, 15.2], lat=48)
    with pytest.raises(si.InputError, match=r"add `columns={'station': 'none'}`"):
        si.read_cameras(rows)
    assert counts_of(si.read_cameras(rows, columns={"station": "none"})) == {"1": 1, "2": 2}
    assert len(si.read_cameras(records(2, 3), columns={"station": "none"}).stations) == 1

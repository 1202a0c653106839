import shutil

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import spatialinteract as si


def records(*times, **columns):
    return pd.DataFrame({"time": list(times)}).assign(
        **{"station": "A", "species": "fox"} | columns
    )


def stations(**columns):
    return pd.DataFrame(
        {"station": ["A", "B"], "start": "2024-03-01", "end": "2024-03-10"} | columns
    )


def spans(survey, station="A"):
    own = survey.effort[survey.effort["station"] == station]
    return [
        f"{start:%d %H} to {end:%d %H}" for start, end in zip(own["start"], own["end"], strict=True)
    ]


def test_an_end_date_means_its_whole_day_and_silent_stations_count():
    survey = si.read_cameras(records("2024-03-10 23:00", "2024-03-11 01:00"), stations=stations())
    assert survey.station_summary()[["trap_days", "detections"]].to_numpy().tolist() == [
        [10, 1],
        [10, 0],
    ]
    assert survey.dropped["reason"].tolist() == ["outside the station's operating period"]
    assert survey.detections["time"].dt.tz is None and survey.crs is None


def test_setup_and_retrieval_are_at_noon_unless_a_record_shows_more():
    table = stations().rename(columns={"start": "Setup_date", "end": "Retrieval_date"})
    survey = si.read_cameras(records("2024-03-01 09:00", "2024-03-05 09:00"), stations=table)
    assert (spans(survey), spans(survey, "B")) == (["01 09 to 10 12"], ["01 12 to 10 12"])


def test_times_of_setup_may_have_columns_of_their_own():
    table = stations(start_time=["10:00", None], end_time="14:00")
    survey = si.read_cameras(records("2024-03-05 09:00"), stations=table)
    assert (spans(survey), spans(survey, "B")) == (["01 10 to 10 14"], ["01 00 to 10 14"])


def test_a_problem_stops_a_station_only_while_all_its_cameras_are_down():
    table = stations(
        station=["A", "A"],
        Problem1_from=["2024-03-03", "2024-03-05"],
        Problem1_to=["2024-03-06", None],
    )
    survey = si.read_cameras(records("2024-03-04 09:00", "2024-03-06 09:00"), stations=table)
    assert spans(survey) == ["01 00 to 05 00", "07 00 to 11 00"]
    assert survey.dropped["line"].tolist() == [2]


def test_a_missing_end_is_the_last_record():
    survey = si.read_cameras(
        records("2024-03-20 09:00"), stations=stations(end=[None, "2024-03-10"])
    )
    assert spans(survey) == ["01 00 to 20 09"]
    assert "an end is missing for 1 station ('A')" in survey.warnings[0]


def test_with_no_station_table_blanks_and_other_species_still_show_effort():
    table = records("2024-03-01 01:00", "2024-03-02 01:00", "2024-03-09 01:00", lon=15, lat=48)
    survey = si.read_cameras(table.assign(species=["Empty", "fox", "elk"]), species="fox")
    assert spans(survey) == ["01 01 to 09 01"] and not survey.effort_known
    assert survey.crs.to_epsg() == 32633


def test_the_independence_gap_runs_from_the_record_before():
    minutes = ["00:00", "00:20", "00:40", "01:10", "00:05"]
    table = records(*(f"2024-03-02 {at}" for at in minutes), species=["fox"] * 4 + ["elk"])
    survey = si.read_cameras(table, stations=stations(), independence="30min")
    assert survey.dropped["line"].tolist() == [2, 3]
    assert survey.settings["independence_s"] == 1800
    assert len(si.read_cameras(pd.concat([table, table]), stations=stations()).detections) == 10


def test_elapsed_times():
    survey = si.read_cameras(records(0.25, 3.5), stations=stations(start=0, end=3), time_unit="d")
    assert spans(survey) == ["01 00 to 04 00"] and survey.dropped["line"].tolist() == [2]


def test_local_clocks_are_kept_beside_utc():
    table = records("2024-03-02T23:30Z")
    for options in ({"timezone": "UTC+2"}, {"stations": stations(start="2024-03-01T00:00+02:00")}):
        assert (
            str(si.read_cameras(table, **options).detections["clock"][0]) == "2024-03-03 01:30:00"
        )
    assert "Give `timezone=`" in " ".join(si.read_cameras(table).warnings)


def test_stations_are_linked_by_the_column_that_both_tables_share():
    table = pd.DataFrame({"cameraID": ["c1"], "site": "a", "animal": "fox", "date": "2024-03-02"})
    assert si.read_cameras(table).stations["station"].tolist() == ["c1"]
    linked = si.read_cameras(table, stations=stations(habitat=["wood", "field"]))
    assert linked.detections.loc[0, ["station", "species"]].tolist() == ["A", "fox"]
    assert linked.stations["habitat"].tolist() == ["wood", "field"]


@pytest.mark.parametrize(
    ("table", "places", "message"),
    [
        (
            records("2024-03-02", station="Z"),
            stations(),
            "unknown station: 'Z' in column 'station'",
        ),
        (records("2024-03-02"), stations(end="2024-02-01"), "'2024-02-01'.*before its start"),
        (records("2024-03-02"), stations(end=["2024-03-10", "soon"]), "'soon' in column 'end'"),
        (records("2024-03-02"), stations(start="01/03/2024", end="10/03/2024"), "`dayfirst=True`"),
        (records("2024-03-02"), stations(x=5e5, y=5e6), "`crs=`"),
        (records("2024-03-02"), stations(lon=[47, 47], lat=[-113, 48]), "swapped"),
        (records("2024-03-02"), stations()[["station"]], "no coordinates and no dates"),
        (
            records("2024-03-02", station=None, deployment="d"),
            stations(deployment="d"),
            "two stations",
        ),
        (records("2025-03-02"), stations(), "No detections are left"),
        (records("2024-03-02").drop(columns="species"), None, "columns={'species'"),
        (records("2024-03-02").drop(columns="station"), None, "columns={'station'"),
    ],
)
def test_refusals_name_cause_and_remedy(table, places, message):
    with pytest.raises(si.InputError, match=message):
        si.read_cameras(table, stations=places)


def test_a_column_that_agrees_by_chance_does_not_link_the_tables():
    places = stations(station=None, camera=[2, 1], site=[1, 2])
    by_site = si.read_cameras(records("2024-03-02", station=None, site=1), stations=places)
    assert by_site.stations.set_index("station")["camera"].to_dict() == {"1": "2", "2": "1"}
    with pytest.raises(si.InputError, match="unknown station: '9' in column 'camera'"):
        table = records("2024-03-02", "2024-03-03", station=None, camera=[2, 9], site=1)
        si.read_cameras(table, stations=places)


def test_subsets_cut_effort_and_stations():
    table = records("2024-03-02 01:00", "2024-03-06 01:00", "2024-03-06 01:00", station=list("AAB"))
    places = stations(lon=[15, 15.1], lat=48)
    area = gpd.GeoSeries([shapely.box(14.9, 47.9, 15.05, 48.1)], crs=4326)
    chosen = {"start": "2024-03-05", "end": "2024-03-07", "within": area}
    at_reading = si.read_cameras(table, stations=places, timezone="UTC", **chosen)
    for survey in (
        at_reading,
        si.read_cameras(table, stations=places, timezone="UTC").subset(**chosen),
    ):
        assert survey.station_summary()[["trap_days", "detections"]].to_numpy().tolist() == [[3, 1]]
    assert at_reading.dropped["reason"].tolist() == [
        "outside the chosen period",
        "outside the chosen area",
    ]


def test_a_package_of_media_rows_alone_counts_each_event_once(tmp_path, samples):
    folder = shutil.copytree(samples / "camtrap_dp", tmp_path / "package")
    rows = pd.read_csv(folder / "observations.csv").query("observationLevel == 'media'")
    rows.to_csv(folder / "observations.csv", index=False)
    expected = si.read_cameras(samples / "camtrap_dp").detections.iloc[:, :5]
    archive = shutil.make_archive(tmp_path / "download", "zip", tmp_path, "package")
    for source in (archive, folder / "datapackage.json", folder / "observations.csv"):
        pd.testing.assert_frame_equal(si.read_cameras(source).detections.iloc[:, :5], expected)
    rows.drop(columns="eventID").to_csv(folder / "observations.csv", index=False)
    assert len(si.read_cameras(folder).detections) == 28


def test_wildlife_insights_sequences_and_blurred_coordinates(tmp_path, samples):
    folder = shutil.copytree(samples / "wildlife_insights", tmp_path / "export")
    images = pd.read_csv(folder / "images_9000001.csv")[:4]
    sequences = images.rename(columns={"timestamp": "start_time", "image_id": "sequence_id"})
    pd.concat([sequences, sequences[:1]]).to_csv(folder / "sequences.csv", index=False)
    pd.read_csv(folder / "deployments.csv").assign(fuzzed=True).to_csv(folder / "deployments.csv")
    survey = si.read_cameras(folder)
    by_sequence = survey.detections["sequence_id"].notna()
    assert survey.detections.loc[by_sequence, "species"].tolist() == ["Leopardus pardalis"] * 2
    assert "image of a deployment with sequences" in survey.dropped["reason"].tolist()
    assert "blurred" in survey.warnings[-1]


def test_a_copy_of_the_records_in_the_folder_is_reported(tmp_path, samples):
    folder = shutil.copytree(samples / "timelapse", tmp_path / "survey")
    shutil.copy(folder / "TimelapseData.csv", folder / "backup.csv")
    assert "'backup.csv' repeats the stations and times" in si.read_cameras(folder).warnings[-1]


def test_one_workbook_may_hold_records_and_stations(tmp_path):
    with pd.ExcelWriter(tmp_path / "survey.xlsx") as book:
        pd.DataFrame({"Notes": ["Wet spring"]}).to_excel(book, sheet_name="About", index=False)
        dates = {
            "start": pd.Timestamp("2024-03-01").date(),
            "end": pd.Timestamp("2024-03-10").date(),
        }
        stations(**dates).to_excel(book, sheet_name="Sites", index=False)
        records(pd.Timestamp("2024-03-02 05:00")).to_excel(book, sheet_name="Seen", index=False)
    assert spans(si.read_cameras(tmp_path / "survey.xlsx")) == ["01 00 to 11 00"]

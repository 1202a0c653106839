"""Files that are easily misread give the right values, a warning or a refusal."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import spatialinteract as si
from spatialinteract.core.geo.crs import WGS84, transform


def read(columns, **options):
    table = {"animal": "a", "timestamp": ["2021-03-14T06:00Z"]} | columns
    return si.read_fixes(pd.DataFrame(table), **options)


def timed(saved, header, row, **options):
    return si.read_fixes(saved(f"animal,lon,lat,{header}", f"a,15,48,{row}"), **options)


def hourly(minute=0, day=14, count=6):
    return [f"2021-03-{day}T{hour:02}:{minute:02}Z" for hour in range(count)]


def gpx(*tracks):
    def track(name, lat, times):
        points = "".join(f'<trkpt lat="{lat}" lon="11"><time>{t}</time></trkpt>' for t in times)
        return f"<trk><name>{name}</name><trkseg>{points}</trkseg></trk>"

    return f"<gpx>{''.join(track(*each) for each in tracks)}</gpx>"


@pytest.mark.parametrize(
    ("header", "row", "doubted"),
    [
        ("Date,Time,UTC_Time", "2021-03-14,18:00,02:00", False),
        ("Local Date,Local Time,GMT Time", "2021-03-14,18:00,02:00", False),
        ("Date,GMT Time,Local Date,Local Time", "2021-03-15,02:00,2021-03-14,11:00", False),
        ("Date,Fix Time,Time (GMT)", "2021-03-15,00:00:38,02:00", False),
        ("Year,Month,Day,Time,UTC_Time", "2021,3,14,18:00,02:00", False),
        ("Date,UTC Hour,Hour", "2021-03-14,2,18", False),
        ("Date,Local Time,GMT Time", "2021-03-14,18:00,02:00", True),
        ("Local Time,Date,GMT Time", "18:00,2021-03-15,02:00", True),
    ],
)
def test_a_date_takes_the_time_of_its_own_zone(saved, header, row, doubted):
    fixes = timed(saved, header, row, timezone="UTC-8")
    assert fixes.data["time"][0] == pd.Timestamp("2021-03-15 02:00Z")
    assert any("a day off" in text for text in fixes.warnings) == doubted


def test_a_local_date_with_only_a_utc_time_is_refused(saved):
    with pytest.raises(si.InputError, match=r"mix UTC and local.*columns={'date'"):
        timed(saved, "Local Date,GMT Time", "2021-03-14,02:00")


@pytest.mark.parametrize(
    ("name", "utc"),
    [
        *[(f"Time (UTC+{shift})", "06:30") for shift in ("5.5", "5.30", "05:30", "0530")],
        ("Time (UTC\u22127)", "19:00"),
        *[(name, "12:00") for name in ("DateTimeUTC", "utcdatetime", "GMT-Time")],
        *[(name, "11:00") for name in ("Mgmt_Time", "Time (Dutch)", "Time..UTC.2.")],
    ],
)
def test_the_zone_in_a_columns_name(saved, name, utc):
    fixes = timed(saved, name, "2021-03-14 12:00", timezone="UTC+1", columns={"time": name})
    assert fixes.data["time"][0] == pd.Timestamp(f"2021-03-14 {utc}Z")


@pytest.mark.parametrize(
    ("columns", "place"),
    [
        ({"Latitude (°N)": 45, "Longitude (°W)": 110}, [-110, 45]),
        ({"Latitude (S)": 45, "Longitude (W)": -110}, [-110, -45]),
        ({"Latitude (N/S)": 45, "Longitude (west negative)": 110}, [110, 45]),
        ({"Latitude": 45, "N/S": "S", "Longitude": 110, "E/W": "W"}, [-110, -45]),
        ({"Latitude": -45, "N/S": "S", "Longitude": 110, "E/W": "E"}, [110, -45]),
    ],
)
def test_stated_hemispheres(columns, place):
    fixes = read(columns)
    assert transform(fixes["a"].xy, fixes.crs, WGS84)[0] == pytest.approx(place)


def test_stated_units():
    assert read({"x (km)": 500, "y (km)": 5200}, crs=32633)["a"].xy.tolist() == [[5e5, 5.2e6]]
    assert read({"x [cm]": 500, "y [cm]": 100}, crs="local")["a"].xy.tolist() == [[5, 1]]
    feet = {"x (ft)": 6e6, "y (ft)": 2e6}
    assert np.array_equal(
        read(feet, crs=2227)["a"].xy, read({"x": 6e6, "y": 2e6}, crs=2227)["a"].xy
    )
    with pytest.raises(si.InputError, match=r"is in ft.*metre.*`crs=`"):
        read(feet, crs=32633)


def zoned(name, zones, crs):
    return read({"timestamp": hourly(count=2), "x": 5e5, "y": 5.2e6, name: zones}, crs=crs)


@pytest.mark.parametrize(
    ("name", "zones", "crs"),
    [
        ("Zone", ["32N", "33N"], 32632),
        ("UTM Zone", "33N", 32610),
        ("UTM Zone", "33S", 32633),
        ("Zone", 55, 28356),
    ],
)
def test_zones_that_contradict_the_crs_are_refused(name, zones, crs):
    with pytest.raises(si.InputError, match=r"UTM zones.*`crs=`"):
        zoned(name, zones, crs)


@pytest.mark.parametrize("zones", [["33T", "33U"], 33, [1, 2], ["core", "buffer"]])
def test_agreeing_zones_and_zones_of_management_pass(zones):
    assert zoned("Zone", zones, 32633).warnings == ()


def test_dates_that_a_spreadsheet_half_converted(tmp_path):
    def book(typed):
        times = [typed(day) if day <= 12 else f"{day}/03/2021 06:00" for day in range(9, 17)]
        pd.DataFrame({"time": times, "lon": 15, "lat": 48}).to_excel(tmp_path / "a.xlsx")
        return tmp_path / "a.xlsx"

    with pytest.raises(si.InputError, match="swapped day and month"):
        si.read_fixes(book(lambda day: dt.datetime(2021, day, 3, 6)))
    sound = si.read_fixes(book(lambda day: dt.datetime(2021, 3, day, 6)))
    assert sound.data["time"].dt.day.tolist() == list(range(9, 17))


def test_files_of_one_name_are_kept_apart_if_they_overlap(tmp_path, saved):
    def save(folder, times):
        saved("time,lon,lat", *(f"{time},15,48" for time in times), name=f"{folder}/fixes.csv")

    save("A", hourly())
    save("B", hourly(minute=1))
    assert list(si.read_fixes(tmp_path)) == ["A/fixes", "B/fixes"]
    for same_animal in (hourly(day=15), hourly(count=9)):
        save("B", same_animal)
        fixes = si.read_fixes(tmp_path)
        assert list(fixes) == ["fixes"] and "taken as one animal. If" in fixes.warnings[-1]


def test_gpx_tracks_of_one_name_are_kept_apart_if_they_overlap(saved):
    dogs = [saved(gpx(("Track", lat, hourly())), name=f"dog{lat}.gpx") for lat in (47, 48)]
    assert list(si.read_fixes(dogs)) == ["dog47", "dog48"]
    both = saved(gpx(("", 47, hourly()), ("", 48, hourly())), name="a.gpx")
    assert list(si.read_fixes(both)) == ["a #1", "a #2"]
    days = si.read_fixes(saved(gpx(("", 47, hourly()), ("", 47, hourly(day=15))), name="a.gpx"))
    assert (list(days), days.warnings) == (["a"], ())


def test_pasted_downloads_keep_their_own_collars(saved):
    def download(collar):
        rows = [f"{time},48,15" for time in hourly()]
        return ["Product Type: Lite", f"Product ID: {collar}", "", "GMT Time,Lat,Lon", *rows]

    fixes = si.read_fixes(saved(*download(111), *download(222)))
    assert fixes.data["individual"].tolist() == ["111"] * 6 + ["222"] * 6
    assert set(fixes.dropped["reason"]) == {"not a data row"}


@pytest.mark.parametrize(
    ("later", "remedy"),
    [
        (hourly(), "'individual': 'NAME'"),
        (hourly(minute=1), "'individual': 'ID'"),
        (hourly(day=15), None),
    ],
)
def test_one_name_for_two_animals_gets_a_warning(later, remedy):
    ids, lat = np.repeat(["E1", "E2"], 6), np.repeat([48, 48.01], 6)
    warnings = read({"ID": ids, "timestamp": hourly() + later, "lon": 15, "lat": lat}).warnings
    assert remedy in warnings[-1] if remedy else not warnings


@pytest.mark.parametrize("days_later", [0, 100])
def test_a_fix_number_that_restarts_is_not_the_animal(days_later):
    hours = np.r_[0:24, 24 * days_later + np.arange(24)]
    times = pd.Timestamp("2021-03-01", tz="UTC") + pd.to_timedelta(hours, "h")
    lon, lat = np.random.default_rng(0).normal([15, 48], 0.002, (48, 2)).T
    table = pd.DataFrame({"ID": [*range(24)] * 2, "time": times, "lon": lon, "lat": lat})
    table["Wolf"] = np.repeat(["W1", "W2"], 24)
    for rows in (table, table.sort_values("time")):
        assert list(si.read_fixes(rows)) == ["W1", "W2"]
    assert "may be pieces of fewer" in si.read_fixes(table.drop(columns="Wolf")).warnings[-1]


def test_a_collar_with_no_name_goes_by_its_id():
    table = pd.DataFrame({"time": hourly(count=2), "lon": 15, "lat": 48})
    lotek = table.assign(**{"Device Name": ["Elk", None], "Device ID": [11, 22]})
    assert list(si.read_fixes(lotek)) == ["22", "Elk"]
    movebank = table.assign(individual_local_identifier=["Elk", None], tag_id=[11, 22])
    assert list(si.read_fixes(movebank)) == ["Elk"]

"""Columns are found by their words, checked by their values, and asked for in one message."""

import ast
import re

import numpy as np
import pandas as pd
import pytest

import spatialinteract as si
from spatialinteract.core.geo.crs import WGS84, transform
from spatialinteract.toolbox.spelling import respell

TIMES = [f"2021-03-{day} 06:30:15" for day in range(13, 25)]
LON, LAT = np.round([[115.1234], [48.1234]] + np.arange(12) / 1e3, 4)


def walk(**columns):
    table = {"animal": "a", "time": TIMES, "lon": LON, "lat": LAT} | columns
    return pd.DataFrame({name: cells for name, cells in table.items() if cells is not None})


def refusal(read, *source, **options):
    """Give a refusal's message, and the options of the line at its end."""
    with pytest.raises(si.InputError) as error:
        read(*source, **options)
    call = ast.parse(f"f({re.search('add `(.*)`$', str(error.value))[1]})", mode="eval").body
    return str(error.value), {each.arg: ast.literal_eval(each.value) for each in call.keywords}


def assert_is_the_walk(fixes):
    assert fixes.data["time"].dt.strftime("%Y-%m-%d %H:%M:%S").tolist() == TIMES
    degrees = transform(fixes.data[["x", "y"]].to_numpy(), fixes.crs, WGS84)
    assert degrees == pytest.approx(np.column_stack([LON, LAT]))


@pytest.mark.parametrize(
    "names",
    [
        ("Study animal ID", "GPS fix date and time", "GPS_Long_deg", "GPS_Lat_deg"),
        ("extra__subject__name", "observed.datetime", "LongitudeDecimal", "LatitudeDecimal"),
        ("gps_collar_number", "Position time", "pos.lon", "pos.lat"),
        ("BearID", "TIMESTAMP_1", "LON_WGS84_DD", "LAT_WGS84_DD"),
    ],
)
def test_prefixes_units_and_suffixes_hide_no_role(names):
    fixes = si.read_fixes(walk().set_axis(names, axis="columns"))
    assert list(fixes) == ["a"]
    assert_is_the_walk(fixes)


def test_a_word_alone_is_not_believed():
    decoys = {"colony_lat": 1.5, "colony_lon": 2.5, "lat_error": 0.1, "search time": 35}
    decoys |= {"upload time": "2022-01-01 10:00", "collar_voltage": 3, "animal_sex": "f"}
    table = walk(animal=None).set_axis(["Obs time", "bird_lon", "bird_lat"], axis="columns")
    fixes = si.read_fixes(pd.DataFrame(decoys, index=table.index).join(table))
    assert list(fixes) == ["animal"]
    assert_is_the_walk(fixes)


@pytest.mark.parametrize("values", [["TRUE", "FALSE"], ["yes", "no"], ["GPS", "Argos"]])
@pytest.mark.parametrize("name", ["animal", "id", "collar"])
def test_answers_and_kinds_of_device_are_no_animals(name, values):
    fixes = si.read_fixes(walk(**{"animal": None, name: values * 6, "tag": ["T1", "T2", "T3"] * 4}))
    assert list(fixes) == ["T1", "T2", "T3"]


@pytest.mark.parametrize(
    ("columns", "shown"),
    [
        ({"animal": None, "Id": [4, 9] * 6, "Name": ["p"] * 6 + ["q"] * 6}, "'Name'.*'Id'"),
        ({"time": None, "Fix time A": TIMES, "Fix time B": TIMES[::-1]}, "time A.*time B"),
        (
            {"time": None, "date": [f"2020{t[4:10]}" for t in TIMES], "Other time": TIMES},
            "'date'.*'Other time'",
        ),
    ],
)
def test_two_columns_that_fit_and_disagree_are_both_shown(columns, shown):
    message, options = refusal(si.read_fixes, walk(**columns))
    assert re.search(f"two different columns.*{shown}", message)
    assert len(si.read_fixes(walk(**columns), **options).data) > 0


def test_an_id_that_changes_under_one_name_is_questioned():
    message, options = refusal(si.read_fixes, walk(animal=None, Id=[4, 9, 27] * 4, Name="seal"))
    assert "'Id' (4, 9, ...) and 'Name' (seal)" in message
    assert options == {"columns": {"individual": "Id"}}


def test_interleaved_tracks_are_not_taken_as_one_animal():
    table = walk(animal=None, Wolf=["Ida", "Max"] * 6, lat=LAT + np.tile([0, 0.3], 6))
    assert refusal(si.read_fixes, table)[1] == {"columns": {"individual": "Wolf"}}
    assert len(si.read_fixes(table, columns={"individual": "none"})) == 1
    assert len(si.read_fixes(walk(animal=None, light=["day", "night"] * 6))) == 1


def test_one_refusal_asks_for_everything(saved):
    rows = [f"0{day}.03.2021;06:30;5339822;{546_022 + day}" for day in range(1, 9)]
    path = saved("Tag der Ortung;Zeitpunkt;Hoch;Rechts", *rows)
    message, options = refusal(si.read_fixes, path)
    columns = {"x": "Rechts", "y": "Hoch", "date": "Tag der Ortung", "time": "Zeitpunkt"}
    assert options == {"columns": columns, "crs": "local", "dayfirst": True}
    assert len(message) < 800
    assert respell(message, "shell").endswith("--column time=Zeitpunkt --crs local --dayfirst")
    assert si.read_fixes(path, **options)["fixes"].xy[0].tolist() == [546_023, 5_339_822]


def test_a_folder_asks_for_its_likeliest_table(saved, tmp_path):
    rows = [f"K{i % 2},{('Reh', 'Fuchs', 'Dachs')[i % 3]},{time}" for i, time in enumerate(TIMES)]
    saved("Falle,Art,Zeitpunkt", *rows, name="s/bilder.csv")
    saved(
        "Standplatz,start,end",
        "K0,2021-03-01,2021-03-30",
        "K1,2021-03-01,2021-03-30",
        name="s/orte.csv",
    )
    saved("topic,remark", "weather,wet", name="s/about.csv")
    options = refusal(si.read_cameras, tmp_path / "s")[1]
    assert options == {"columns": {"time": "Zeitpunkt", "species": "Art"}}
    survey = si.read_cameras(tmp_path / "s", **options)
    assert (
        survey.station_summary()[["trap_days", "detections"]].to_numpy().tolist() == [[30, 6]] * 2
    )


def test_a_misspelt_column_gets_its_nearest():
    options = refusal(si.read_fixes, walk(who="b"), columns={"individual": "whoo"})[1]
    assert options == {"columns": {"individual": "who"}}


def test_a_named_column_is_never_ignored_in_silence():
    fixes = si.read_fixes(walk(site="A"), columns={"station": "site"}, timezone="UTC")
    assert fixes.warnings == (
        "`columns={'station': 'site'}` has no use for this input, and was not used.",
    )


def test_how_a_file_was_read_is_shown():
    fixes = si.read_fixes(walk(animal="<b>", time=[f"{day}/03/21 6:30" for day in range(13, 25)]))
    assert fixes.settings["read_as"] == [
        "individual: 'animal' (<b>)",
        "lon: 'lon' (115.1234, 115.1244, ...)",
        "lat: 'lat' (48.1234, 48.1244, ...)",
        "time: 'time' (13/03/21 6:30, read as 2021-03-13 06:30:00)",
    ]
    assert "\nRead as\n  individual: 'animal' (<b>)\n" in repr(fixes)
    assert "(&lt;b&gt;)" in fixes._repr_html_()
    survey = si.read_cameras(walk(animal="fox", site="A"))
    assert "station: 'site' (A)" in repr(survey)


@pytest.mark.parametrize(
    ("written", "date_format"),
    [
        ("%y/%m/%d %H:%M:%S", "%y/%m/%d"),
        ("%y%m%d%H%M%S", "%y%m%d%H%M%S"),
        ("%Y-%j %H:%M:%S", "%Y-%j"),
        ("%Y-%d-%m %H:%M:%S", "%Y-%d-%m %H:%M:%S"),
        ("%H:%M:%S %d-%b-%Y", None),
        ("%I:%M:%S %p %m/%d/%Y", None),
    ],
)
def test_date_formats(written, date_format):
    times = pd.to_datetime(TIMES).strftime(written)
    assert_is_the_walk(si.read_fixes(walk(time=times), date_format=date_format))


def test_a_date_that_does_not_fit_the_format_is_not_read_in_another():
    times = [f"21/03/{day} 06:00" for day in range(13, 24)] + ["21/03/2021 06:00"]
    fixes = si.read_fixes(walk(time=times), date_format="%y/%m/%d")
    assert fixes.dropped["reason"].tolist() == ["unreadable time"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"date_format": "%H:%M"}, "`date_format=` cannot"),
        ({"date_format": "%Q%Y%Y"}, "`date_format=` cannot"),
        ({"date_format": "%d.%m.%Y"}, "No column of dates has"),
        ({"separator": ";;"}, "`separator=` cannot"),
        ({"encoding": "hex"}, "`encoding=` cannot"),
        ({"encoding": "utf-16"}, "Check `encoding=`"),
        ({"header": "time,lat,lon"}, "has its own"),
    ],
)
def test_wrong_options_are_refused(tmp_path, options, message):
    walk().to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(si.InputError, match=message):
        si.read_fixes(tmp_path / "a.csv", **options)


def test_a_stated_separator_and_encoding(tmp_path):
    walk(animal="Żubr").to_csv(tmp_path / "a.txt", sep="~", encoding="cp1250", index=False)
    assert list(si.read_fixes(tmp_path / "a.txt", separator="~", encoding="cp1250")) == ["Żubr"]


@pytest.mark.parametrize("form", [{"sep": ","}, {"sep": ";", "decimal": ","}, {"sep": "\t"}, None])
def test_a_file_with_no_header_loses_no_row(tmp_path, form):
    table, path = (
        walk(animal=None, sats=[None, *[7] * 11]),
        tmp_path / f"a.{'txt' if form else 'xlsx'}",
    )
    if form:
        table.to_csv(path, header=False, index=False, encoding="utf-8-sig", **form)
    else:
        table.to_excel(path, header=False, index=False)
    options = refusal(si.read_fixes, path)[1]
    assert options == {"header": "time,lon,lat"}
    assert_is_the_walk(si.read_fixes(path, **options))


def test_log_messages_among_rows_with_no_header(saved):
    rows = [f"{time}\t{x}\t{y}" for time, x, y in zip(TIMES, LON, LAT, strict=True)]
    path = saved(
        "EVENT: 10:00 Switch to long fix time", *rows[:3], "EVENT: battery 4.1 V", *rows[3:]
    )
    fixes = si.read_fixes(path, header=["time", "lon", "lat"])
    assert_is_the_walk(fixes)
    assert fixes.dropped["reason"].tolist() == ["not a data row"] * 2


def test_a_heading_over_two_lines(saved):
    rows = [f"{time},{x},{y}" for time, x, y in zip(TIMES, LON, LAT, strict=True)]
    assert_is_the_walk(si.read_fixes(saved('time,"Longitude\n(deg)","Latitude\n(deg)"', *rows)))


@pytest.mark.parametrize(
    ("flags", "kept"),
    [
        ({"argos:lc": ["Z", "A"] * 6}, 6),
        ({"loc_class": ["Z", "GPS"] * 6}, 6),
        ({"Quality": ["Z", "2"] * 6}, 6),
        ({"class": ["Z", "adult"] * 6}, 12),
        ({"lc": "Z", "sensor_type": ["gps", "argos"] * 6}, 6),
        ({"is_outlier": [True, False] * 6}, 6),
        ({"valid": ["yes", "yes", "no"] * 4}, 8),
        ({"exclude": ["no", "see notes"] * 6}, 12),
        ({"fix": ["3d", "none"] * 6}, 6),
    ],
)
def test_positions_that_the_file_disowns(flags, kept):
    assert len(si.read_fixes(walk(**flags)).data) == kept


def test_a_flag_can_be_overruled():
    assert len(si.read_fixes(walk(lc="Z"), columns={"argos_class": "none"}).data) == 12


@pytest.mark.parametrize("roles", [("x", "y"), ("lon", "lat")])
def test_a_stated_crs_wins_for_a_text_table(saved, roles):
    path = saved("time,longitude,latitude", "2021-03-01T06:00Z,2.5,47.5")
    columns = dict(zip(roles, ("longitude", "latitude"), strict=True))
    fixes = si.read_fixes(path, crs="EPSG:4230", columns=columns)
    shift = fixes["fixes"].xy - si.read_fixes(path, to_crs=fixes.crs)["fixes"].xy
    assert 100 < np.hypot(*shift[0]) < 150  # ED50 against WGS 84 in France
    path = saved("time,longitude,latitude", "2021-03-01T06:00Z,546022,5339822")
    assert si.read_fixes(path, crs=32633, columns=columns)["fixes"].xy.tolist() == [
        [546022, 5339822]
    ]


def test_headings_of_several_words_are_not_split_at_their_spaces(saved):
    rows = [f"{time},\u2212{x},{y},3,-2" for time, x, y in zip(TIMES, LON, LAT, strict=True)]
    fixes = si.read_fixes(saved("The fix time here,The long of it,The lat of it,X,Y", *rows))
    degrees = transform(fixes["fixes"].xy, fixes.crs, WGS84)
    assert degrees == pytest.approx(np.column_stack([-LON, LAT]))


def test_metres_called_degrees_and_an_id_that_is_seldom_filled():
    table = walk(animal=None, lon=LON * 5e3, lat=LAT * 1e5, bear_id=["b", "b", *[None] * 10])
    assert refusal(si.read_fixes, table)[1] == {"crs": "local"}
    assert len(si.read_fixes(table, crs="local").data) == 12

"""Trials of a reading, checks of its tracks, side tables, and KML, NMEA and R data."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialinteract as si
from spatialinteract.core.geo.crs import WGS84, transform

CASES = Path(__file__).parent / "consequences" / "collars"


def walk(count=24, day=1, minute=0, lon=15.0, seed=0, **columns):
    times = pd.Timestamp(2024, 3, day, 0, minute, tz="UTC") + pd.to_timedelta(range(count), "h")
    x, y = np.random.default_rng(seed).normal(0, 0.001, (2, count)).cumsum(axis=1)
    return pd.DataFrame({"time": times, "lon": lon + x, "lat": 48 + y, **columns})


def said(fixes):
    return " ".join(fixes.warnings)


def counts_of(fixes):
    return {name: len(track) for name, track in fixes.items()}


def degrees_of(fixes):
    return transform(fixes.data[["x", "y"]].to_numpy(), fixes.crs, WGS84)


@settings(max_examples=12, derandomize=True, deadline=None)
@given(st.integers(2, 5), st.sampled_from(["Vogel", "Hirsch", "col7"]), st.integers(0, 99))
def test_the_column_that_makes_sound_tracks_wins_under_any_heading(count, heading, seed):
    parts = [
        walk(lon=15 + n / 10, seed=seed + n, **{heading: f"v{n}"}, Geschlecht="FM"[n % 2])
        for n in range(count)
    ]
    table = pd.concat(parts).assign(state=lambda rows: np.where(rows.index % 3, "rest", "feed"))
    fixes = si.read_fixes(table.sample(frac=1, random_state=seed))
    assert counts_of(fixes) == {f"v{n}": 24 for n in range(count)} and heading in said(fixes)


def test_a_close_call_shows_both():
    parts = [walk(lon=15 + n / 2, seed=n, eins=f"a{n}") for n in range(2)]
    table = pd.concat(parts, ignore_index=True)
    table["zwei"] = table["eins"] + np.tile(np.repeat(["x", "y"], 12), 2)
    with pytest.raises(si.InputError, match=r"two different columns.*'zwei'.*'eins'"):
        si.read_fixes(table)


@pytest.mark.parametrize("heading", ["trip_id", "BurstID", "Saison"])
def test_the_bursts_of_one_animal_are_not_animals(heading):
    table = pd.concat(walk(day=day, seed=day, **{heading: f"b{day}"}) for day in (1, 9, 20))
    assert len(si.read_fixes(table)) == 1


@pytest.mark.parametrize("tagged", [{}, {"tag": "t1"}])
def test_receivers_are_not_animals(tagged):
    heard = np.random.default_rng(0).integers(4, size=24)
    table = walk(receiver=[f"r{n}" for n in heard], **tagged).assign(lon=15 + heard / 100, lat=48)
    assert len(si.read_fixes(table)) == 1


def test_a_line_that_makes_no_sense_is_not_offered():
    table = walk().drop(columns="time").assign(Fangtag="2024-03-01")
    with pytest.raises(
        si.InputError, match="was tried and is not enough: 96% of the fixes"
    ) as error:
        si.read_fixes(table)
    assert "right, add" not in str(error.value)


def test_row_numbers_are_not_offered_as_times_nor_the_far_south_as_a_place():
    table = walk(key=478_273_762 + np.arange(24), hours=5)
    assert len(si.read_fixes(table.rename(columns={"time": "deviceTime"})).data) == 24
    with pytest.raises(si.InputError, match="'time': 'NAME'"):
        si.read_fixes(table.drop(columns="time"))
    with pytest.raises(si.InputError, match=r"far south.*'lon': 'Y', 'lat': 'X'.*Give one"):
        si.read_fixes(walk(lon=-75).rename(columns={"lon": "Y", "lat": "X"}))


def test_x_is_the_column_that_is_headed_so():
    fixes = si.read_fixes(CASES / "axes_offered_swapped.csv", crs="local")
    assert fixes["a"].xy[0].tolist() == [309_656, 41_074]


def test_outcomes_are_checked_whoever_chose():
    two = pd.concat([walk(animal="a"), walk(minute=2, lon=15.1, animal="a")])
    assert "'a' keeps jumping" in said(si.read_fixes(two, columns={"individual": "animal"}))
    pieces = walk(piece=np.repeat(list("abcdef"), 4))
    assert "join end to end" in said(si.read_fixes(pieces, columns={"individual": "piece"}))
    assert "'a', 'b' have the same positions" in said(si.read_fixes([walk(animal=n) for n in "ab"]))
    assert not si.read_fixes([walk(animal=n, seed=ord(n)) for n in "abc"]).warnings


def test_files_of_one_name_are_parted_only_if_their_tracks_are(tmp_path):
    assert list(si.read_fixes(CASES / "one_id_in_every_file")) == ["finch", "pipit", "wren"]
    told = si.read_fixes(CASES / "one_id_in_every_file", columns={"individual": "id"})
    assert "'7001' keeps jumping" in said(told)
    for first in range(2):
        walk(animal="a")[first::2].to_csv(tmp_path / f"{first}.csv", index=False)
    assert counts_of(si.read_fixes(tmp_path)) == {"a": 24}


def test_argos_classes_and_ellipses_get_fixed_names():
    fixes = si.read_fixes(CASES / "argos_error.csv")
    assert list(fixes["s1"].attributes["argos_class"][:3]) == ["1", "B", "3"]
    told = {"argos:lc": [3, -1, -2, -3, 0], "argos:semi-major": 900.0, "argos:semi-minor": 80}
    told |= {"argos:orientation": 95, "sensor-type": ["argos"] * 4 + ["gps"]}
    own = si.read_fixes(walk(5, animal="a", **told))["a"].attributes
    assert own["argos_class"].astype(object).fillna("").tolist() == ["3", "A", "B", ""]
    ellipse = own[["argos_major_m", "argos_minor_m", "argos_orientation_deg"]].fillna(0)
    assert ellipse.to_numpy().tolist() == [[900, 80, 95]] * 3 + [[0, 0, 0]]
    assert "argos_class" not in si.read_fixes(walk(4, animal="a", fix=[2, 3, 3, 2])).data


@pytest.mark.parametrize("asked", [True, False])
def test_deployments_of_a_reused_tag(saved, tmp_path, asked):
    walk(24 * 6, tag="07").to_csv(saved("", name="s/fixes.csv"), index=False)
    rows = ["7,Ida,2024-03-01 12:00,2024-03-02,F", "7,Max,2024-03-05,,M", "8,Leo,2024-03-01,,M"]
    table = saved("collar,name,start,end,sex", *rows, name="s/who.csv")
    fixes = si.read_fixes(tmp_path / "s", **({"deployments": table} if asked else {}))
    assert counts_of(fixes) == {"Ida": 36, "Max": 48}
    assert set(fixes.dropped["reason"]) == {"outside its tag's deployments"}
    assert fixes.data.groupby("individual")["sex"].first().tolist() == ["F", "M"]
    assert len(fixes.warnings) == 1


def test_deployments_that_trim_animals_or_overlap():
    fixes, periods = walk(72, animal="a", tag="t"), {"start": ["2024-03-02"], "end": "2024-03-02"}
    assert counts_of(
        si.read_fixes(fixes, deployments=pd.DataFrame({"animal": "a", **periods}))
    ) == {"a": 24}
    twice = {
        "tag": "t",
        "animal": ["a", "b"],
        "start": ["2024-03-01", "2024-03-02"],
        "end": "2024-03-09",
    }
    with pytest.raises(si.InputError, match="overlaps the next"):
        si.read_fixes(fixes, deployments=pd.DataFrame(twice))


def test_animals_attributes_are_columns_of_the_fixes(saved, tmp_path):
    pd.concat(walk(animal=n, seed=ord(n)) for n in "abc").to_csv(
        saved("", name="s/f.csv"), index=False
    )
    saved("Tier,sex,mass,species", "A,F,21.5,lynx", "b,M,30,lynx", name="s/tiere.csv")
    saved("topic,remark", "weather,wet", name="s/notes.csv")
    fixes = si.read_fixes(tmp_path / "s")
    assert fixes["a"].attributes.iloc[0].to_dict() == {"sex": "F", "mass": 21.5}
    assert fixes["b"].species == "lynx" and fixes["c"].attributes["sex"].isna().all()
    assert "nothing is said of 1 animal: 'c'" in said(fixes) and "from 'notes.csv'" in said(fixes)
    with pytest.raises(si.InputError, match="names any of the animals"):
        si.read_fixes(walk(animal="z"), animals=tmp_path / "s" / "tiere.csv")


def test_movebanks_reference_data(shared):
    fixes = si.read_fixes(shared / "data" / "movebank_oystercatchers")
    reference = pd.read_csv(shared / "data/movebank_oystercatchers/O_ASSEN-reference-data.csv")
    sexes = reference.astype({"animal-id": str}).groupby("animal-id")["animal-sex"].first()
    assert {n: t.attributes["sex"][0] for n, t in fixes.items()} == sexes[list(fixes)].to_dict()
    assert len(fixes.data) == 4332


def test_kml_tracks_in_a_kmz(tmp_path):
    def track(name, lon):
        whens = "".join(f"<when>2024-03-01T0{hour}:00:00+02:00</when>" for hour in (2, 3))
        places = f"<gx:coord>{lon} 48.5 9</gx:coord><gx:coord>{lon} 48.6 9</gx:coord>"
        return f"<Placemark><name>{name}</name><gx:Track>{whens}{places}</gx:Track></Placemark>"

    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr(
            "doc.kml", f"<kml><Document>{track('Ida', 15)}{track('Max', 16)}</Document></kml>"
        )
    fixes = si.read_fixes(tmp_path / "a.kmz")
    assert counts_of(fixes) == {"Ida": 2, "Max": 2} and fixes["Ida"].times[0].hour == 0
    assert degrees_of(fixes)[-1] == pytest.approx([16, 48.6])


def test_nmea(saved):
    fixes = si.read_fixes(CASES / "logger_nmea.txt")
    assert degrees_of(fixes)[0] == pytest.approx([22 + 24.7156 / 60, 49 + 10.8269 / 60])
    assert (fixes.data["hdop"] == 1.2).all()
    rows = ["$GNRMC,010000,A,3330.00,S,07030.00,W,0,0,010324,,", "$GNRMC,020000,V,,,,,,,010324,,"]
    fixes = si.read_fixes(
        saved(*rows, "$GNRMC,030000,A,3330.00,S,07030.00,W,0,0,010324,,*00", name="a.log")
    )
    assert degrees_of(fixes).tolist() == [pytest.approx([-70.5, -33.5])] and len(fixes.dropped) == 2


def test_r_data_and_formats_that_are_not_read(saved, tmp_path):
    assert degrees_of(si.read_fixes(CASES / "frame.rds"))[0] == pytest.approx(
        [22.418246, 49.179065]
    )
    with pytest.raises(si.InputError, match=r"as R data.*write\.csv"):
        si.read_fixes(saved(b"X\nnot R", name="a.rds"))
    with pytest.raises(si.InputError, match=r"an Access database\. Export"):
        si.read_fixes(saved(b"\0\1", name="s/collars.accdb").parent)
    walk(animal="a").to_csv(
        saved((CASES / "portal.kml").read_bytes(), name="s/a.kml").with_suffix(".csv")
    )
    fixes = si.read_fixes(tmp_path / "s")
    assert list(fixes) == ["a"] and "'a.kml', 'collars.accdb'" in said(fixes)

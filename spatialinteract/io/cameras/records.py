"""One table's camera records: what was seen and when, and which rows are no detections."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialinteract.core.arrays import Bools
from spatialinteract.core.data.effort import in_effort, merge_intervals
from spatialinteract.core.data.unidentified import is_unidentified
from spatialinteract.core.errors import counted
from spatialinteract.io.attributes import row_hashes
from spatialinteract.io.cameras.grids import HISTORY
from spatialinteract.io.cameras.keys import BY_DEPLOYMENT
from spatialinteract.io.cameras.labels import drop_non_animals, drop_outvoted, latin_names
from spatialinteract.io.cameras.occasions import read_occasions
from spatialinteract.io.cameras.tables import event_start, is_timed
from spatialinteract.io.columns.aliases import key_of, squash
from spatialinteract.io.columns.kinds import kind_of
from spatialinteract.io.columns.numbers import read_numbers
from spatialinteract.io.columns.values import is_among, to_names
from spatialinteract.io.guesses import ask_for
from spatialinteract.io.ledger import repeated
from spatialinteract.io.sheet import Sheet, some_of
from spatialinteract.io.times.finding import has_time, read_times, warn_of_future
from spatialinteract.io.times.stamps import Stamps, as_duration, read_stamps


@dataclass
class Records:
    """Every row of a table of records, dropped or not, in file order."""

    sheet: Sheet
    species: pd.Categorical
    individuals: pd.Categorical
    sessions: pd.Categorical
    stamps: Stamps


def open_roles(sheet: Sheet) -> list[str]:
    """List what a table of records must tell, but has no column for."""
    unnamed = "species" in sheet.reading.unplayed
    found = {
        "time": is_timed(sheet),
        "species": unnamed
        or _has_genus(sheet)
        or _species_column(sheet)
        or _individual_column(sheet),
    }
    return [role for role in found if not found[role]]


def read_records(sheet: Sheet) -> Records:
    """Interpret a table as camera records."""
    individuals = _read_individuals(sheet)
    species = _read_species(sheet)
    drop_outvoted(sheet)
    _drop_media_level(sheet)
    sheet.ledger.drop(sheet.flagged("deleted"), "flagged for deletion")
    sheet.ledger.drop(sheet.flagged("junk"), "marked as junk")
    if sheet.table.format != HISTORY:  # whatever has a history was meant to be studied
        drop_non_animals(sheet, species)
    sheet.examples["species"] = some_of(species[sheet.ledger.kept].remove_unused_categories())
    sessions = _read_sessions(sheet)
    start = event_start(sheet)
    if not (start or has_time(sheet)):
        stamps = read_occasions(sheet)
        _drop_zeros(sheet)
        return Records(sheet, species, individuals, sessions, stamps)
    stamps = read_times(sheet, start)
    if stamps.date_only.all():
        _drop_zeros(sheet)
    _adopt_own_clock(sheet, stamps)
    warn_of_future(sheet, stamps)
    return Records(sheet, species, individuals, sessions, stamps)


def warn_of_bare_dates(records: list[Records]) -> None:
    """Warn of records that have a date alone, among records that have times."""
    bare = [part.stamps.date_only[part.sheet.ledger.kept] for part in records]
    if all(rows.all() for rows in bare):
        return
    for part, rows in zip(records, bare, strict=True):
        if rows.any():
            part.sheet.note(
                "00:00 stands in for the missing time of day of "
                f"{counted(int(rows.sum()), 'record')}. Add the times, or remove those rows, "
                "before studying activity or interaction."
            )


def event_keys(records: Records) -> tuple[np.ndarray, np.ndarray]:
    """Give one number to the rows that their format puts in one event; 0 where there is none.

    The first set of numbers holds within a deployment, and the second across deployments.
    """
    sheet, columns = records.sheet, records.sheet.table.columns
    event, level, deployment = map(sheet.find, ("event", "level", "deployment"))
    everything = np.arange(len(sheet.table))
    keys = shared = np.zeros(len(everything), dtype=np.uint64)
    if sheet.table.format not in BY_DEPLOYMENT or deployment is None:
        return keys, shared
    deployments = to_names(columns[deployment])
    if level:
        by_start = row_hashes([deployments, records.stamps.clock], everything)
        keys = np.where(is_among(columns[level], ["event"]), by_start, keys)
    if event:
        events = to_names(columns[event])
        keys = np.where(sheet.filled(event), row_hashes([deployments, events], everything), keys)
        shared = np.where(sheet.filled(event), row_hashes([events], everything), shared)
    return keys, shared


def _drop_zeros(sheet: Sheet) -> None:
    """In a table with a row for each day or occasion, drop those that count no animal."""
    if name := sheet.find("count"):
        (counts,) = read_numbers(sheet.table, name)
        zeros = counts == 0
        if zeros.any() and not zeros.all():
            sheet.used["count"] = name
            sheet.ledger.drop(zeros, "count of 0")
            sheet.ledger.drop(np.isnan(counts) & ("occasion" in sheet.used), "not surveyed")


def _read_sessions(sheet: Sheet) -> pd.Categorical:
    name = sheet.find("session")
    if name is None:
        return pd.Categorical.from_codes(
            np.full(len(sheet.table), -1, np.int8), pd.Index([], dtype=str)
        )
    sessions = to_names(sheet.table.columns[name]).copy()
    sessions[sheet.table.furniture] = np.nan
    sessions = sessions.remove_unused_categories()
    if len(sessions.categories) > 1 or sheet.named("session"):
        sheet.used["session"], sheet.examples["session"] = name, some_of(sessions)
        if sheet.find("occasion") and not has_time(sheet):
            sheet.ledger.drop(sessions.isna(), "no session")
    return sessions


def _read_individuals(sheet: Sheet) -> pd.Categorical:
    name = _individual_column(sheet)
    if name is None:
        return pd.Categorical.from_codes(np.full(len(sheet.table), -1, np.int8), ["none"])
    individuals = sheet.names("individual", name)
    if sheet.table.format == "secr":  # its way of listing a session that caught nothing
        sheet.ledger.drop(individuals == "NONE", "blank")
    individuals = individuals.remove_categories(
        list(filter(is_unidentified, individuals.categories))
    )
    sheet.examples["individual"] = some_of(individuals) or "no identities"
    return individuals


def _individual_column(sheet: Sheet) -> str | None:
    """Find who was seen. A column called 'animal' may instead say what, or whether anything."""
    if sheet.named("individual") or "individual" in sheet.reading.unplayed:
        return sheet.named("individual")
    species = _species_column(sheet)
    names = [
        name
        for name in sheet.candidates("individual", by_words=False)
        if squash(name) != "animal"
        or not (sheet.profile(name).is_flag or _restates(sheet, name, species))
    ]
    if not names and not (species or _has_genus(sheet)):
        names = sheet.labels()
    return next(iter(names), None)


def _restates(sheet: Sheet, name: str, species: str | None) -> bool:
    """Tell whether a column holds words that follow the species, as a common name does."""
    if species is None or name == species or not sheet.profile(name).looks_like_words:
        return name == species
    pairs = pd.DataFrame({n: to_names(sheet.table.columns[n]) for n in (name, species)}).dropna()
    kinds = pairs[species].nunique()
    return kinds > 1 and len(pairs.drop_duplicates()) == kinds


def _species_column(sheet: Sheet) -> str | None:
    """Find the species. With no better column, 'animal' says what was seen, not who."""
    if "species" in sheet.reading.unplayed:
        return None
    unnamed = [] if sheet.named("individual") else sheet.candidates("individual", by_words=False)
    seen = (n for n in unnamed if squash(n) == "animal" and not sheet.profile(n).is_flag)
    return sheet.find("species") or next(seen, None) or latin_names(sheet)


def _has_genus(sheet: Sheet) -> bool:
    return any(squash(name) == "genus" for name in sheet.candidates("rank"))


def _read_species(sheet: Sheet) -> pd.Categorical:
    chosen = sheet.named("species") or "species" in sheet.reading.unplayed
    if not chosen and any(squash(name) == "genus" for name in sheet.table.columns):
        return _from_taxonomy(sheet)
    if name := _species_column(sheet):
        return sheet.names("species", name)
    if not chosen:
        sheet.note(
            "no column names the species, so it is 'unspecified' (see "
            "`columns={'species': 'NAME'}`)."
        )
    return repeated("unspecified", len(sheet.table))


def _from_taxonomy(sheet: Sheet) -> pd.Categorical:
    """Join genus and epithet; name a higher taxon by its lowest rank."""
    names = [*sheet.candidates("species")[:1], *sheet.candidates("rank")]
    if sheet.table.format == "Wildlife Insights":  # its common names include 'Blank' and 'Animal'
        names = [name for name in names if squash(name) != "commonname"] or names
    if not names:
        raise ask_for(sheet, "species")
    sheet.used["species"] = " + ".join(names[:2])
    ranks = pd.DataFrame({key_of(name): to_names(sheet.table.columns[name]) for name in names})
    codes, taxa = pd.MultiIndex.from_frame(ranks.astype(object).fillna("")).factorize()
    lowest = pd.Categorical([_taxon(dict(zip(ranks, taxon, strict=True))) for taxon in taxa])
    return lowest[codes]


def _taxon(ranks: dict[str, str]) -> str | None:
    if (ranks.get("genus", "").lower(), ranks.get("species", "").lower()) == ("no", "animal"):
        return "No animal"
    known = {rank: name for rank, name in ranks.items() if not is_unidentified(name)}
    genus, species = known.get("genus"), known.get("species")
    # Of names in several words, 'lupus familiaris' is an epithet and 'Canis lupus' is not.
    if genus and species and (" " not in species or species[0].islower()):
        return f"{genus} {species}"
    return next(iter(known.values()), None)


def _drop_media_level(sheet: Sheet) -> None:
    """Drop the media-level rows that an event-level row covers, by its ID or its period."""
    level, deployment = sheet.find("level"), sheet.find("deployment")
    if not (level and deployment):
        return
    events = is_among(sheet.table.columns[level], ["event"])
    if events.all() or not events.any():
        return
    deployments = to_names(sheet.table.columns[deployment])
    covered = _during_events(sheet, deployments, events)
    if event := sheet.find("event"):
        names = to_names(sheet.table.columns[event])
        keys = row_hashes([deployments, names], np.arange(len(events)))
        covered |= sheet.filled(event) & np.isin(keys, keys[events])
    sheet.ledger.drop(covered & ~events, "media-level row of an event")


def _during_events(sheet: Sheet, deployments: pd.Categorical, events: Bools) -> Bools:
    """Find the rows that begin during an event of their deployment."""
    start = sheet.find("time")
    if start is None:
        return np.zeros(len(events), dtype=bool)
    end = next((name for name in sheet.table.columns if squash(name) == "eventend"), start)
    times = {
        name: read.clock - as_duration(np.nan_to_num(read.offset))
        if read.offset is not None
        else read.clock
        for name, read in read_stamps(sheet.table, [start, end], sheet.reading.dayfirst).items()
    }
    rows = pd.DataFrame({"station": deployments.codes, "time": times[start]})
    periods = rows.assign(start=times[start], end=np.fmax(times[start], times[end]))
    return in_effort(rows, merge_intervals(periods[events].dropna())) & ~np.isnat(times[start])


def _adopt_own_clock(sheet: Sheet, stamps: Stamps) -> None:
    """Recover the offsets of our own detections.csv, which has UTC beside the local clock."""
    name = sheet.find("clock")
    if name is None or kind_of(sheet.table.columns[name]) not in ("stamp", "date"):
        return
    sheet.used["clock"] = name
    if stamps.offset is not None:
        local = read_stamps(sheet.table, [name], sheet.reading.dayfirst)[name].clock
        known = ~np.isnat(local)
        stamps.offset[known] += (local - stamps.clock)[known] / np.timedelta64(1, "s")
        stamps.clock[known] = local[known]

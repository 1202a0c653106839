"""Labels that name no animal, and labels that compete for one picture."""

import re
import unicodedata

import numpy as np
import pandas as pd

from spatialinteract.core.arrays import Bools
from spatialinteract.core.data.unidentified import is_unidentified
from spatialinteract.core.errors import listing
from spatialinteract.io.attributes import row_hashes
from spatialinteract.io.columns.aliases import KNOWN, key_of, squash
from spatialinteract.io.columns.numbers import read_numbers
from spatialinteract.io.columns.values import is_among, to_names
from spatialinteract.io.sheet import Sheet
from spatialinteract.io.times.stamps import as_duration, read_stamps

_PEOPLE = (
    "(staff|crew|team|field|camera|trapper|research(er)?|technician|worker|personnel|biologist"
    "|hiker|hunter|poacher|ranger|tourist|visitor|resident|villager|herder|pedestrian|walker"
    "|jogger|(mountain|motor)?(biker|cyclist)|bicyclist|(horse(back)?)?rider|skier|man|woman"
    "|child|park|dogwalker|human|person|people|humano|persona|pessoa|gente|mensch(en)?|humain"
    "|homme|cazador|homosapiens?|hsapiens)s?"
)
_NOT_ANIMALS = {
    "blank": re.compile(
        r"(blank|empty)+(image|photo|frame)?|nothing(here)?|none|no(animals?|species|wildlife)"
        r"(present|seen)?|false(trigger|detection)|misfired?|ghost|timelapse|vacio|vazio|leer|vide"
    ),
    "camera set-up": re.compile(
        r"(staff|camera)?(set(ting)?up|pickup|takedown|check|maintenance|calibration|test(ing)?"
        r"|start|end)+(photo|image|shot)?"
    ),
    "human": re.compile(f"({_PEOPLE})+"),
    "vehicle": re.compile(
        r".*vehicles?|heavyequipment|"
        r"(car|truck|train|boat|quad|motorcycle|motorbike|bicycle|bike|atv|tractor|snowmobile)s?"
    ),
}
# As in 'Human-Hunter' and 'Homo sapiens (resident)'.
_KIND_OF_HUMAN = re.compile(r"(humans?|homo|people|person|staff)(?![a-z])|.*homo.sapiens", re.I)
_CODES = ("CAR", "MAN", "END")  # in capitals, these are as likely the codes of species
_LATIN = re.compile(
    r"[A-Za-z][a-z]+(us|a|is|es|um|o|on|or|x|s)[ _][a-z]+(us|a|is|es|um|i|ae|o|or|x|ns)"
)
_TIMER = ("timelapse", "lapse", "tl", "t", "timer", "timed", "interval", "scheduled")
_LONGEST_PLAIN_LABEL = 60
_OVERRULED = "machine's label that a person reviewed"


def drop_non_animals(sheet: Sheet, species: pd.Categorical) -> None:
    """Drop blanks, people, vehicles, set-up pictures, and animals that were not identified."""
    sheet.ledger.drop(sheet.flagged("blank") | sheet.flagged("empty"), "blank")
    for name in sheet.candidates("observation"):
        types = to_names(sheet.table.columns[name])
        _drop_by_label(sheet, types, ~is_among(sheet.table.columns[name], ["animal"]))
    _drop_by_label(sheet, species, ~species.isna())
    for name in sheet.candidates("species"):  # a common name says what a row with no taxon is
        _drop_by_label(sheet, to_names(sheet.table.columns[name]), species.isna())
    sheet.ledger.drop(sheet.flagged("set_up") & species.isna(), "camera set-up")
    sheet.ledger.drop(species.isna(), "no species")
    if codes := [code for code in _CODES if code in species[sheet.ledger.kept]]:
        sheet.note(f"{listing(codes)} was taken as a species code. If not, write it in lower case.")


def drop_outvoted(sheet: Sheet) -> None:
    """Keep one verdict on each picture: a person's over a machine's, else the likeliest.

    A machine's labels for different boxes of one picture do not compete.
    """
    method, columns = sheet.find("method"), sheet.table.columns
    if method is None:
        return
    machine = is_among(columns[method], ["machine"])
    if not machine.any():
        return
    sheet.used["method"] = method
    human = is_among(columns[method], ["human"])
    media, event = sheet.find("media"), sheet.find("event")
    pictured = sheet.filled(media) if media else np.zeros(len(machine), dtype=bool)
    if event:
        whole = sheet.filled(event) & ~pictured
        keys = _keys(sheet, event)
        sheet.ledger.drop(machine & whole & np.isin(keys, keys[human & whole]), _OVERRULED)
    if not media:
        return
    keys = _keys(sheet, media)
    sheet.ledger.drop(machine & pictured & np.isin(keys, keys[human & pictured]), _OVERRULED)
    if probability := sheet.find("probability"):
        boxes = _keys(sheet, media, *(name for name in columns if squash(name).startswith("bbox")))
        chance = pd.Series(read_numbers(sheet.table, probability)[0]).where(machine & pictured)
        beaten = chance < chance.groupby(boxes).transform("max")
        sheet.ledger.drop(beaten.to_numpy(), "less likely label of a picture")


def _keys(sheet: Sheet, *names: str) -> np.ndarray:
    parts = [
        to_names(sheet.table.columns[n]) for n in (*sheet.candidates("deployment")[:1], *names)
    ]
    return row_hashes(parts, np.arange(len(sheet.table)))


def _drop_by_label(sheet: Sheet, labels: pd.Categorical, rows: Bools) -> None:
    reasons = pd.Series({label: _why_no_animal(label) for label in labels.categories}, dtype=object)
    for reason in reasons.dropna().unique():
        sheet.ledger.drop(rows & labels.isin(reasons.index[reasons == reason]), reason)


def _why_no_animal(label: str) -> str | None:
    if label in _CODES:
        return None
    word = squash(re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", label)))[
        :_LONGEST_PLAIN_LABEL
    ]
    reasons = (reason for reason, words in _NOT_ANIMALS.items() if words.fullmatch(word))
    if reason := next(reasons, None):
        return reason
    if _KIND_OF_HUMAN.match(label):
        return "human"
    return "not identified" if is_unidentified(label) else None


def latin_names(sheet: Sheet) -> str | None:
    """Find the one column, whatever its heading, that holds mostly scientific names."""
    found = [
        name
        for name in filter(sheet.table.is_filled, sheet.table.columns)
        if key_of(name) not in KNOWN and sheet.profile(name).share(_LATIN.fullmatch) > 0.6
    ]
    return found[0] if len(found) == 1 else None


def drop_time_lapse(sheet: Sheet, media: list[Sheet]) -> None:
    """Drop the pictures that a timer took, as the records or a table of `media` mark them.

    They show what stood in view, at a rate that has nothing to do with how often animals pass.
    """
    timed = _is_time_lapse(sheet)
    if (timed & sheet.ledger.kept).any():
        sheet.used["trigger"] = str(sheet.find("trigger"))
    for table in media:
        lapse = _is_time_lapse(table)
        for roles in (["media"], ["deployment", "time"]) if lapse.any() else ():
            if all(part.find(role) for part in (sheet, table) for role in roles):
                own, theirs = (_picture_keys(part, roles) for part in (sheet, table))
                timed |= own.isin(theirs[lapse].difference(theirs[~lapse]))
    sheet.ledger.drop(timed, "time-lapse picture")


def _is_time_lapse(sheet: Sheet) -> Bools:
    name = sheet.find("trigger")
    return (
        is_among(sheet.table.columns[name], _TIMER)
        if name
        else np.zeros(len(sheet.table), dtype=bool)
    )


def _picture_keys(sheet: Sheet, roles: list[str]) -> pd.Index:
    names = [str(sheet.find(role)) for role in roles]
    keys = pd.Series(to_names(sheet.table.columns[names[0]])).astype("string")
    for read in read_stamps(sheet.table, names[1:], sheet.reading.dayfirst).values():
        offset = np.zeros(len(keys)) if read.offset is None else np.nan_to_num(read.offset)
        keys += (read.clock - as_duration(offset)).astype(str)
    return pd.Index(keys.fillna(sheet.table.name))

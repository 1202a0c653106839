"""Which animal each fix belongs to. Headings propose a column, and its tracks decide."""

from collections.abc import Iterator
from functools import partial
from itertools import takewhile
from pathlib import PurePath

import numpy as np
import pandas as pd
from pyproj import CRS

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.errors import listing, with_values
from spatialinteract.io.columns.aliases import ALIASES, KNOWN, key_of, squash
from spatialinteract.io.columns.questions import OpenQuestionError
from spatialinteract.io.columns.table import Table, is_repeated
from spatialinteract.io.columns.values import clean_name, to_names
from spatialinteract.io.columns.words import NOT_ANIMALS, alias_among_words, words_of
from spatialinteract.io.fixes.trials import (
    Trial,
    is_clearly_better,
    sample_rows,
    seconds_of,
    try_animals,
)
from spatialinteract.io.guesses import is_trait
from spatialinteract.io.ledger import repeated
from spatialinteract.io.places.positions import in_rough_metres
from spatialinteract.io.reading import Reading
from spatialinteract.io.sheet import Sheet

_NAMING = ("name", "code", "no", "nr", "number")
_TRACKED_TOGETHER = {"group", "herd", "pack"}
_FEWEST_FIXES = 4  # of the usual animal, for a column to be tried


def read_animals(sheet: Sheet) -> tuple[pd.Categorical, pd.Categorical, bool]:
    """Name each row's animal: by its own name, else its collar's, else the file's.

    Also give each row's origin, a file or GPX track, and whether only its title gives the name.
    """
    table = sheet.table
    origins = _origins(table)
    name, tag = _animal_column(sheet)
    if name:
        animals = sheet.names("individual", name)
        if table.format == "Movebank" and name == tag:
            sheet.note(
                f"no row names its animal, so each tag in column {tag!r} is taken as one. Fixes "
                "from before and after its deployment may be among them."
            )
        elif table.format != "Movebank" and not sheet.named("individual"):
            for other in sheet.candidates("tag", by_words=False):
                animals = _fill_from_tags(animals, to_names(table.columns[other]))
        return animals, origins, table.tracks is not None and not sheet.named("individual")
    if key := next((key for key in ALIASES["tag"] if key in table.preamble), None):
        stated = {0: table.preamble[key]}
        stated |= {row: pair[key] for row, pair in table.later_preambles.items() if key in pair}
        names = pd.Categorical([clean_name(text) for text in stated.values()])
        return names.repeat(np.diff([*stated, len(table)])), origins, False
    return repeated(clean_name(table.stem), len(table)), origins, True


def better_animals(
    sheet: Sheet, animals: pd.Categorical, times: np.ndarray, xy: Floats, crs: CRS
) -> bool:
    """Try other columns where no heading says 'animal'. Tell whether one, or none, was chosen.

    A clear winner is taken, with a warning, and a close call is refused.
    """
    used, table = sheet.used.get("individual"), sheet.table
    stated = any(key in table.preamble for key in ALIASES["tag"]) and not used
    if sheet.is_settled("individual") or stated or key_of(used or "") in ALIASES["individual"]:
        return False
    rows = sample_rows(np.flatnonzero(sheet.ledger.kept), times)
    if len(rows) < 2 * _FEWEST_FIXES:
        return _say_doubt(sheet, None)
    tried = partial(try_animals, t=seconds_of(times[rows]), xy=in_rough_metres(xy[rows], crs))
    present = tried(animals.codes[rows])
    rivals = {name: tried(codes) for name, codes in _rivals(sheet, rows, animals.codes[rows], xy)}
    vouched = key_of(used or "") in KNOWN and table.format != "KML"
    better = {name: trial for name, trial in rivals.items() if is_clearly_better(trial, present)}
    if better and not (vouched and present.is_sound):
        return _take_best(sheet, better, present)
    in_turn = [name for name, trial in rivals.items() if trial.cuts_at_breaks(present)]
    if named := [name for name in in_turn if _names_wearers(name, used)]:
        return sheet.choose("individual", named[0], "each of its values has a track of its own")
    pieces = not vouched and present.is_seamless and present.animals > 2
    if pieces and not is_clearly_better(present, tried(np.zeros(len(rows), int))):
        return sheet.choose("individual", None, f"the values of {used!r} are pieces of one track")
    return _say_doubt(sheet, next((name for name in in_turn if rivals[name].jumps > 0.8), None))


def _rivals(sheet: Sheet, rows: Ints, present: Ints, xy: Floats) -> Iterator[tuple[str, Ints]]:
    """Yield the columns that could name animals, best first, and each sorting only once."""
    table, tried = sheet.table, {pd.factorize(present)[0].tobytes()}
    names = [name for name in table.columns if _may_name_animals(sheet, name)]
    names.sort(key=lambda n: (not _is_like_an_id(n), not sheet.profile(n).looks_like_words))
    places = len(np.unique(xy[rows], axis=0)) if names else 0
    for name in names:
        codes = to_names(table.columns[name].take(rows)).codes
        counts, sorting = np.unique_counts(codes).counts, pd.factorize(codes)[0].tobytes()
        filled = (codes >= 0).mean() > 0.95 and np.median(counts) >= _FEWEST_FIXES
        # The name of a receiver or a den goes with one place, and makes a track with no steps.
        if filled and sorting not in tried and places > len(counts):
            tried.add(sorting)
            yield name, codes


def _may_name_animals(sheet: Sheet, name: str) -> bool:
    key, table = key_of(name), sheet.table
    if key in KNOWN and key not in ALIASES["label"] + ALIASES["tag"]:
        return False
    usable = table.is_filled(name) and not is_repeated(name, table.columns)
    return usable and sheet.profile(name).looks_like_names and not is_trait(sheet, name)


def _is_like_an_id(name: str) -> bool:
    words = ["", *words_of(name)]
    naming = key_of(name) in KNOWN or words[-1].endswith("id") or words[-1] in _NAMING
    return naming and not _is_spoilt(name) and not _TRACKED_TOGETHER & set(words)


def _is_spoilt(name: str) -> bool:
    """Tell a heading that names something else, such as a trip or a site."""
    return bool(
        (NOT_ANIMALS - _TRACKED_TOGETHER) & {*words_of(name), squash(name).removesuffix("id")}
    )


def _names_wearers(name: str, used: str | None) -> bool:
    """Tell whether a column may name the animals that wore one tag in turn."""
    if used is None:
        return _is_like_an_id(name)
    key, is_tag = key_of(name), key_of(used) in ALIASES["tag"] or alias_among_words(used, "tag")
    another_tag = key in ALIASES["tag"] or alias_among_words(name, "tag")
    return bool(is_tag) and (key in ALIASES["ring"] or (_is_like_an_id(name) and not another_tag))


def _take_best(sheet: Sheet, better: dict[str, Trial], present: Trial) -> bool:
    best = [
        n
        for n in better
        if not any(is_clearly_better(other, better[n]) for other in better.values())
    ]
    doubt = {name: (not _is_like_an_id(name), _is_spoilt(name)) for name in best or better}
    name, *others = sorted(
        doubt, key=lambda name: (doubt[name], better[name].animals * (1 if doubt[name][1] else -1))
    )
    if others and doubt[others[0]] == doubt[name]:
        raise sheet.choice("individual", name, others[0])
    # An animal that commutes, with a column for day and night, makes two short tracks as well.
    if (
        present.impossible > 0.02
        or _is_like_an_id(name)
        or present.animals > better[name].animals
        or (better[name].animals > 2 and not _is_spoilt(name))
    ):
        return sheet.choose("individual", name, "it makes the only sound tracks")
    if better[name].switching < 0.1:
        return _say_doubt(sheet, name)
    raise OpenQuestionError.about(
        sheet.table.name,
        f"{name!r} ({sheet.sample(name)}) sorts the rows into separate tracks, but is not known to "
        "name animals (if it does not, give "
        f"{with_values(columns={'individual': sheet.used.get('individual', 'none')})})",
        columns={"individual": name},
    )


def _say_doubt(sheet: Sheet, rival: str | None) -> bool:
    """Keep the present choice, and say so unless a known heading made it and nothing rivals it."""
    used = sheet.used.get("individual")
    other = with_values(columns={"individual": rival or "NAME"})
    if used is None:
        sheet.note(
            "no column names the animal, so all rows are taken as one animal, named after the "
            f"file. If there are several, give {other}."
        )
    elif (
        key_of(used) not in KNOWN
        and not alias_among_words(used, "individual")
        and not alias_among_words(used, "tag")
    ):
        sheet.note(
            f"column {used!r} was taken to name the animals. If that is wrong, give {other}, or "
            "`columns={'individual': 'none'}` for one animal."
        )
    return False


def part_namesakes(
    reading: Reading, animals: pd.Categorical, origins: pd.Categorical, fixes: pd.DataFrame
) -> pd.Categorical:
    """Name after their origins the files or tracks that share a name, but not an animal.

    `fixes` has by row number the ``time``, the ``x`` and ``y`` in rough metres, and whether the
    name is only a ``title``. Titles are parted if they run at one time, and other names if they
    also run at different places.
    """
    folders = zip(*(path.split("/")[:-1] for path in origins.categories), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, folders)))
    origins = origins.rename_categories(lambda path: path.split("/", shared)[-1])
    fixes = fixes.assign(animal=animals[fixes.index], origin=origins[fixes.index])
    apart = []
    for animal, own in fixes.groupby("animal", observed=True):
        sources, titled = own["origin"].unique(), own["title"].all()
        if len(sources) > 1 and _run_together(own) and (titled or _lie_apart(own)):
            apart.append(animal)
            reading.note(
                f"{listing(sources, 5)} share the name {animal!r} but overlap in time"
                f"{'' if titled else ' at different places'}, so they were kept apart. If they are "
                "one animal, name it in a column, and give that with `columns=`."
            )
        elif titled and len({source.partition(" #")[0] for source in sources}) > 1:
            reading.note(
                f"{listing(sources, 5)} share the name {animal!r} and were taken as one animal. "
                "If they are several, give the files or tracks different names."
            )
    if not apart:
        return animals
    names, paths = (pd.Series(values).astype("string") for values in (animals, origins))
    crowded = names.groupby(origins.codes).transform("nunique") > 1
    names = names.mask(animals.isin(apart), paths.mask(crowded, paths + " " + names))
    return pd.Categorical(names.to_numpy(object, na_value=None))


def _lie_apart(fixes: pd.DataFrame) -> bool:
    """Tell whether each origin makes a better track than all do together."""
    some = fixes.iloc[sample_rows(np.arange(len(fixes)), fixes["time"].to_numpy())]
    t, xy = seconds_of(some["time"].to_numpy()), some[["x", "y"]].to_numpy()
    apart, together = (
        try_animals(codes, t, xy)
        for codes in (some["origin"].cat.codes.to_numpy(), np.zeros(len(t), int))
    )
    return 2 * apart.length < together.length


def _run_together(fixes: pd.DataFrame) -> bool:
    """Tell whether origins overlap in time, other than as downloads that repeat fixes."""
    spans = fixes.groupby("origin", observed=True)["time"].agg(["min", "max", "size"])
    spans = spans.sort_values("min")
    overlaps = spans["min"] < spans["max"].cummax().shift()
    if not overlaps.any():
        return False
    fresh = fixes.drop_duplicates(["time", "x", "y"], keep=False)
    repeats = spans["size"] > fresh["origin"].value_counts().reindex(spans.index)
    return bool((overlaps & ~(repeats & (repeats.cumsum() > 1))).any())


def _origins(table: Table) -> pd.Categorical:
    path = PurePath(table.name)
    name = clean_name((path if ":" in path.name else path.with_suffix("")).as_posix())
    if table.tracks is None or len(np.unique(table.tracks)) < 2:
        return repeated(name, len(table))
    return pd.Categorical(table.tracks).rename_categories(lambda track: f"{name} #{track}")


def _animal_column(sheet: Sheet) -> tuple[str | None, str | None]:
    """Choose the column that names the animals, and give that of their collars too."""
    if sheet.is_settled("individual") and not sheet.named("individual"):
        return None, None
    tag = next(iter(sheet.candidates("tag", by_words=False)), None)
    if sheet.table.format != "Movebank":
        _check_agreement(sheet, sheet.candidates("individual", by_words=False))
    by_words = sheet.table.format != "Movebank"
    name = sheet.find("individual", by_words=by_words) or _label(sheet, tag) or sheet.find("tag")
    if not name and (labels := sheet.labels(by_words=True)):
        _check_agreement(sheet, labels)
        name = labels[0]
    return name, tag


def _check_agreement(sheet: Sheet, names: list[str], peers: bool = False) -> None:
    """Refuse a second column of animals that tells apart rows which the first puts together.

    Of `peers`, neither has the better heading, so the reverse is refused too.
    """
    for other in names[1:]:
        first, second = (to_names(sheet.table.columns[name]).codes for name in (names[0], other))
        both = sheet.ledger.kept & (first >= 0) & (second >= 0)
        pairs = pd.DataFrame({"first": first[both], "second": second[both]}).drop_duplicates()
        counts = pairs.nunique()
        numbers_rows = 2 * counts["second"] > both.sum()
        if len(pairs) > (counts.min() if peers else counts["first"]) and not numbers_rows:
            better = counts["second"] > counts["first"] or (
                counts["second"] == counts["first"] and sheet.profile(other).looks_like_words
            )
            raise sheet.choice("individual", *((other, names[0]) if better else (names[0], other)))


def _label(sheet: Sheet, tag: str | None) -> str | None:
    """Choose a column such as 'ID', unless it has far more values than there are tags."""
    labels = sheet.labels()
    counts = [len(to_names(sheet.table.columns[n]).categories) for n in (*labels[:1], tag) if n]
    if not labels or (tag and counts[0] > 3 * counts[1]):
        return None
    _check_agreement(
        sheet, [name for name in labels if not key_of(name).startswith("tra")], peers=True
    )
    return labels[0]


def _fill_from_tags(animals: pd.Categorical, tags: pd.Categorical) -> pd.Categorical:
    """Name after its collar an animal that the file never names."""
    unnamed = animals.isna()
    if not unnamed.any():
        return animals
    fill = unnamed & ~np.isin(tags.codes, np.unique(tags.codes[~unnamed]))
    fill &= ~tags.isin(animals.categories)
    return pd.Categorical(np.where(fill, np.asarray(tags, object), np.asarray(animals, object)))

"""Roles found among the words of a heading, where the heading as a whole is not known."""

import re
import unicodedata
from functools import lru_cache

from spatialinteract.io.columns.aliases import ALIASES, ASIDES, KNOWN, key_of

_NEVER = """error err sd se uncertainty accuracy offset diff delta count note notes comment comments
    by person type status min max mean prev previous next last raw init dist distance nearest"""
_NOT_THE_ROWS_TIME = """start end begin stop setup retrieval deployment deploy deployed release
    birth death created updated modified classification classified upload uploaded download
    downloaded received publish sunrise sunset zone duration elapsed since check checked entered
    entry processed reviewed tagged scts export exported"""
_NOT_THE_ROWS_PLACE = """colony nest release deploy capture home centre center project origin start
    end ecef"""
_NOT_EFFORT = """event failure fault breakdown problem malfunction down downtime sequence video
    project embargo"""
_NOT_ANIMALS = """row event fix point object trip burst session study project file sat satellite
    site colony nest day date time segment step seg bout cluster group herd pack location loc
    record message msg sensor source area zone habitat grid cell state species common scientific
    taxon observer user program model unique global image photo sequence station camera obs
    observation pos position gps line feature orig target join year period season"""
NOT_ANIMALS = frozenset(f"{_NEVER} {_NOT_ANIMALS}".split())
NOT_THE_PLACE = frozenset(f"{_NEVER} {_NOT_THE_ROWS_PLACE}".split())
NOT_THE_TIME = frozenset(f"{_NEVER} {_NOT_THE_ROWS_TIME}".split())
# The roles that are looked for among words, each with the words that give it another meaning.
_SPOILERS = {
    role: frozenset(f"{_NEVER} {words}".split())
    for roles, words in {
        "time date": _NOT_THE_ROWS_TIME,
        "lon lat x y": _NOT_THE_ROWS_PLACE,
        "start end start_time end_time": _NOT_EFFORT,
        "species": "rank class group list richness target project tree plant bait prey other",
        "individual tag station device deployment": "project of per",
        "label": _NOT_ANIMALS,
    }.items()
    for role in roles.split()
}
_IDENTIFIERS = ("individual", "tag", "station", "device", "deployment", "label")
_NAMING = ("id", "name", "code", "no", "number", "num", "nr", "identifier")
_TOO_COMMON = (
    "t",
    "dt",
    "x",
    "y",
    "to",
    "from",
    "east",
    "north",
    "day",
    "track",
    "ind",
    "serial",
    "ring",
    "band",
)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
_MOST_WORDS = 12


def words_of(text: str) -> list[str]:
    """Split a heading or a label at its punctuation, capitals and digits.

    Examples
    --------
    >>> words_of("extra__GPSLatitude2 [°]")
    ['extra', 'gps', 'latitude', '2']
    """
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", ASIDES.sub("", text)))
    return [word.lower() for word in _WORD.findall(plain)]


@lru_cache(maxsize=4096)
def alias_among_words(name: str, role: str) -> str | None:
    """Find the name of a role inside a heading that is not itself a known name.

    The longest name counts, so that a start date is no date. An identifier must be what the
    heading is about: a camera number is one, and a camera height is not.

    Examples
    --------
    >>> [alias_among_words("Camera.Start.Date", role) for role in ("start", "date", "station")]
    ['startdate', None, None]
    """
    words = words_of(name)
    if role not in _SPOILERS or key_of(name) in KNOWN or len(words) > _MOST_WORDS:
        return None
    if _SPOILERS[role] & set(words):
        return None
    runs = {
        (first, last): key
        for last in range(len(words) + 1)
        for first in range(last)
        if (key := "".join(words[first:last])) in KNOWN and key not in _TOO_COMMON
    }
    found = [
        key
        for (first, last), key in runs.items()
        if key in ALIASES[role]
        and not any(a <= first and last <= b and b - a > last - first for a, b in runs)
        and (role not in _IDENTIFIERS or all(word in _NAMING for word in words[last:]))
    ]
    return min(found, key=ALIASES[role].index, default=None)

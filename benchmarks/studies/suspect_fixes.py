"""How often real animals are taken for a collar that is not on them, and dead collars are found.

Run with ``python -m benchmarks.studies.suspect_fixes``; it needs the outside data.
"""

import warnings

import numpy as np

import spatialinteract as si
from benchmarks.measuring import SHARED
from spatialinteract.core.data.suspect_fixes import STILL_AT_END, find_suspects
from spatialinteract.core.units import DAY

FILES = {
    "Buffalo": "buffalo/fixes.csv",
    "Jaguars": "jaguar/fixes.csv",
    "White-tailed does": "does/fixes.csv",
    "Elk": "elk/fixes.csv",
    "Nesting kestrels, gulls and a stork": "nesting_birds/fixes.csv",
    "Nesting albatrosses": "movebank_albatrosses/Galapagos Albatrosses.csv",
}
PIECES = 100  # of each track
DAYS_DEAD = (3, 7, 20)


def piece_is_flagged(track: si.Track, random: np.random.Generator) -> bool:
    """Cut at random, so that rests, kills and nests fall at the ends."""
    start = random.integers(len(track) - 100)
    rows = slice(start, random.integers(start + 100, len(track)))
    return bool(find_suspects(track.t[rows], track.xy[rows]))


def death_is_found(
    track: si.Track, days: float, random: np.random.Generator, fetched: bool = False
) -> bool:
    """Leave the collar lying at a fix in the second half of the track, with long-tailed errors.

    If it is `fetched`, three last fixes lead away from there, a kilometre at a time.
    """
    last = random.integers(len(track) // 2, len(track))
    interval = np.median(np.diff(track.t))
    later = track.t[last] + np.arange(interval, days * DAY, interval)
    errors = 8 * random.standard_t(3, (len(later), 1)) * random.normal(size=(len(later), 2))
    if fetched:
        errors[-3:] += 1000 * np.arange(1, 4)[:, None] / np.sqrt(2)
    t, xy = np.r_[track.t[:last], later], np.r_[track.xy[:last], track.xy[last] + errors]
    return any(suspect.reason == STILL_AT_END for suspect in find_suspects(t, xy))


def main() -> None:
    deaths = "".join(f" Found after {days} days |" for days in DAYS_DEAD)
    print(
        f"| Animals | Tracks flagged | Pieces flagged |{deaths} And then fetched |\n"
        + "|---" * 7
        + "|"
    )
    random = np.random.default_rng(0)
    for name, file in FILES.items():
        tracks = list(si.read_fixes(SHARED / "data" / file).values())
        whole = sum(bool(find_suspects(track.t, track.xy)) for track in tracks)
        pieces = np.mean([piece_is_flagged(track, random) for track in tracks * PIECES])
        found = (
            np.mean([death_is_found(track, days, random, fetched) for track in tracks * 10])
            for days, fetched in (*((days, False) for days in DAYS_DEAD), (DAYS_DEAD[-1], True))
        )
        shares = "".join(f" {share:.0%} |" for share in found)
        print(f"| {name} | {whole} of {len(tracks)} | {pieces:.1%} |{shares}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", si.SpatialInteractWarning)
    main()

"""The tests in sentences: species before pairs, and only what passes the adjustment."""

from typing import Any

import numpy as np
import pandas as pd

from spatialinteract.core.errors import counted
from spatialinteract.core.findings import Finding, stated
from spatialinteract.core.inference import SIGNIFICANCE
from spatialinteract.core.result import format_number
from spatialinteract.core.sentences import MOST_FINDINGS, metres, percent
from spatialinteract.interaction.envelopes.nulls import NULLS

UNNAMED = "all animals"  # the one species of a study that names none

_SPECIES_NAMED = 4
_PAIRS_NAMED = 4
_DOUBTS_NAMED = 2
_SLIGHT = 1.15
_DOES = {
    "attraction": "keep closer together than chance",
    "avoidance": "keep farther apart than chance",
    "aligned": "line up in space",
    "apart": "lie apart in space",
}
_NO_PROOF = "That does not show independence: the data may be too few to tell."


def verdicts(tests: pd.DataFrame) -> pd.Series:
    """Keep the direction of the tests that pass the adjustment; the others get ``"none"``."""
    return tests["direction"].where(tests["supported"], "none")


def leading(tests: pd.DataFrame) -> pd.DataFrame:
    """Keep the tests under the null that best speaks to interaction."""
    return tests[tests["null"] == next(name for name in NULLS if tests["null"].eq(name).any())]


def species_name(a: str, b: str) -> str:
    """Name a pair of species, or a species with itself."""
    return f"{a} and {b}" if a != b else f"{a} among themselves"


def describe(tests: pd.DataFrame, species: pd.DataFrame | None = None) -> list[Finding]:
    """Put the main tests of the pairs, and any of species, in at most a screen of sentences."""
    main = leading(tests)
    if species is not None and len(main) == 1:
        species = None  # one pair of animals says nothing more for being called a species
    sentences = [] if species is None else _of_species(species) + _unsupported(species)
    passed = _passed(main)
    for _, rows in main.groupby("statistic", sort=False):
        sentences += _of_pairs(rows)
    if passed.empty:
        sentences = _with_nothing_found(sentences, main, species)
    others = tests.drop(main.index).groupby("null", sort=False)
    beside = [_beside(str(null), rows) for null, rows in others]
    found = passed.size or (species is not None and len(_passed(species)))
    said = stated(
        "response", *sentences[: MOST_FINDINGS - len(beside)], role="detail" if found else "blank"
    )
    return said + stated("other", *beside)


def headlines(tests: pd.DataFrame, species: pd.DataFrame | None = None) -> list[str]:
    """Give the clearest species and pair, or nothing if no test passed."""
    main = leading(tests)
    pairs = _passed(main)
    said = _of_species(species)[:2] if species is not None and len(main) > 1 else []
    said += [_pair_finding(row, len(main)) for row in pairs.head(1).itertuples()]
    if len(pairs) > 1:
        said[-1] += f" {counted(len(pairs) - 1, 'more pair')} passed the test."
    return said


def _passed(tests: pd.DataFrame) -> pd.DataFrame:
    """Keep the tests that pass, the smallest p first, and of equals the largest effect."""
    rows = tests[tests["supported"]]
    size = (rows["observed"] - rows["expected"]).abs()
    return rows.assign(size=-size).sort_values(["p", "size"], kind="stable")


def _of_species(species: pd.DataFrame) -> list[str]:
    passed = _passed(species)
    passed = passed.assign(frail=passed["p_without_one"] > SIGNIFICANCE, alone=passed.a == passed.b)
    passed = passed.sort_values(["frail", "alone"], kind="stable")
    named = passed.head(_SPECIES_NAMED)
    sentences = [_species_finding(row, len(species)) for row in named.itertuples()]
    if more := len(passed) - len(named):
        sentences.append(f"{counted(more, 'more pair')} of species passed the test.")
    return sentences


def _unsupported(species: pd.DataFrame) -> list[str]:
    if len(_passed(species)) == len(species):
        return []
    return [f"{_no_evidence('time_shift')} for {_other_species(species)}. {_NO_PROOF}"]


def _other_species(species: pd.DataFrame) -> str:
    rest = species[species["p_adjusted"] > SIGNIFICANCE]
    if len(rest) > 3:
        return f"{len(rest):,} of the {len(species):,} pairs of species"
    return " or for ".join(
        f"{species_name(row.a, row.b)} ({_certainty(row, len(species), 'test')})"
        for row in rest.itertuples()
    )


def _species_finding(row: Any, tests: int) -> str:
    who = f"Collared {row.a}" + ("" if row.a == row.b else f" and {row.b}")
    who = "The collared animals" if row.a == row.b == UNNAMED else who
    support = f"That rests on {counted(row.pairs, 'pair')} of {row.animals:,} animals"
    if row.p_without_one <= SIGNIFICANCE:
        support += ", and holds without any one of them"
    elif row.pairs > 1:
        support += f", and does not hold without {row.key_animal}"
    if row.direction == "attraction" and row.ratio < _SLIGHT:
        support += ". So slight an excess can also come from shared weather or travel"
    return (
        f"{who} {_DOES[row.direction]}: they were within {metres(row.peak_m)} of each other "
        f"{row.ratio:.{2 if row.ratio < _SLIGHT else 1}f} times as often as expected "
        f"({_certainty(row, tests, 'test')}). {support}."
    )


def _of_pairs(rows: pd.DataFrame) -> list[str]:
    passed = _passed(rows)
    if passed.empty:
        return []
    # The strongest of each direction is named, however many the other has.
    turn = passed.groupby("direction").cumcount().clip(upper=1)
    named = passed.loc[turn.sort_values(kind="stable").index[:_PAIRS_NAMED]]
    sentences = [_pair_finding(row, len(rows)) for row in named.itertuples()]
    if len(named) < len(rows):
        counts = passed["direction"].value_counts()
        tally = " and ".join(f"{way} in {count:,}" for way, count in counts.items())
        tally = f": {tally}" if len(counts) > 1 else f", all with {counts.index[0]}"
        tally = tally if len(named) < len(passed) else ""
        curve = "" if rows["statistic"].iloc[0] == "proximity" else f" of {rows.statistic.iloc[0]}"
        sentences.append(
            f"In all, {len(passed):,} of the {len(rows):,} pairs passed the test{curve} after "
            f"allowing for their number{tally}.{_doubts(rows)}"
        )
    return sentences


def _with_nothing_found(
    sentences: list[str], main: pd.DataFrame, species: pd.DataFrame | None
) -> list[str]:
    """Say, once, that no pair passed."""
    pairs = len(main.drop_duplicates(["a", "b"]))
    who = f"any of the {pairs:,} pairs, after allowing for their number"
    if pairs == 1:
        values = " and ".join(
            f"p = {row.p:.2g}" + (f" for {row.statistic}" if len(main) > 1 else "")
            for row in main.itertuples()
        )
        who = f"{main['a'].iloc[0]} and {main['b'].iloc[0]} ({values})"
    if species is not None and len(_passed(species)):
        return [*sentences, f"None of the {pairs:,} pairs shows it alone.{_doubts(main)}"]
    if species is not None and len(species):
        who = f"{_other_species(species)}, nor for {who}"
    return [f"{_no_evidence(main['null'].iloc[0])} for {who}.{_doubts(main)} {_NO_PROOF}"]


def _doubts(rows: pd.DataFrame) -> str:
    """Count the pairs that pass only before the adjustment, and name the first few."""
    doubtful = rows[(rows["p"] <= SIGNIFICANCE) & (rows["p_adjusted"] > SIGNIFICANCE)]
    doubtful = doubtful.sort_values("p", kind="stable").drop_duplicates(["a", "b"])
    if doubtful.empty:
        return ""
    named = ", or ".join(
        f"{row.a} and {row.b}" for row in doubtful.head(_DOUBTS_NAMED).itertuples()
    )
    named = "such as " * (len(doubtful) > _DOUBTS_NAMED) + named
    pairs = counted(len(doubtful), "other pair" if len(_passed(rows)) else "pair")
    return f" Unadjusted, p was 0.05 or less for {pairs} ({named}), which may be chance."


def _beside(null: str, rows: pd.DataFrame) -> str:
    """Sum up in one sentence a null that is reported beside the main one."""
    pairs = len(rows.drop_duplicates(["a", "b"]))
    found = rows[rows["p"] <= SIGNIFICANCE].drop_duplicates(["a", "b"])
    passed = _passed(rows).drop_duplicates(["a", "b"])
    adjusted = f", and {len(passed):,} after allowing for their number" if pairs > 1 else ""
    aside = ", which is not interaction" if null == "torus" else ""
    return (
        f"{NULLS[null].title}{aside}: {len(found):,} of {counted(pairs, 'pair')} had p of 0.05 or "
        f"less{adjusted}."
    )


def _no_evidence(null: str) -> str:
    what = "alignment or separation" if null == "torus" else "attraction or avoidance"
    return f"There is no evidence of {what}"


def _pair_finding(row: Any, pairs: int) -> str:
    if row.statistic == "proximity":
        effect = (
            f"they were within {metres(row.peak_m)} {percent(row.observed)} of the time, "
            f"against {percent(row.expected)} expected"
        )
    else:
        effect = (
            f"at {metres(row.peak_m)}, {row.statistic} is {format_number(row.observed)} against "
            f"{format_number(row.expected)} expected"
        )
    certainty = _certainty(row, pairs, "pair")
    return f"{row.a} and {row.b} {_DOES[row.direction]}: {effect} ({certainty}).{_elsewhere(row)}"


def _elsewhere(row: Any) -> str:
    """Say whether an attraction holds away from the places where the two met most."""
    if not getattr(row, "places", 0) > 0:
        return ""
    share = percent(min(round(row.share_at_places, 9), 1))
    places = f"{counted(int(row.places), 'place')} with {share} of their encounters"
    if np.isnan(row.p_elsewhere):
        return f" Too few fixes lie away from the {places} to test it elsewhere."
    p = f"p = {_plain(row.p_elsewhere)}"
    if row.p_elsewhere <= SIGNIFICANCE:
        return f" That holds away from the {places} ({p})."
    return (
        f" It is not shown away from the {places} ({p}), so both may be drawn to something there."
    )


def _certainty(row: Any, count: int, noun: str) -> str:
    p = f"p = {_plain(row.p)}"
    if count == 1 or row.p > SIGNIFICANCE:
        return p
    return f"{p}; {_plain(row.p_adjusted)} after allowing for {counted(count, noun)}"


def _plain(p: float) -> str:
    return np.format_float_positional(p, precision=2, fractional=False, trim="-")

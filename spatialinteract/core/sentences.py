"""Sentences that stay readable however many animals they cover."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatialinteract.core.errors import AnalysisError, listing

MOST_FINDINGS = 12


class Concern(str):
    """A warning that knows its `kind`, a sentence with no names, and all the `names` it concerns.

    A study's warnings are gathered by kind, and its record keeps the names that the text omits.
    """

    kind: str
    names: tuple[str, ...]


def concern(text: str, kind: str, names: Iterable[str]) -> Concern:
    """Label a warning."""
    labelled = Concern(text)
    labelled.kind, labelled.names = kind, tuple(dict.fromkeys(map(str, names)))
    return labelled


def some_of(names: Collection[object]) -> str:
    """Quote a few names, or count many and quote the first.

    Examples
    --------
    >>> some_of("ab"), some_of("abcde")
    ("'a', 'b'", "5 ('a', 'b', 'c' and 2 more)")
    """
    return listing(names) if len(names) <= 4 else f"{len(names):,} ({listing(names, 3)})"


def rounded(value: float, digits: int = 2) -> str:
    """Write a figure for a sentence, with as few digits as a person would use.

    Examples
    --------
    >>> rounded(12_345.6), rounded(0.004567), rounded(37.44, 3)
    ('12,000', '0.0046', '37.4')
    """
    near = float(f"{value:.{digits}g}")
    return f"{near:,.0f}" if 100 <= abs(near) < 1e12 else f"{near:g}"


def group_notes(notes: Iterable[tuple[str, str]], prefix: str = "") -> list[str]:
    """Say each (name, sentence) once, after all the names that it is true of.

    Examples
    --------
    >>> group_notes([("a", "Too few fixes."), ("b", "Too few fixes.")], "Skipped ")
    ["Skipped 'a', 'b': Too few fixes."]
    """
    names = defaultdict(list)
    for name, note in notes:
        names[note].append(name)
    return [
        concern(
            f"{prefix}{some_of(dict.fromkeys(who))}: {note}",
            f"{prefix.strip()}{': ' * bool(prefix)}{note}",
            who,
        )
        for note, who in names.items()
    ]


def skipped_table(reasons: Mapping[str, str]) -> pd.DataFrame:
    """Give a result's ``skipped``: the animals that it leaves out, each with its reason."""
    return pd.DataFrame(reasons.items(), columns=["individual", "reason"])


def report_skipped(answers: Mapping[str, object], skipped: Mapping[str, str]) -> list[str]:
    """Give the warnings about what was skipped, or raise them if nothing is left."""
    if not answers:
        raise AnalysisError(" ".join(["No animal can be analysed.", *group_notes(skipped.items())]))
    return group_notes(skipped.items(), "Skipped ")


def joined(names: Iterable[object], word: str = "and", most: int = 8) -> str:
    """List names in a sentence, without quotes.

    Examples
    --------
    >>> joined("abc"), joined("abcd", "or", most=3)
    ('a, b and c', 'a, b or 2 more')
    """
    shown = [str(name) for name in names]
    if len(shown) > most:
        shown[most - 1 :] = [f"{len(shown) - most + 1:,} more"]
    return f"{', '.join(shown[:-1])} {word} {shown[-1]}" if len(shown) > 1 else "".join(shown)


def describe_p(p: float) -> str:
    """Write a p-value.

    Examples
    --------
    >>> describe_p(0.0123), describe_p(2e-7)
    ('p = 0.012', 'p < 0.001')
    """
    return "p < 0.001" if p < 0.001 else f"p = {p:.2g}"


def percent(share: float) -> str:
    """Write a share, never rounding it to none or all.

    Examples
    --------
    >>> percent(0.417), percent(0.0042), percent(0.998)
    ('42%', '0.42%', 'over 99%')
    """
    if 0.995 <= share < 1:
        return "over 99%"
    return f"{share:.0%}" if share >= 0.095 else f"{rounded(100 * share)}%"


def metres(distance: float) -> str:
    """Write a distance."""
    return f"{rounded(distance)} m"


def as_multiple(ratio: float) -> str:
    """Write a ratio as a person would say it.

    Examples
    --------
    >>> as_multiple(0.32), as_multiple(1.4), as_multiple(2.53)
    ('68% less', '40% more', '2.5 times as much')
    """
    if ratio >= 2:
        return f"{rounded(ratio)} times as much"
    return f"{percent(1 - ratio)} less" if ratio < 1 else f"{rounded(100 * (ratio - 1))}% more"


def round_step(values: ArrayLike) -> float:
    """Give the largest 1, 2 or 5 times a power of ten that fits in the interquartile range.

    Examples
    --------
    >>> round_step([100, 200, 300, 480, 900])
    200.0
    """
    least, low, high, most = np.quantile(np.asarray(values, dtype=float), [0, 0.25, 0.75, 1])
    span = high - low or most - least or 1.0
    power = 10.0 ** np.floor(np.log10(span))
    return float(power * max(each for each in (1, 2, 5) if each * power <= span * (1 + 1e-9)))

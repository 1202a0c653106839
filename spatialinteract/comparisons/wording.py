"""Differences as findings."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatialinteract.comparisons.differences import Difference
from spatialinteract.core.estimates import LOG_RATIO, SHARE
from spatialinteract.core.findings import Evidence, Finding, Role
from spatialinteract.core.inference import t_columns
from spatialinteract.core.sentences import as_multiple, percent, round_step, rounded


def finding_of(difference: Difference, row: Any, role: Role) -> Finding:
    """Word a difference, whose `row` of the table holds its limits and its adjusted p."""
    quantity, contrast, outcome, shown, unit, caution, _ = difference
    numbers = [name for name, two in contrast.sides.items() if two is None]
    steps = {name: round_step(shown[name]) for name in numbers}
    size = math.prod(steps.values())
    estimate, low, high = (size * value for value in (row.estimate, row.low, row.high))
    of_ratio = quantity.scale == "log" or quantity.unit == LOG_RATIO
    with np.errstate(over="ignore"):
        least, most = (
            np.exp([low, high]) if of_ratio else 1 + np.array([low, high]) / _usual(difference)
        )
    evidence = Evidence(
        outcome.replicates, unit, row.p_adjusted, least, most, outcome.robust, outcome.fewest
    )
    what = quantity.meaning + f" of {quantity.subject}" * bool(quantity.subject)
    sides = dict(contrast.sides)
    if estimate < 0 and not numbers:  # the greater class comes first, as in the claim
        name, two = next(iter(sides.items()))
        sides[name], estimate, low, high = two and (two[1], two[0]), -estimate, -high, -low
    first, *others = (
        f"as {name} rises by {steps[name]:g}" if two is None else f"for {two[1]} against {two[0]}"
        for name, two in sides.items()
    )
    effect = f"{_change(estimate, quantity.unit, of_ratio)} {first}"
    if others:
        effect = f"the difference {' and '.join(others)} is {effect}"
    if np.isfinite(low):
        ends = (_change(each, quantity.unit, of_ratio) for each in (low, high))
        effect += ", with limits from {} to {}".format(*ends)
    effect *= bool(np.isfinite(estimate))
    note = f"{outcome.note} This describes these {unit}s only." if outcome.note else ""
    found = Finding(
        "difference", "", effect, quantity.subject, evidence, f"{note} {caution}".strip(), role
    )
    return replace(found, claim=_claim(found, what, difference))


def _usual(difference: Difference) -> float:
    """Give the value against which a plain difference is large or small."""
    values = difference.shown["value"].to_numpy(float)
    return float(values.mean()) if len(values) and values.min() >= 0 and values.any() else math.nan


def _change(change: float, unit: str, of_ratio: bool) -> str:
    if of_ratio:
        return as_multiple(float(np.exp(np.clip(change, -50, 50))))
    way = "higher" if change >= 0 else "lower"
    if unit == SHARE:
        return f"{rounded(100 * abs(change))} percentage points {way}"
    return " ".join(filter(None, [rounded(abs(change)), unit, way]))


def _claim(found: Finding, what: str, difference: Difference) -> str:
    names, sides = list(difference.contrast.sides), list(difference.contrast.sides.values())
    by = " and ".join(names) + " together" * (len(names) > 1)
    if found.strength == "cannot tell":
        return f"Cannot tell whether {what} depends on {by}"
    if found.strength == "not found":
        return f"No large effect of {by} on {what}"
    rises, what = difference.outcome.estimate > 0, what[0].upper() + what[1:]
    if len(names) > 1 or math.isnan(difference.outcome.estimate):
        return f"{what} depends on {by}"
    if sides[0] is None:
        return f"{what} {'rises' if rises else 'falls'} with {by}"
    return f"{what} is greater for {sides[0][int(rises)]}"


def mean_finding(what: str, species: str, values: pd.Series, unit: str, role: Role) -> Finding:
    """State the mean of a value for each animal. One animal gets no interval."""
    count, mean = len(values), float(values.mean())
    size = percent if unit == SHARE else lambda value: rounded(value, 3 if abs(value) >= 100 else 2)
    who = values.index[0] if count == 1 else species
    effect, (low, high) = f"{size(mean)} {unit * (unit != SHARE)}".strip(), (math.nan, math.nan)
    if count > 1:
        limits = t_columns(mean, values.sem(), count - 1)
        low, high = (float(limits[end]) / mean if mean else math.nan for end in ("low", "high"))
        least, most = size(values.min()), size(values.max())
        effect += " each" if least == most else f" on average, and from {least} to {most}"
    claim = f"{what} of {who}" if who else what
    return Finding("number", claim, effect, who, Evidence(count, low=low, high=high), role=role)

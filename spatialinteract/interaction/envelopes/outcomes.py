"""Testing one pair under one null, and putting the outcome in the users' terms."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spatialinteract.core.arrays import Bools, Floats
from spatialinteract.core.errors import AnalysisError
from spatialinteract.core.inference import SIGNIFICANCE
from spatialinteract.core.result import format_number
from spatialinteract.interaction.envelopes.draws import rotated_curves
from spatialinteract.interaction.envelopes.global_tests import (
    Standardised,
    Verdict,
    global_tests,
    pointwise_band,
)
from spatialinteract.interaction.envelopes.nulls import NULLS, Curves
from spatialinteract.interaction.envelopes.simulated_nulls import simulated_curves
from spatialinteract.interaction.envelopes.time_shift import shifted_curves
from spatialinteract.interaction.options import EnvelopeOptions
from spatialinteract.interaction.patterns.point_sets import Points
from spatialinteract.interaction.patterns.window import Window

KEY = ["a", "b", "null", "statistic"]
_RUNS_SHOWN = 6


class Outcome(NamedTuple):
    """One statistic of one pair under one null, in plain values: a study can hold very many."""

    key: dict[str, str]  # a, b, null and statistic
    tests: list[dict[str, Any]]
    curves: dict[str, Floats]
    notes: tuple[str, ...]
    floor: float | None  # as in `Curves`
    places: tuple[dict[str, float], ...] = ()  # where an attracted pair met


def examine(
    a: Points,
    b: Points,
    window: Window | None,
    null: str,
    statistics: Sequence[str],
    options: EnvelopeOptions,
    executor: Executor | None = None,
) -> list[Outcome]:
    """Test each statistic of a pair against a null."""
    if null == "time_shift":
        found = [(rotated_curves if options.block_days else shifted_curves)(a, b, options)]
    else:
        found = simulated_curves(a, b, window, null, statistics, options, executor)
    return [judge({"a": a.name, "b": b.name, "null": null}, each, options) for each in found]


def judge(key: dict[str, str], curves: Curves, options: EnvelopeOptions) -> Outcome:
    """Run the three tests on a set of curves, of which MAD comes first."""
    statistic, null = curves.statistic, NULLS[key["null"]]
    defined = np.asarray(np.isfinite(curves.values).all(axis=0))
    if not defined.any():
        raise AnalysisError(f"{statistic} is undefined at every distance. Give shorter distances.")
    r, values = curves.r[defined], curves.values[:, defined]
    closer = -1 if statistic == "J" else 1  # the side to which closeness moves the curve
    rotated = curves.floor is not None
    if rotated:
        verdicts = _standardised_verdicts(r, values, options.side, curves.ceilings)
    else:
        verdicts = _verdicts(statistic, r, values, closer * options.side, options)
    observed, expected = values[0], values[1:].mean(axis=0)
    tests = []
    for test, verdict in verdicts.items():
        direction = null.closer if verdict.side == closer else null.farther
        seen, usual = float(observed[verdict.peak]), float(expected[verdict.peak])
        tests.append(
            {
                "test": test,
                "p": verdict.p,
                "direction": direction if verdict.p <= SIGNIFICANCE else "none",
                "peak_m": float(r[verdict.peak]),
                "observed": seen,
                "expected": usual,
                "ratio": seen / usual if usual > 0 else np.nan,
                "outside_m": _describe_runs(r, _outside(observed, verdict)),
                "value": verdict.value,
                "simulations": len(values) - 1,
                "lambda_min": curves.lambda_min,
            }
        )
    columns = {"r": r, "observed": observed, "expected": expected}
    columns["low"], columns["high"] = verdicts["mad"].low, verdicts["mad"].high
    columns["erl_low"], columns["erl_high"] = verdicts["erl"].low, verdicts["erl"].high
    columns["pointwise_low"], columns["pointwise_high"] = pointwise_band(values[1:])
    caveats = [] if rotated else _caveats(key["null"], statistic, defined, verdicts, options)
    notes = (*curves.notes, *caveats)
    return Outcome({**key, "statistic": statistic}, tests, columns, notes, curves.floor)


def out_of_reach(outcome: Outcome, options: EnvelopeOptions) -> list[str]:
    """Warn if rotations within blocks could not have given a p small enough to count."""
    needed = SIGNIFICANCE / options.tests
    if outcome.floor is None:
        return []
    goal = "reach 5%" if options.tests == 1 else f"pass the adjustment for {options.tests:,} pairs"
    if 1 / (options.most_rotations + 1) > needed:
        return [
            f"With {options.most_rotations:,} rotations, no time-shift test can {goal}. Leave "
            "`rotations=` out, and enough are drawn."
        ]
    if outcome.floor > needed:
        return [
            f"The time-shift test cannot {goal} if two animals were near each other in too few "
            "weeks, since a week can be rotated in only a few ways."
        ]
    return []


def curve_table(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """Stack the curves, each row with the key of its outcome."""
    lengths = [len(each.curves["r"]) for each in outcomes]
    columns = {
        name: np.array([each.key[name] for each in outcomes], dtype=object).repeat(lengths)
        for name in KEY
    }
    for name in outcomes[0].curves if outcomes else ():
        columns[name] = np.concatenate([each.curves[name] for each in outcomes])
    return pd.DataFrame(columns)


def _standardised_verdicts(
    r: Floats, shares: Floats, side: int, ceilings: Mapping[str, float]
) -> dict[str, Verdict]:
    scale = Standardised.of(shares)
    return {
        test: verdict._replace(
            p=min(verdict.p, ceilings.get(test, 1)),
            low=scale.share_at(verdict.low).clip(0, 1).round(12),
            high=scale.share_at(verdict.high).clip(0, 1).round(12),
        )
        for test, verdict in global_tests(scale.z, r, side, np.zeros(len(r))).items()
    }


def _verdicts(
    statistic: str, r: Floats, values: Floats, side: int, options: EnvelopeOptions
) -> dict[str, Verdict]:
    """Test the curves, and give the bands on the curves' own scale."""
    if statistic == "proximity":  # the root of a share varies about equally at every distance
        verdicts, power = global_tests(np.sqrt(values), r, side), 2
    else:
        theory = (
            {"L": r, "J": np.ones(len(r))}[statistic] if options.reference == "theory" else None
        )
        verdicts, power = global_tests(values, r, side, theory), 1
    return {
        test: verdict._replace(
            low=np.maximum(verdict.low, 0) ** power, high=np.maximum(verdict.high, 0) ** power
        )
        for test, verdict in verdicts.items()
    }


def _outside(observed: Floats, verdict: Verdict) -> Bools:
    slack = 1e-12 * np.abs(observed)
    return (observed + slack < verdict.low) | (observed - slack > verdict.high)


def _describe_runs(r: Floats, marked: Bools) -> str:
    """Write the stretches of marked distances as, say, ``"125 to 500; 875"``."""
    starts, stops = np.flatnonzero(np.diff(np.r_[False, marked, False])).reshape(-1, 2).T
    runs = [
        " to ".join(format_number(r[at]) for at in sorted({start, stop - 1}))
        for start, stop in zip(starts, stops, strict=True)
    ]
    if len(runs) > _RUNS_SHOWN:
        runs = [*runs[: _RUNS_SHOWN - 2], "...", runs[-1]]
    return "; ".join(runs)


def _caveats(
    null: str,
    statistic: str,
    defined: Bools,
    verdicts: dict[str, Verdict],
    options: EnvelopeOptions,
) -> list[str]:
    notes = []
    if not defined.all():
        notes.append(
            f"{statistic} is undefined at the longest distances in some curves, so those "
            "distances were left out of the test."
        )
    if null != "time_shift" and options.simulations + 1 < 1 / SIGNIFICANCE:
        notes.append("With under 19 simulations, a test cannot reject at 5%. Give more.")
    high = max(verdicts["mad"].p, verdicts["dclf"].p) > 0.95
    if high and options.alternative == "two-sided" and options.tests == 1:  # of many, some will be
        notes.append(
            "A p-value is above 0.95. That happens by chance once in 20 tests, but also when a "
            "test has no power. It is not evidence of independence."
        )
    return notes

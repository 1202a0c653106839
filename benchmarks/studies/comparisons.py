"""Error rates of comparisons: ``python -m benchmarks.studies.comparisons [PART ...]``."""

import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.random import Generator

import spatialinteract as si
from benchmarks.measuring import SHARED
from spatialinteract.comparisons.animals import AnimalRows
from spatialinteract.comparisons.contrasts import ContrastDesign, Variable
from spatialinteract.comparisons.pairs import PairRows
from spatialinteract.core.inference import SIGNIFICANCE, t_columns
from spatialinteract.core.units import DAY

RUNS, WEIGHTED_RUNS, REAL_RUNS = 1000, 300, 300
DESIGNS = [(3, 3), (3, 9), (5, 5), (5, 15), (4, 26), (15, 15)]
Truth = Callable[[Generator, np.ndarray], tuple[np.ndarray, np.ndarray]]


def noisy(values: np.ndarray, random: Generator, se: np.ndarray | float = 0.3) -> tuple:
    return values + random.normal(0, se, len(values)), np.broadcast_to(se, len(values))


TRUTHS: dict[str, Truth] = {
    "alike": lambda r, g: noisy(r.normal(size=len(g)), r),
    "smaller class has triple the SD": lambda r, g: noisy(r.normal(0, 3 - 2 * g), r),
    "larger class has triple the SD": lambda r, g: noisy(r.normal(0, 1 + 2 * g), r),
    "exponential skew": lambda r, g: noisy(r.exponential(size=len(g)), r),
    "skew, and double the SD": lambda r, g: noisy((r.exponential(size=len(g)) - 1) * (2 - g), r),
    "errors vary widely": lambda r, g: noisy(r.normal(size=len(g)), r, r.lognormal(-1, 1, len(g))),
    "power: two SDs": lambda r, g: noisy(r.normal(2 * g), r, 0.01),
}
WEIGHTED = ("alike", "skew, and double the SD", "errors vary widely")


def is_clear(fit: AnimalRows | PairRows, which: int = 0) -> bool:
    if isinstance(fit, AnimalRows):  # without the refits that judge a finding's strength
        term = fit.layout.terms[which]
        test = fit._test(next(fit.layout.contrasts(term)), any(map(fit._is_within, term)))
    else:
        test = list(fit.outcomes())[which][1]
    return test is not None and t_columns(test.estimate, test.se, test.df)["p"] <= SIGNIFICANCE


def rows_of(y, animals, clusters=None, se=None, **variables) -> AnimalRows:  # noqa: ANN001, ANN003
    made = {n: Variable(v, ("0", "1") * (v.dtype.kind == "i")) for n, v in variables.items()}
    design = ContrastDesign([(name,) for name in made], made)
    return AnimalRows(design, y, se, animals, animals if clusters is None else clusters, "animal")


def rate(trial: Callable[[Generator], bool], runs: int = RUNS) -> str:
    random = np.random.default_rng(0)
    return f"{np.mean([trial(random) for _ in range(runs)]):.1%}"


def two_classes() -> Iterator[tuple[str, ...]]:
    yield "truth", "weights", *(f"{a}+{b}" for a, b in DESIGNS)
    for name, truth in TRUTHS.items():
        for weighted in (False, True)[: 1 + (name in WEIGHTED)]:

            def trial(random: Generator, sizes: tuple, truth=truth, weighted=weighted) -> bool:  # noqa: ANN001
                group = np.repeat([0, 1], sizes)
                y, se = truth(random, group)
                return is_clear(rows_of(y, np.arange(len(y)), se=se if weighted else None, g=group))

            runs = WEIGHTED_RUNS if weighted else RUNS
            rates = (rate(lambda r, sizes=sizes: trial(r, sizes), runs) for sizes in DESIGNS)
            yield name, "precision" if weighted else "equal", *rates


def other_designs() -> Iterator[tuple[str, ...]]:
    def number(random: Generator, count: int) -> bool:
        x = random.exponential(size=count)
        return is_clear(rows_of(random.exponential(size=count), np.arange(count), x=x))

    def repeated(random: Generator, count: int) -> bool:
        animals = np.repeat(np.arange(count), random.integers(1, 8, count))
        y = random.normal(size=count)[animals] + random.normal(0, 0.5, len(animals))
        return is_clear(rows_of(y, animals, sex=animals % 2))

    def seasons(random: Generator, count: int) -> bool:
        own = random.normal(size=count)
        kept = np.r_[np.ones(count, bool), own < 0.5]  # the wide-ranging are lost by winter
        animals, winter = np.tile(np.arange(count), 2)[kept], np.repeat([0, 1], count)[kept]
        y = own[animals] + random.exponential(0.5, len(animals))
        return is_clear(rows_of(y, animals, winter=winter))

    def packs(random: Generator, count: int) -> bool:
        pack = np.repeat(np.arange(count), random.integers(1, 6, count))
        y = random.normal(size=count)[pack] + random.normal(size=len(pack))
        return is_clear(rows_of(y, np.arange(len(y)), pack, trait=pack % 2))

    yield "design", "6", "10", "30"
    for trial in (number, repeated, seasons, packs):
        yield trial.__name__, *(rate(lambda r, n=n, f=trial: f(r, n)) for n in (6, 10, 30))


def pairs() -> Iterator[tuple[str, ...]]:
    def trial(random: Generator, count: int, spread: float, gap: float) -> bool:
        ends, male = np.array(list(combinations(range(count), 2))).T, np.arange(count) % 2
        sociable = random.normal(0, 1 + (spread - 1) * male)
        kind = male[ends].sum(axis=0)
        y = sociable[ends].sum(axis=0) + random.normal(size=len(kind)) + gap * (kind == 2)
        design = ContrastDesign([("sex",)], {"sex": Variable(kind, ("FF", "FM", "MM"))})
        return is_clear(PairRows(design, y, np.arange(len(y)), ends, {"sex": male[ends]}, ""), 2)

    yield "MM against FM", "4+4", "8+8", "15+15"
    for name, *truth in (("sociable animals", 1, 0), ("triple SD", 3, 0), ("power: 3 SDs", 1, 3)):
        yield name, *(rate(lambda r, n=n, t=truth: trial(r, n, *t), 400) for n in (8, 16, 30))


def labelled(
    short: pd.DataFrame, long: pd.DataFrame, share: float = 1.0, formula: str = "group"
) -> str:
    """Label animals at random; each class takes this `share` of its rows from its own table."""
    names, outcomes = np.intersect1d(short["individual"], long["individual"]), []
    random = np.random.default_rng(0)
    for _ in range(REAL_RUNS):
        group = pd.Series(random.permutation(len(names)) % 2, names)
        brief = names[(random.random(len(names)) < share) == (group == 0)]
        rows = pd.concat(
            [short[short["individual"].isin(brief)], long[~long["individual"].isin(brief)]]
        )
        try:
            found = si.compare(
                rows.assign(group=rows["individual"].map(group).map({0: "A", 1: "B"})), formula
            )
            alarm, warned = (
                found.table["p"][0] <= SIGNIFICANCE,
                "Tracking time" in found.table["note"][0],
            )
            outcomes.append((alarm, warned, alarm and not warned))
        except si.AnalysisError:
            outcomes.append((False, True, False))
    return " | ".join(f"{each:.1%}" for each in np.mean(outcomes, axis=0))


def real_animals() -> Iterator[tuple[str, ...]]:
    def first(fixes: si.Fixes, days: int) -> si.Fixes:
        return si.Fixes.from_tracks(t.take(t.t < t.t[0] + days * DAY) for t in fixes.values())

    def areas(fixes: si.Fixes) -> pd.DataFrame:
        return si.home_range(fixes, levels=[95]).estimates

    elk, gazelles = (
        si.read_fixes(SHARED / "data" / name / "fixes.csv", **options)
        for name, options in (("elk", {}), ("gazelle", {"crs": "local", "time_unit": "s"}))
    )
    month, months, herd = areas(first(elk, 30)), areas(first(elk, 120)), areas(gazelles)
    fine, coarse = (
        si.daily_distance(first(elk, 120), interval=each).estimates for each in ("2h", "4h")
    )
    yield "random labels on", "false alarms", "warned or refused", "false and unwarned"
    yield "elk areas, all 120 days", labelled(months, months)
    yield "gazelle areas", labelled(herd, herd)
    yield "elk areas, 30 against 120 days", labelled(month, months)
    yield "the same, 80% against 20% short", labelled(month, months, 0.8)
    yield "the same, with log(days)", labelled(month, months, 0.8, "group + log(days)")
    yield "elk distance, common interval", labelled(coarse, coarse)
    yield "elk distance, 2 h against 4 h", labelled(fine, coarse)
    overlaps, random = (
        si.overlap(si.home_range(elk, levels=[95])).estimates,
        np.random.default_rng(0),
    )
    sexes = (
        pd.DataFrame({"id": list(elk), "sex": random.permutation(list("FM") * 9)})
        for _ in range(REAL_RUNS)
    )
    clear = [
        si.compare(overlaps, "sex", animals=each).table["p"].iloc[-1] <= SIGNIFICANCE
        for each in sexes
    ]
    yield "elk overlaps, MM against FM", f"{np.mean(clear):.1%}"


def indirect() -> Iterator[tuple[str, ...]]:
    t, model = np.arange(672) * 7200.0, {"covariance": 2.5e5, "tau_position": "12h"}

    def trial(random: Generator, drift: float, follows: float) -> bool:
        seeds, moved = random.integers(2**32, size=2), drift * (t / t[-1])[:, None]
        a, b = (
            si.movement.simulate_track(t, name=n, seed=s, **model)
            for n, s in zip("ab", seeds, strict=True)
        )
        xy = np.where(random.random((len(t), 1)) < follows, np.roll(a.xy, 4, axis=0), b.xy)
        fixes = si.Fixes.from_tracks([replace(a, xy=a.xy + moved), replace(b, xy=xy + moved)])
        found = si.interaction.find_contacts(fixes, distance=100, contact_lag="2h..24h").indirect
        return found["p"][0] <= SIGNIFICANCE

    yield "indirect contact", "rejects"
    for name, *truth in (
        ("independent", 0, 0),
        ("shared drift", 4000, 0),
        ("follows a tenth", 0, 0.1),
    ):
        yield name, rate(lambda random, truth=truth: trial(random, *truth), REAL_RUNS)


def main() -> None:
    warnings.simplefilter("ignore", si.SpatialInteractWarning)
    parts = {
        each.__name__: each for each in (two_classes, other_designs, pairs, real_animals, indirect)
    }
    for name in sys.argv[1:] or parts:
        for row in parts[name]():
            print(f"| {' | '.join(row)} |", flush=True)
        print()


if __name__ == "__main__":
    main()

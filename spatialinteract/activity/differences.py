"""Whether activity differs between species, between classes, or along a number."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from spatialinteract.activity.density import SMOOTHING
from spatialinteract.activity.peaks import ANGLES, HOURS
from spatialinteract.activity.station_tests import Regression, SignFlips, jackknife_error
from spatialinteract.activity.visits import Visits
from spatialinteract.comparisons.contrasts import Contrast
from spatialinteract.comparisons.differences import (
    WEIGHT,
    ComparedQuantity,
    ContrastTest,
    Difference,
)
from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.estimates import SHARE
from spatialinteract.core.inference import SIGNIFICANCE, t_columns, verdict_columns
from spatialinteract.core.parallel import Seed, checkpoint

_LEAST_REPLICATES, _LEAST_VISITS, _FEW_REPLICATES = 3, 10, 6
_COMMONEST = 5  # species whose overlaps are compared; more pairs would cost every test its power


def can_be_tested(*groups: Visits) -> bool:
    """Tell whether every group has enough stations and visits."""
    return all(len(g.units) >= _LEAST_REPLICATES and len(g) >= _LEAST_VISITS for g in groups)


def level_table(species: Sequence[Visits]) -> pd.DataFrame:
    """Give each species' activity level, with limits from leaving out each station."""
    rows = [_with_limits(each, each.levels(each.concentration, each.units)) for each in species]
    return pd.DataFrame(np.clip(rows, 0, 1), columns=["activity_level", "level_low", "level_high"])


def class_curves(visits: Visits) -> pd.DataFrame:
    """Give each species' weighted curve of visits in each class, per hour."""
    parts = []
    for species, own in visits.split("species").items():
        for name, each in own.split("class").items():
            found = _with_limits(each, each.densities(each.concentration, each.units))
            density, low, high = np.maximum(found, 0) * 2 * np.pi / 24
            columns = {"hour": HOURS, "density": density, "low": low, "high": high}
            parts.append(pd.DataFrame({"species": species, "class": name, **columns}))
    return pd.concat(parts, ignore_index=True)


def _with_limits(visits: Visits, estimates: Floats) -> Floats:
    se = jackknife_error(estimates[1:]) if can_be_tested(visits) else np.nan
    found = t_columns(estimates[0], se, len(visits.units) - 1)
    return np.array([found[name] for name in ("estimate", "low", "high")])


def species_tests(
    species: Sequence[Visits], pairs: Sequence[tuple[int, int]], seed: Seed
) -> dict[str, np.ndarray]:
    """Test whether each pair of species has one curve."""
    alone = [each.rhythm(0.0) for each in species]
    tested = np.array([can_be_tested(species[a], species[b]) for a, b in pairs], dtype=bool)
    chosen = [pair for pair, wanted in zip(pairs, tested, strict=True) if wanted]
    p = np.full(len(pairs), np.nan)
    flips = SignFlips(species[0].replicates, len(chosen), seed)
    p[tested] = flips.p([_between(alone[a], alone[b]) for a, b in chosen])
    return verdict_columns(p)


def _between(first: Regression, second: Regression) -> Regression:
    """Join two groups' sums, with x at 0 in the first and 1 in the second."""
    return Regression(first.w + second.w, second.w, second.w, first.y + second.y, second.y)


@dataclass(frozen=True)
class ActivityContrasts:
    """Makes the differences of one label. `unit` is what a replicate is called."""

    label: str
    unit: str
    flips: SignFlips
    cautions: Mapping[str, str]  # by quantity

    def between_classes(self, visits: Visits) -> Iterator[Difference]:
        """Compare each species, and the overlaps of the commonest, between each two classes."""
        species = visits.split("species")
        classes = {name: own.split("rank") for name, own in species.items()}
        for name, own in classes.items():
            for first, second in combinations(own.values(), 2):
                checkpoint()
                yield from self._of_species(str(name), first, second)
        commonest = sorted(species, key=lambda name: -len(species[name]))[:_COMMONEST]
        for a, b in combinations(sorted(commonest, key=str), 2):
            shared = [(own, classes[b][k]) for k, own in classes[a].items() if k in classes[b]]
            quantity = ComparedQuantity(f"{a} and {b}", "overlap", "overlap", SHARE)
            for one, other in combinations(shared, 2):
                yield self._jackknifed(quantity, _overlaps, one, other)

    def along_number(self, visits: Visits) -> Iterator[Difference]:
        """Test each species' curve and nocturnality along a number."""
        contrast = Contrast({self.label: None})
        for name, own in visits.split("species").items():
            curve, night = _quantities(str(name))[:2]
            lit = own.where(~own.table["polar"])
            for quantity, each, sums in ((curve, own, Visits.rhythm), (night, lit, Visits.nights)):
                if len(each):
                    regression = sums(each, each.table["number"].to_numpy())
                    yield self._flipped(quantity, contrast, regression, [each])

    def _of_species(self, name: str, first: Visits, second: Visits) -> Iterator[Difference]:
        (curve, night, level), contrast = _quantities(name), self._contrast(first, second)
        rhythms = _between(first.rhythm(0.0), second.rhythm(0.0))
        yield self._flipped(curve, contrast, rhythms, [first, second])
        lit = [each.where(~each.table["polar"]) for each in (first, second)]
        if all(map(len, lit)):
            yield self._flipped(night, contrast, _between(*(v.nights(0.0) for v in lit)), lit)
        yield self._jackknifed(level, _levels, (first,), (second,))

    def _contrast(self, first: Visits, second: Visits) -> Contrast:
        return Contrast({self.label: (first.table["class"].iat[0], second.table["class"].iat[0])})

    def _flipped(
        self, quantity: ComparedQuantity, contrast: Contrast, sums: Regression, groups: list[Visits]
    ) -> Difference:
        """Test by flipping signs. A curve's difference has no one size, so it has no estimate."""
        has_size, slopes = quantity.name != "curve", sums.slopes()
        estimates = np.r_[slopes[0], slopes[1:][sums.w > 0]]
        outcome = self._outcome(estimates, groups)
        if not outcome.note:
            p, without = self.flips.p([sums, sums.without_strongest()])
            outcome = outcome._replace(p=p, robust=max(p, without) <= SIGNIFICANCE)
        if not has_size:
            outcome = outcome._replace(estimate=np.nan, se=np.nan, df=np.nan)
        shown = pd.concat([self._nights_shown(each) for each in groups], ignore_index=True)
        shown = shown if has_size else shown.assign(value=np.nan)
        caution = self._caution(quantity, outcome)
        return Difference(quantity, contrast, outcome, shown, self.unit, caution, has_size)

    def _nights_shown(self, visits: Visits) -> pd.DataFrame:
        sums, units, table = visits.nights(0.0), visits.units, visits.table
        if "class" in table:
            label = table["class"].iat[0]
        else:
            label = table.groupby("replicate")["number"].mean().to_numpy()
        shares = {"value": sums.y[units, 0] / sums.w[units], WEIGHT: sums.w[units]}
        return pd.DataFrame({self.label: label, "replicate": units, **shares})

    def _jackknifed(
        self,
        quantity: ComparedQuantity,
        measure: Callable[[Sequence[Visits], float, Ints], Floats],
        *sides: Sequence[Visits],
    ) -> Difference:
        """Compare a measure of whole curves. They share a kernel, lest the scarcer look flat."""
        groups = [each for side in sides for each in side]
        concentration, units = min(each.concentration for each in groups), _units_of(groups)
        values = [measure(side, concentration, units) for side in sides]
        outcome = self._outcome(values[1] - values[0], groups)
        shown = pd.concat(
            pd.DataFrame(
                {
                    self.label: side[0].table["class"].iat[0],
                    "replicate": _units_of(side),
                    "value": value[0],
                }
            )
            for side, value in zip(sides, values, strict=True)
        )
        contrast, caution = (
            self._contrast(sides[0][0], sides[1][0]),
            self._caution(quantity, outcome),
        )
        return Difference(quantity, contrast, outcome, shown, self.unit, caution, drawn=False)

    def _outcome(self, estimates: Floats, groups: Sequence[Visits]) -> ContrastTest:
        """Judge an estimate, which is followed by those that each lack a replicate."""
        fewest = min(len(each.units) for each in groups)
        described = ContrastTest(float(estimates[0]), len(estimates) - 1, fewest)
        if not (can_be_tested(*groups) and np.isfinite(estimates).all()):
            note = (
                f"A test needs {_LEAST_VISITS} visits and {_LEAST_REPLICATES} {self.unit}s on each "
                "side."
            )
            return described._replace(note=note)
        se, df = float(jackknife_error(estimates[1:])), fewest - (1 if len(groups) > 1 else 2)
        without = t_columns(estimates, se, df)
        robust = bool((without["low"] > 0).all() or (without["high"] < 0).all())
        return described._replace(se=se, df=df, robust=robust)

    def _caution(self, quantity: ComparedQuantity, outcome: ContrastTest) -> str:
        if outcome.note:
            return ""
        said = [self.cautions.get(quantity.name, "")]
        if outcome.fewest < _FEW_REPLICATES:
            said.append(f"A test is rough where a class has under {_FEW_REPLICATES} {self.unit}s.")
        by_limits: Any = t_columns(outcome.estimate, outcome.se, outcome.df)["p"]
        if (by_limits - SIGNIFICANCE) * (outcome.p - SIGNIFICANCE) < 0:
            said.append("Where the limits of a night share disagree with its p, go by the p.")
        return " ".join(filter(None, said))


def _quantities(species: str) -> list[ComparedQuantity]:
    return [
        ComparedQuantity(species, "curve", "daily rhythm"),
        ComparedQuantity(species, "night_share", "night activity", SHARE),
        ComparedQuantity(species, "activity_level", "activity level", SHARE),
    ]


def _units_of(groups: Sequence[Visits]) -> Ints:
    return reduce(np.union1d, (each.units for each in groups))


def _levels(side: Sequence[Visits], concentration: float, units: Ints) -> Floats:
    return side[0].levels(concentration, units)


def _overlaps(side: Sequence[Visits], concentration: float, units: Ints) -> Floats:
    curves = [each.densities(concentration / SMOOTHING["dhat1"], units) for each in side]
    return np.minimum(*curves).sum(axis=1) * 2 * np.pi / len(ANGLES)

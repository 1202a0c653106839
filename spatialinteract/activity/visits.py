"""A survey's visits with their labels and weights, and the curves that are made of them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ive

from spatialinteract.activity.density import Curve, series_length
from spatialinteract.activity.peaks import ANGLES
from spatialinteract.activity.station_tests import Regression, left_out
from spatialinteract.activity.time_of_day import Sky
from spatialinteract.comparisons.contrasts import Variable, as_classes, class_name
from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.data.survey import Survey
from spatialinteract.core.errors import InputError
from spatialinteract.core.labels.labelling import Labelling
from spatialinteract.core.labels.rows import Rows

_HALF_WEIGHT = 10  # visits at a station, at which each counts for half
_MOST_CLASSES = 12


@dataclass(frozen=True)
class Visits:
    """Visits of one species, or of several.

    `table` has each one's ``species``, ``station`` and ``replicate`` (a number below `replicates`),
    its ``angle`` with the ``stretch`` that day length gives it, and the columns of `Sky.at`.
    """

    table: pd.DataFrame
    replicates: int

    @classmethod
    def of(cls, rows: Rows, angles: Floats, sky: Sky, by_sun: bool, replicate: str) -> Visits:
        """Describe the first record of each visit."""
        units, names = pd.factorize(rows.table[replicate].replace("", None))
        if (units < 0).any():
            station = rows.table["station"].iloc[units.argmin()]
            raise InputError(f"The station {station!r} has no {replicate!r}. Fill that column in.")
        table = rows.table[["species", "station"]].join(sky.at(rows))
        stretch = table["balance"] if by_sun else 1.0
        return cls(table.assign(replicate=units, angle=angles, stretch=stretch), len(names))

    def __len__(self) -> int:
        return len(self.table)

    def where(self, kept: np.ndarray | pd.Series) -> Visits:
        """Keep some visits."""
        return replace(self, table=self.table[kept])

    def split(self, column: str) -> dict[object, Visits]:
        """Give the visits that have each value of a column."""
        groups = self.table.groupby(column, observed=True)
        return {value: replace(self, table=rows) for value, rows in groups}

    @cached_property
    def units(self) -> Ints:
        """The replicates that have a visit."""
        return np.unique(self.table["replicate"])

    @cached_property
    def damping(self) -> Floats:
        """Weights that keep a busy station from deciding alone."""
        station = pd.factorize(self.table["station"])[0]
        return 1 / (1 + np.bincount(station)[station] / _HALF_WEIGHT)

    @cached_property
    def concentration(self) -> float:
        """That of the kernel, which ignores the weights."""
        return Curve(self.table["angle"].to_numpy()).concentration

    @cached_property
    def _moments(self) -> np.ndarray:
        """Each replicate's weighted sums of the powers of exp(-i angle)."""
        turn, units = (
            np.exp(-1j * self.table["angle"].to_numpy()),
            self.table["replicate"].to_numpy(),
        )
        power = (self.damping * self.table["stretch"].to_numpy()).astype(complex)
        moments = np.zeros((series_length(self.concentration), self.replicates), complex)
        for row in moments:
            np.add.at(row, units, power)
            power *= turn
        return moments.T

    def densities(self, concentration: float, units: Ints) -> Floats:
        """Give the weighted curve at `ANGLES`, then that without each of some replicates.

        Those must hold all of its own. The concentration may be at most a quarter above its own.
        """
        moments = left_out(self._moments[units])
        orders = np.arange(moments.shape[1])
        kernel = ive(orders, concentration)
        with np.errstate(all="ignore"):  # a lone replicate leaves nothing
            terms = moments / moments[:, :1].real * (kernel / kernel[0])
        turns = np.outer(orders, ANGLES)
        values = 2 * (terms.real @ np.cos(turns) - terms.imag @ np.sin(turns)) - 1
        return np.maximum(values, 0) / (2 * np.pi)

    def levels(self, concentration: float, units: Ints) -> Floats:
        """Give the activity level (Rowcliffe et al. 2014) of each of those `densities`."""
        return np.minimum(1 / (2 * np.pi * self.densities(concentration, units).max(axis=1)), 1)

    def rhythm(self, x: Floats | float) -> Regression:
        """Sum the first two harmonics of the time of day against x."""
        y = np.exp(1j * np.outer(self.table["angle"], [1, 2]))
        return self._regression(y, x, "stretch")

    def nights(self, x: Floats | float) -> Regression:
        """Sum the visits between sunset and sunrise against x, as if night were always 12 hours."""
        return self._regression(self.table[["night"]].to_numpy(float), x, "balance")

    def _regression(self, y: np.ndarray, x: Floats | float, factor: str) -> Regression:
        weights, units = self.damping * self.table[factor].to_numpy(), self.table["replicate"]
        return Regression.of(
            y, np.broadcast_to(x, len(y)), weights, units.to_numpy(), self.replicates
        )


def joint_label(labelling: Labelling, names: list[str], rows: Rows) -> pd.Series:
    """Give each row's class under all the labels together, or its number, if it has one."""
    labels = [pd.Series(labelling.label(name, rows)[0]).infer_objects() for name in names]
    if len(labels) == 1:
        return labels[0]
    texts = [each.map(class_name, na_action="ignore").astype("string") for each in labels]
    return texts[0].str.cat(texts[1:], sep=", ")


def label_variable(labelling: Labelling, rows: Rows, survey: Survey) -> tuple[Variable, np.ndarray]:
    """Read the label at the rows that have one, and mark those. Two numbers make two classes."""
    names = labelling.names(rows.table.columns)
    if {"daylight", "species"}.intersection(names) - {*survey.stations}:
        raise InputError(
            "Activity is already split by species and by daylight: see overlap.csv and shares.csv. "
            "Give another label as `by=`."
        )
    label = joint_label(labelling, names, rows).rename(labelling.by)
    is_number = label.dtype.kind in "iuf"
    known = (np.isfinite(label) if is_number else label.notna()).to_numpy()
    if not known.any():
        raise InputError(f"No visit has a value of {labelling.by!r}. Give another label as `by=`.")
    if is_number and label[known].nunique() > 2:
        return Variable(label[known].to_numpy(float)), known
    variable = as_classes(label[known])
    if len(variable.classes) > _MOST_CLASSES:
        raise InputError(
            f"{labelling.by!r} has {len(variable.classes)} classes, and activity can be compared "
            f"among at most {_MOST_CLASSES}. Merge them, or give it as numbers."
        )
    return variable, known

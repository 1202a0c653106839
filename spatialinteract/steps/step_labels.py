"""Labels in a step's formula: the class or number of the fix at which it starts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialinteract.comparisons.contrasts import class_name
from spatialinteract.core.arrays import Floats
from spatialinteract.core.data.track import Track
from spatialinteract.core.labels.labelling import BUILT_IN, Labelling
from spatialinteract.core.labels.rows import Rows


class StepLabel(NamedTuple):
    """A label's number at each animal's fixes, and each code's class unless it is a measure."""

    values: Mapping[str, Floats]
    classes: Mapping[float, str]

    @classmethod
    def of(cls, name: str, tracks: Mapping[str, Track], labelling: Labelling) -> StepLabel:
        """Label all fixes; NaN where there is no class."""
        each = [labelling.label(name, Rows.of_track(track))[0] for track in tracks.values()]
        written = pd.Series(np.concatenate(each)).map(class_name, na_action="ignore")
        numbers, classes = pd.to_numeric(written, errors="coerce").to_numpy(float), {}
        if name in BUILT_IN or np.isfinite(numbers).sum() < written.count():
            codes, names = pd.factorize(written, sort=True)
            numbers = np.where(codes < 0, np.nan, codes)
            classes = {float(code): str(text) for code, text in enumerate(names)}
        ends = np.cumsum([len(track) for track in tracks.values()])[:-1]
        return cls(dict(zip(tracks, np.split(numbers, ends), strict=True)), classes)

    @property
    def changes_within_animals(self) -> bool:
        """Whether most animals have several values, so that their own fits can tell them apart."""
        changing = [len(np.unique(v[np.isfinite(v)])) > 1 for v in self.values.values()]
        return 2 * sum(changing) > len(changing)

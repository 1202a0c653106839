"""The shares of visits by day, in twilight and by night, beside the cameras' hours in each."""

import numpy as np
import pandas as pd

from spatialinteract.activity.time_of_day import Sky
from spatialinteract.activity.visits import Visits, joint_label
from spatialinteract.comparisons.contrasts import class_name
from spatialinteract.core.data.sun import DAYLIGHT_CLASSES
from spatialinteract.core.data.survey import Survey
from spatialinteract.core.labels.labelling import Labelling
from spatialinteract.core.labels.rows import Rows

_MOMENTS = 50_000  # of the effort, which give a share of the hours to about 0.002


def share_table(
    survey: Survey, visits: Visits, sky: Sky, labelling: Labelling | None = None
) -> pd.DataFrame:
    """Count each species' visits in each period; with a `labelling`, in each of its classes."""
    keys = ["species"] if labelling is None else ["species", "class"]
    seen = visits.table.groupby([*keys, "period"], observed=True).size().unstack(fill_value=0)
    seen = seen.reindex(columns=range(len(DAYLIGHT_CLASSES)), fill_value=0)
    rows = _moments_of_effort(survey)
    periods, hours = sky.at(rows)["period"].to_numpy(), np.empty(seen.shape)
    for place, kept in _effort_of_each(seen.index, rows, survey, labelling):
        with np.errstate(invalid="ignore"):
            hours[place] = np.bincount(periods[kept], minlength=seen.shape[1]) / kept.sum()
    shares = seen.div(seen.sum(axis=1), axis=0).to_numpy().ravel()
    return (
        seen.index.repeat(seen.shape[1])
        .to_frame(index=False)
        .assign(
            period=DAYLIGHT_CLASSES * len(seen),
            visits=seen.to_numpy().ravel(),
            share=shares,
            share_of_hours=hours.ravel(),
            ratio=shares / np.where(hours > 0, hours, np.nan).ravel(),
        )
    )


def _effort_of_each(
    index: pd.Index, rows: Rows, survey: Survey, labelling: Labelling | None
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Pair the table's rows with their moments of effort. A label of the animal splits none."""
    names = labelling.names([*rows.table, *survey.detections]) if labelling else []
    of_effort = [name for name in names if name == "station" or name not in survey.detections]
    if labelling is None or of_effort != names:
        # Joined with one that does split it, the hours are left unknown.
        return [(np.ones(len(index), bool), np.full(len(rows.table), not of_effort))]
    label = joint_label(labelling, names, rows).map(class_name, na_action="ignore")
    classes = index.get_level_values("class")
    return [(classes == each, label.isin([each]).to_numpy()) for each in classes.unique()]


def _moments_of_effort(survey: Survey) -> Rows:
    """Spread moments evenly over all the cameras' time, out of step with the days."""
    effort = survey.effort
    lengths = (effort["end"] - effort["start"]).dt.total_seconds().to_numpy()
    ends, steps = lengths.cumsum(), np.arange(_MOMENTS if lengths.any() else 0)
    marks = (steps + steps * (5**0.5 - 1) / 2 % 1) / _MOMENTS * ends[-1]
    which = np.searchsorted(ends, marks, "right")
    own = effort.iloc[which].reset_index(drop=True)
    time = own["end"] - pd.to_timedelta((ends[which] - marks).round(), "s")
    clock = time.dt.tz_localize(None) + pd.Timedelta(seconds=survey.utc_offset or 0)
    return Rows.of_records(survey, own[["station"]].assign(time=time, clock=clock))

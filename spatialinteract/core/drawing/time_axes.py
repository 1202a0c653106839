"""The time axis of a figure: dates, or elapsed days for a track that has none."""

from datetime import date
from typing import Any

from matplotlib import dates

from spatialinteract.core.arrays import Floats
from spatialinteract.core.data.track import Track
from spatialinteract.core.units import DAY


def times_of(track: Track) -> Floats:
    """Give the times of the fixes in days, counted as matplotlib counts them if they are dates."""
    epoch = float(dates.date2num(date(1970, 1, 1))) if track.calendar else 0.0
    return epoch + track.t / DAY


def label_time_axis(ax: Any, track: Track, most: int = 5) -> None:
    """Label an x axis that `times_of` filled, with up to about `most` ticks."""
    ax.tick_params(labelsize=8)
    if not track.calendar:
        ax.set_xlabel("Days", fontsize=8)
        return
    locator = dates.AutoDateLocator(minticks=2, maxticks=most)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    ax.xaxis.get_offset_text().set_fontsize(7)

"""How far animals travel in a day."""

from spatialinteract.travel.fit import daily_distance
from spatialinteract.travel.result import DailyDistance

__all__ = ["DailyDistance", "daily_distance"]

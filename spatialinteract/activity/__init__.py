"""When in the day each species is active, and how much species overlap."""

from spatialinteract.activity.fit import daily_activity
from spatialinteract.activity.result import DailyActivity

__all__ = ["DailyActivity", "daily_activity"]

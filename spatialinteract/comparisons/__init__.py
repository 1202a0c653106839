"""Does it differ by sex, season, night or place? Comparisons of any estimates."""

from spatialinteract.comparisons.result import Comparisons

__all__ = ["Comparisons"]

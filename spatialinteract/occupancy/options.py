"""The settings of a fit, checked once."""

from dataclasses import dataclass
from numbers import Real
from typing import Literal, TypeAlias, get_args

from spatialinteract.core.errors import InputError, check_choice

OccupancyModel: TypeAlias = Literal["single", "multi", "royle-nichols", "rate"]
DetectionLink: TypeAlias = Literal["rate", "logit"]
Shapes: TypeAlias = Literal["all", "lognormal"]

MOST_TOGETHER = 8  # species in one model, whose work doubles with each
_MOST_PENALTY = 1000


@dataclass(frozen=True, kw_only=True)
class OccupancyOptions:
    """Which model is fitted, and how it is penalised."""

    model: OccupancyModel = "single"
    link: DetectionLink = "rate"
    variation: bool = True
    shapes: Shapes = "all"
    penalty: float = 0.25

    def __post_init__(self) -> None:
        check_choice("model", self.model, get_args(OccupancyModel))
        check_choice("link", self.link, get_args(DetectionLink))
        check_choice("variation", self.variation, (True, False))
        check_choice("shapes", self.shapes, get_args(Shapes))
        if not (isinstance(self.penalty, Real) and 0 <= self.penalty <= _MOST_PENALTY):
            raise InputError(
                f"`penalty=` must be a number from 0 to {_MOST_PENALTY:,}, not {self.penalty!r}."
            )

    @property
    def has_pairs(self) -> bool:
        """Whether the model can hold an association between species."""
        return self.model in ("single", "multi")

    @property
    def varies(self) -> bool:
        """Whether detection varies between stations beyond its covariates."""
        return bool(self.variation) and self.has_pairs and self.link == "rate"

    @property
    def has_envelope(self) -> bool:
        """Whether limits and tests must hold under every shape of that variation."""
        return self.varies and self.shapes == "all"

    @property
    def settings(self) -> dict[str, object]:
        """The options as they took effect."""
        counts = self.model == "rate"
        return {
            "model": self.model,
            "link": "log" if counts else self.link,
            "variation": self.varies,
            "shapes": self.shapes if self.varies else None,
            "penalty": 0.0 if counts else float(self.penalty),
        }

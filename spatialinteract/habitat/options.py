"""The checked options that say how each animal is fitted."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, get_args

from spatialinteract.core.errors import InputError, check_choice, check_positive

Availability: TypeAlias = Literal["homerange", "integrated", "uniform"]
ModelName: TypeAlias = Literal["poisson", "logistic", "forest", "boosting"]
StandardErrors: TypeAlias = Literal["effective", "block", "independent"]
Validation: TypeAlias = Literal["time", "individual"]

_MOST_FOLDS = 100


@dataclass(frozen=True)
class RsfOptions:
    """See `fit_rsf`. `available_weight` is None for the Poisson form; `block` is in seconds."""

    availability: Availability
    level: float
    classifier: Any
    available_weight: float | None
    standard_errors: StandardErrors
    block: float
    weights: str
    validation: Validation | None
    folds: int
    decoys: int = 0
    min_step: float = 0.0
    correct_fix_success: bool = False

    def __post_init__(self) -> None:
        check_choice("availability", self.availability, get_args(Availability))
        check_choice("standard_errors", self.standard_errors, get_args(StandardErrors))
        if self.validation is not None:
            check_choice("validation", self.validation, get_args(Validation))
        check_positive("level", self.level)
        if not 1 < self.level < 100:
            raise InputError(f"`level=` is a percentage between 1 and 100, not {self.level!r}.")
        if self.folds not in range(2, _MOST_FOLDS + 1):
            raise InputError(f"`folds=` must be from 2 to {_MOST_FOLDS}, not {self.folds!r}.")
        if self.available_weight is not None:
            check_positive("available_weight", self.available_weight)
        if self.classifier is not None and self.correct_fix_success:
            raise InputError("`correct_fix_success=` corrects slopes. Use a model that has them.")
        if self.classifier is not None and self.has_range:
            raise InputError(
                "A classifier cannot fit a Gaussian range. Give `availability='uniform'`, "
                "or use the Poisson model."
            )

    @property
    def has_range(self) -> bool:
        """Whether a Gaussian range is fitted along with the habitat."""
        return self.availability != "uniform"

    @property
    def settings(self) -> dict[str, Any]:
        """The options, as plain values."""
        plain = {name: value for name, value in vars(self).items() if name != "classifier"}
        plain["block_s"] = plain.pop("block")
        return plain

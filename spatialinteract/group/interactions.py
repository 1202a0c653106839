"""The choice of interaction: its function, its hard core, its priors and its table."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.errors import InputError, check_choice
from spatialinteract.group import functions
from spatialinteract.group.priors import VAGUE, Prior
from spatialinteract.group.stepping import FORBIDDEN, PsiTable, table_distances

Name: TypeAlias = Literal["attraction-repulsion", "hard-core", "strauss", "soft-core", "none"]
Choice: TypeAlias = Name | Callable[..., Floats]
Bounds: TypeAlias = Sequence[tuple[float, float]]


_FUNCTIONS: dict[str, Callable[..., Floats]] = {
    "strauss": functions.strauss,
    "soft-core": functions.soft_core,
    "hard-core": np.ones_like,
    "none": np.ones_like,
}
WITH_HARD_CORE = ("attraction-repulsion", "hard-core")


@dataclass(frozen=True)
class Interaction:
    """A named or a user's function ``psi(distance, *theta)``, set to zero within a hard core.

    Without a fixed `hard_core`, that radius is the last of the parameters. Tables reach from
    `shortest`, or the hard core, to `longest`.
    """

    choice: Choice
    hard_core: float | None
    shortest: float
    longest: float

    def parameters(self, sampled: Sequence[float]) -> list[float]:
        """Turn the quantities that have priors into the function's parameters.

        For attraction-repulsion the reach, where the parabola falls to 1, stands in for theta2.
        The data fix the reach sharply, so theta2 itself lies on a curved ridge with the others.
        """
        parameters = list(sampled)
        if self.choice == "attraction-repulsion":
            (peak, reach, _), radius = self._split(sampled)
            parameters[1] = radius + (reach - radius) / (1 + math.sqrt(1 - 1 / peak))
        return parameters

    def blocks(self, count: int) -> list[Ints]:
        """Group the `count` parameters into those that are updated together.

        The radius of a sharp edge goes alone: the nearest pairs hem it in, and it would hold up
        the others.
        """
        alone = (self.hard_core is None) + (self.choice == "strauss")
        parts = np.split(np.arange(count), np.arange(count - alone, count))
        return [part for part in parts if len(part)]

    def allows(self, parameters: Sequence[float]) -> bool:
        """Tell whether the parameters make a function: a peak must lie outside the hard core."""
        theta, radius = self._split(parameters)
        return radius >= 0 and (self.choice != "attraction-repulsion" or theta[1] > radius)

    def psi(self, distance: Floats, parameters: Sequence[float]) -> Floats:
        """Evaluate the function, refusing values that are no weights."""
        theta, radius = self._split(parameters)
        if self.choice == "attraction-repulsion":
            return functions.attraction_repulsion(distance, *theta, hard_core=radius)
        function = self.choice if callable(self.choice) else _FUNCTIONS[self.choice]
        try:
            values = np.asarray(function(distance, *theta), dtype=float)
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(
                "The interaction function must take an array of distances and "
                f"{len(theta)} parameter(s), but it failed: {error}"
            ) from error
        if values.shape != distance.shape or not 0 <= values.min() <= values.max() < math.inf:
            raise InputError(
                "The interaction function must give one finite weight, zero or more, for each "
                f"distance in an array. It did not at theta = {tuple(theta)}."
            )
        return values * functions.hard_core(distance, radius)

    def table(self, parameters: Sequence[float]) -> PsiTable:
        """Tabulate the function for the compiled loops."""
        radius = self._split(parameters)[1]
        knots = table_distances(max(radius, self.shortest), self.longest)
        values = self.psi(knots, parameters)
        values = np.maximum(values / (values.max() or 1.0), FORBIDDEN)
        inside = FORBIDDEN if radius >= self.shortest else values[0]
        return PsiTable.through(knots, values, inside)

    def _split(self, parameters: Sequence[float]) -> tuple[Sequence[float], float]:
        if self.hard_core is None:
            return parameters[:-1], parameters[-1]
        return parameters, self.hard_core


def check_interaction(choice: Choice, hard_core: float | None) -> None:
    """Refuse an unknown interaction, or a hard core that it cannot have."""
    if not callable(choice):
        check_choice("interaction", choice, get_args(Name))
    if hard_core is not None and not 0 <= hard_core < math.inf:
        raise InputError(f"`hard_core=` must be a distance, zero or more, not {hard_core!r}.")
    if hard_core and choice == "none":
        raise InputError("Independent animals have no hard core. Give `interaction='hard-core'`.")


def named_priors(name: str, spacing: float) -> tuple[Prior, ...]:
    """Give a built-in function's priors for a group whose median distance is `spacing`."""
    return {
        "attraction-repulsion": (
            Prior("theta1", "", "half-normal", VAGUE, start=1.0),
            Prior("theta2", "m", "half-normal", 4 * spacing),  # of the reach, about 2 theta2
            Prior("theta3", "1/m", "half-normal", 25 / spacing),
        ),
        "strauss": (
            Prior("theta1", "", "log-normal", 1.0),
            Prior("theta2", "m", "half-normal", spacing),
        ),
        "soft-core": (Prior("theta1", "m", "half-normal", spacing),),
    }.get(name, ())


def hard_core_prior(spacing: float) -> Prior:
    """Give the prior of a hard core that is to be estimated.

    `Interaction.allows` cuts off its negative half. The score is then linear in the radius, and
    has no long tail for a chain to get lost in when the radius may be zero.
    """
    return Prior("hard_core", "m", "normal", spacing / 4)


def uniform_priors(bounds: Bounds) -> tuple[Prior, ...]:
    """Give the priors of a user's function, whose parameters are named theta1, theta2 and so on."""
    try:
        pairs = [(float(low), float(high)) for low, high in bounds]
    except (TypeError, ValueError):
        pairs = [(math.nan, math.nan)]
    if not all(-math.inf < low < high < math.inf for low, high in pairs):
        raise InputError(
            f"bounds must hold a finite (low, high) for each parameter, not {bounds!r}."
        )
    return tuple(
        Prior(f"theta{number}", "", "uniform", high - low, start=low)
        for number, (low, high) in enumerate(pairs, 1)
    )

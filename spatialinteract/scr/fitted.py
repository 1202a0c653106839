"""A fitted model, before it is turned into tables and maps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spatialinteract.core.arrays import Floats
from spatialinteract.core.inference import Z95
from spatialinteract.covariates.station_design import StationDesign
from spatialinteract.scr.inputs.captures import Captures
from spatialinteract.scr.inputs.landscape import Landscape
from spatialinteract.scr.inputs.timeline import Timeline
from spatialinteract.scr.likelihood import CaptureModel, Parameters
from spatialinteract.scr.optimum import Optimum, delta_variance


@dataclass(frozen=True, eq=False)
class Fitted:
    """The data, the model and its estimates. `draws` is (chains, draws, parameters) or None.

    Each parameter's error was set by so many `decoys`, which leave it `dof` degrees of freedom.
    """

    captures: Captures
    landscape: Landscape
    camera_terms: StationDesign
    timeline: Timeline
    model: CaptureModel
    optimum: Optimum
    draws: Floats | None = None
    decoys: Floats | float = 0.0
    dof: Floats | float = np.inf

    @property
    def theta(self) -> Floats:
        """The maximum-likelihood estimates, or the posterior means."""
        return self.optimum.theta if self.draws is None else self.draws.mean(axis=(0, 1))

    @property
    def designs(self) -> dict[str, StationDesign]:
        """The designs of density and of the stations' rates, by the prefix of their slopes."""
        return {"density": self.landscape.terms, "station": self.camera_terms}

    @property
    def sigma(self) -> float:
        """The scale of movement, in metres."""
        return self.model.split(self.theta).sigma

    def sample(self, most: int) -> Floats:
        """Give evenly spaced posterior draws, or the one maximum-likelihood estimate."""
        if self.draws is None:
            return self.theta[np.newaxis]
        pooled = self.draws.reshape(-1, len(self.theta))
        return pooled[:: -(-len(pooled) // most)]

    def band(self, function: Callable[[Parameters], Floats]) -> Floats:
        """Give the estimate and 95% limits of each value of a function, as three rows."""

        def of_vector(theta: Floats) -> Floats:
            return function(self.model.split(theta))

        if self.draws is not None:
            values = [of_vector(theta) for theta in self.sample(1000)]
            return np.quantile(values, [0.5, 0.025, 0.975], axis=0)
        se = np.sqrt(delta_variance(of_vector, self.optimum))
        return of_vector(self.theta) + np.outer([0, -Z95, Z95], se)

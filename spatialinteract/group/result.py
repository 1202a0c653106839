"""The result of fitting group movement."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.data.fixes import Fixes
from spatialinteract.core.findings import Finding, led_by
from spatialinteract.core.geo.layers import make_layer
from spatialinteract.core.inference import SIGNIFICANCE
from spatialinteract.core.parallel import Seed, spawn_seeds
from spatialinteract.core.result import Output, Result
from spatialinteract.core.units import describe_duration
from spatialinteract.group.check import simulate_sightings
from spatialinteract.group.gathering import Group
from spatialinteract.group.sampling.chains import Posterior

_DISTANCE_FINDINGS = {
    "attraction-repulsion": ("theta2", "Animals are drawn towards a spacing of {}."),
    "strauss": ("theta2", "Animals respond to one another within {}."),
    "soft-core": ("theta1", "Animals avoid one another within about {}."),
    "hard-core": ("hard_core", "Animals never come closer than {}."),
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class GroupMovement(Result):
    """How a group moves, and how its members attract and repel one another.

    Attributes
    ----------
    estimates
        Each parameter's posterior median and 95% interval, in metres and seconds, with ``ess``,
        ``rhat`` and whether the data have ``identified`` it. The same as `table`.
    independent
        The same for the model without interaction.
    draws
        One row per kept draw.
    curve
        The interaction function ``psi`` by distance, with its pointwise 95% band.
    k_star
        For each ``model``, the pairs ``observed`` closer than each distance, the median and
        pointwise 95% band of its simulations, and ``p`` for the curve as a whole.
    inner_sampler
        For each chain, the mean number of ``sweeps`` and the ``memory`` of its start.
    skipped
        The animals left out, with the reason.
    """

    title: ClassVar[str] = "Group movement"
    description: ClassVar[str] = (
        "Each animal follows a continuous-time correlated random walk with drift, seen with error. "
        "At each step the group's new positions are weighted by an interaction function of the "
        "distance between every two animals. The model is fitted by double Metropolis-Hastings "
        "with the true positions unknown, and checked by comparing the number of pairs within each "
        "distance, K*(d), with simulations from it and from the model without interaction."
    )
    references: ClassVar[tuple[str, ...]] = (
        "Russell, Hanks and Haran (2016). Dynamic models of animal movement with spatial point "
        "process interactions. Journal of Agricultural, Biological, and Environmental Statistics.",
        "Johnson, London, Lea and Durban (2008). Continuous-time correlated random walk model for "
        "animal telemetry data. Ecology.",
        "Liang (2010). A double Metropolis-Hastings sampler for spatial models with intractable "
        "normalizing constants. Journal of Statistical Computation and Simulation.",
    )

    estimates: pd.DataFrame
    independent: pd.DataFrame
    draws: pd.DataFrame
    curve: pd.DataFrame
    k_star: pd.DataFrame
    inner_sampler: pd.DataFrame
    skipped: pd.DataFrame
    _group: Group
    _posterior: Posterior

    @property
    def table(self) -> pd.DataFrame:
        """One row per parameter."""
        return self.estimates

    @property
    def smoothed(self) -> Fixes:
        """The estimated true positions at every fix and step, with ``sd_m`` along either axis."""
        means = self._posterior.path_mean
        variance = self._posterior.path_variance.mean(axis=0) + means.var(axis=0)
        nodes = np.arange(len(variance))
        return self._as_fixes(nodes, means.mean(axis=0), sd_m=np.sqrt(variance.mean(axis=1)))

    def simulate(self, *, seed: Seed = 0) -> Fixes:
        """Walk the group again under one posterior draw, with a fix wherever a step had one."""
        xy = simulate_sightings(self._posterior, spawn_seeds(seed, 1)[0])
        return self._as_fixes(self._group.layout.sightings.node, xy)

    def outputs(self) -> dict[str, Output]:
        """List the estimates, the check, the draws and the smoothed positions."""
        smoothed = self.smoothed
        xy = smoothed.data[["x", "y"]].to_numpy()
        return {
            "group.csv": self.estimates,
            "independent.csv": self.independent,
            "interaction.csv": self.curve,
            "k_star.csv": self.k_star,
            "draws.csv": self.draws,
            "inner_sampler.csv": self.inner_sampler,
            "skipped.csv": self.skipped,
            "smoothed.gpkg": make_layer(
                smoothed.data, xy, smoothed.crs, title="Smoothed positions", colour_by="individual"
            ),
        }

    def _findings(self) -> list[Finding]:
        """State what the check says of each model, the distance of interaction and persistence."""
        rows = self.estimates[self.estimates["identified"]].set_index("parameter")
        findings = [describe_check(part) for _, part in self.k_star.groupby("model")]
        name, sentence = _DISTANCE_FINDINGS.get(self.settings["interaction"], (None, ""))
        if name in rows.index:
            estimate, low, high = rows.loc[name, ["estimate", "low", "high"]]
            spacing = sentence.format(f"{estimate:.3g} m (95% interval {low:.3g} to {high:.3g})")
            findings.append(spacing + self._caveat())
        if "beta" in rows.index:
            usual, least, most = (
                describe_duration(1 / rate)
                for rate in rows.loc["beta", ["estimate", "high", "low"]]
            )
            findings.append(
                f"An animal keeps its speed and heading for about {usual} "
                f"(95% interval {least} to {most})."
            )
        return led_by("response", findings)

    def _caveat(self) -> str:
        p = self.k_star.groupby("model")["p"].first()
        if p["interacting"] <= SIGNIFICANCE:
            return " As the model fails its check, this figure is unreliable."
        if p["independent"] > SIGNIFICANCE:
            return " As independent movement passes the check too, there may be no interaction."
        return ""

    def _as_fixes(self, nodes: Ints, xy: Floats, **columns: Floats) -> Fixes:
        layout = self._group.layout
        attributes = pd.DataFrame(columns, index=range(len(nodes)))
        owners = {name: layout.animal[nodes] == n for n, name in enumerate(layout.names)}
        return Fixes.from_tracks(
            replace(
                self._group.tracks[name],
                t=layout.nodes.t[nodes[own]],
                xy=xy[own] + layout.nodes.origin,
                attributes=attributes[own],
            )
            for name, own in owners.items()
        )


def describe_check(curve: pd.DataFrame) -> str:
    """Say how one model fares in the K*(d) check."""
    model, p = curve[["model", "p"]].iloc[0]
    evidence = (
        f"K*(d) leaves its 95% band at {curve['outside'].mean():.0%} of distances, p = {p:.2g}"
    )
    if p > SIGNIFICANCE:
        return f"The animals' spacing agrees with the {model} model ({evidence})."
    excess = np.sqrt(curve["observed"]) - np.sqrt(curve["simulated"])
    side = "closer together" if excess[curve["outside"]].sum() > 0 else "further apart"
    return f"The animals were {side} than the {model} model predicts ({evidence})."

"""The result of a Hawkes fit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import pandas as pd

from spatialinteract.core.arrays import Floats
from spatialinteract.core.data.survey import Survey, station_layer
from spatialinteract.core.errors import counted, listing
from spatialinteract.core.findings import Finding, led_by, stated
from spatialinteract.core.parallel import Seed
from spatialinteract.core.result import Digest, Output, Result
from spatialinteract.core.sentences import MOST_FINDINGS
from spatialinteract.hawkes.events import Events, effort_of
from spatialinteract.hawkes.model import HawkesModel
from spatialinteract.hawkes.simulate import simulate_survey
from spatialinteract.hawkes.tables import MOST_COLUMNS, link_column
from spatialinteract.hawkes.visits.findings import describe_associations, describe_link, name_links

NICVERT = (
    "Nicvert, L. et al. (2024) Using the multivariate Hawkes process to study interactions between "
    "multiple species from camera trap data. Ecology 105: e4237."
)
_CLEAREST = 5  # pairs shown when none is associated


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class HawkesFit(Result):
    """Who follows and who avoids whom, over all stations and at each.

    Attributes
    ----------
    links
        A row per ordered pair of species; also the main `table`. Trust those that are
        ``supported``.
    rates
        A row per source, target and bin. Bin 0 is the target's mean background.
    station_fits, station_links
        The same two for each station, refitted on the pooled links and fitted separately.
    stations
        Those again, as one row per station.
    residuals
        How far each species' rescaled gaps are from what the model expects.
    covariates
        The effects of station covariates on the backgrounds, or None.
    gaps, skipped
        Silences that look like outages or were cut, and the stations and species left out.
    """

    title: ClassVar[str] = "Responses between species at cameras"
    description: ClassVar[str] = (
        "A multivariate Hawkes process estimates how each detection changes the rate at which "
        "every species is detected at that station in the hours that follow. A separate test "
        "compares each visit with the same hour on the other days of its week. Two species are "
        "associated if they meet more or less often than that, as a shared cause would also have "
        "it. A link is supported only if the change after the source's visits stands out from the "
        "change before them. Both verdicts allow for the number of pairs, by Holm's adjustment."
    )
    references: ClassVar[tuple[str, ...]] = (
        NICVERT,
        "Lambert, R. C. et al. (2018) Reconstructing the functional connectivity of multiple spike "
        "trains using Hawkes models. Journal of Neuroscience Methods 297: 9-21.",
        "Hansen, N. R., Reynaud-Bouret, P. and Rivoirard, V. (2015) Lasso and probabilistic "
        "inequalities for multivariate point processes. Bernoulli 21: 83-143.",
    )

    links: pd.DataFrame
    rates: pd.DataFrame
    station_fits: pd.DataFrame
    station_links: pd.DataFrame
    stations: pd.DataFrame
    residuals: pd.DataFrame
    covariates: pd.DataFrame | None
    gaps: pd.DataFrame
    skipped: pd.DataFrame
    _survey: Survey
    _events: Events
    _model: HawkesModel
    _rescaled: list[Floats]
    _by_lag: tuple[Floats, Floats]  # observed and expected meetings, as (target, source, step)

    @property
    def table(self) -> pd.DataFrame:
        """One row per ordered pair of species."""
        return self.links

    def simulate(self, *, seed: Seed = 0) -> Survey:
        """Simulate the fitted model at the same stations, over the effort that was fitted."""
        events, survey = self._events, self._survey
        fitted = {
            name: table[table["station"].isin(events.stations)].reset_index(drop=True)
            for name, table in (("stations", survey.stations), ("detections", survey.detections))
        }
        frame = replace(survey, effort=effort_of(events, survey), **fitted)
        species = list(events.species)
        return simulate_survey(self._model, frame, species, simulated=len(species), seed=seed)

    def outputs(self) -> dict[str, Output]:
        """List the pooled fit, the stations' fits, the checks and the station layer."""
        optional = {
            "covariates.csv": self.covariates,
            "gaps.csv": self.gaps,
            "skipped.csv": self.skipped,
        }
        mapped = self.stations.iloc[:, :MOST_COLUMNS]
        supported = self.links[self.links["supported"]]
        columns = map(link_column, supported["source"], supported["target"])
        strongest = next((name for name in columns if name in mapped), "events")
        return {
            "hawkes.csv": self.rates,
            "links.csv": self.links,
            "station_fits.csv": self.station_fits,
            "station_links.csv": self.station_links,
            "residuals.csv": self.residuals,
            **{name: rows for name, rows in optional.items() if rows is not None and len(rows)},
            **station_layer(
                self._survey, mapped, title="Hawkes fit by station", colour_by=strongest
            ),
        }

    def _findings(self) -> list[Finding]:
        """State each supported link, then the pairs that are only associated, then the sample."""
        links, events = self.links, self._events
        supported, tested = links[links["supported"]], int(links["p"].notna().sum())
        sample = (
            f"{len(events.time):,} detections in {events.trap_days.sum():,.0f} days at "
            f"{counted(len(events.stations), 'station')}"
        )
        if not tested:
            none = f"No link between species can be tested with {sample}."
            return stated("response", none, role="headline")
        sample += f" were enough to test {tested:,} of the {len(links):,} possible links"
        associations = stated("other", *describe_associations(links))
        if supported.empty:
            among = set(links.loc[links["p"].notna(), ["source", "target"]].to_numpy().ravel())
            blank = "No species is shown to follow or avoid another"
            if len(among) < len(events.species):
                blank += f", but only {listing(sorted(among))} could be tested"
            return stated("response", f"{blank}. {sample}.", role="blank") + associations
        shown = supported[: MOST_FINDINGS - 1 - len(associations)]
        count = f"{len(supported)} {'is' if len(supported) == 1 else 'are'} supported"
        window = self.settings["test_window_s"]
        return [
            *led_by("response", (describe_link(link, window) for link in shown.itertuples()), 2),
            *associations,
            *stated(
                "other",
                f"{sample}; {count}{' (see links.csv)' if len(shown) < len(supported) else ''}.",
            ),
        ]

    def _digest(self) -> Digest:
        links = self.links
        tested = links[links["p"].notna() & (links["source"] != links["target"])]
        supported = tested[tested["supported"]]
        said = self._headlines()
        if len(supported) > 2:
            said[-1] += f" Other supported links: {len(supported) - 2:,}."
        if not said and (associations := describe_associations(links)):
            said = ["No species is shown to follow or avoid another.", associations[0]]
        return Digest("respond", 25, said, "one after the other", name_links(tested), "excess")

    def _brief(self) -> pd.DataFrame:
        links = self.links
        shown = links[links["associated"]]
        if shown.empty:
            shown = links.dropna(subset="p").nsmallest(_CLEAREST, "p")
        if shown.empty:
            backgrounds = self.rates[self.rates["bin"] == 0]
            return backgrounds[["source", "target", "rate_per_day", "low", "high"]]
        columns = ["source", "target", "supported", "associated", "ratio", "ratio_before"]
        return shown[[*columns, "p_adjusted"]]

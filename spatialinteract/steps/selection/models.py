"""One animal's fitted model, and the quantities that follow from it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from spatialinteract.core.arrays import Bools, Floats
from spatialinteract.core.errors import listing
from spatialinteract.core.inference import t_columns
from spatialinteract.core.pooling import POOLED_COLUMNS, pool
from spatialinteract.core.units import DAY
from spatialinteract.covariates.decoys import DecoyErrors, Decoys
from spatialinteract.covariates.design import Design, Plain
from spatialinteract.covariates.expressions import names_in
from spatialinteract.steps.choices import KM, Choices, StepEnds
from spatialinteract.steps.lattice import Tentative
from spatialinteract.steps.likelihood import fit_choices
from spatialinteract.steps.regular import RegularSteps
from spatialinteract.steps.selection.chance import DECOY_ROWS, face_decoys
from spatialinteract.steps.terms import LENGTH, MOVEMENT_TERMS, TURN, StepTerms

MOVEMENT = ["shape", "rate_per_km", "kappa"]
_LEAST_DAYS = 5
_MUCH_UNKNOWN = 0.05


@dataclass(frozen=True)
class StepModel:
    """Slopes of the design's columns and then, with an `origin`, of the range.

    A slope that is not finite has zeros in both `covariances`: the model's, and the one over days.
    `chance` is what the decoys gave.
    """

    tentative: Tentative
    slopes: Floats
    covariances: Floats
    dof: float
    origin: Floats | None
    log_likelihood: float
    available: int
    notes: tuple[str, ...]
    chance: DecoyErrors | None = None

    @property
    def unadjusted(self) -> Floats:
        """The tentative shape, rate per km and kappa."""
        return np.array([self.tentative.shape, KM / self.tentative.scale, self.tentative.kappa])

    def contrast(self, vectors: Floats) -> tuple[Floats, Floats]:
        """Give the product of the slopes with (columns, n) vectors, and both kinds of its error."""
        vectors = np.pad(vectors, ((0, len(self.slopes) - len(vectors)), (0, 0)))
        with np.errstate(invalid="ignore"):  # opposite infinities have no sum
            estimate = np.where(vectors == 0, 0, self.slopes[:, None] * vectors).sum(axis=0)
        variances = ((self.covariances @ vectors) * vectors).sum(axis=1)
        return estimate, np.where(np.isfinite(estimate), np.sqrt(np.abs(variances)), np.nan)

    def less(self, bias: Floats) -> StepModel:
        """Take a bias from the slopes of the design's columns."""
        return replace(self, slopes=self.slopes - np.pad(bias, (0, len(self.slopes) - len(bias))))

    def against_decoys(self, vectors: Floats) -> tuple[Floats, Floats, Floats]:
        """Give those products' (decoys, n) errors, standard errors and degrees of freedom.

        One that meets no decoy has errors of zero, and infinite freedom.
        """
        if (chance := self.chance) is None:
            none = np.zeros(vectors.shape[1])
            return none[None], none, none + np.inf
        vectors = np.nan_to_num(np.pad(vectors, ((0, len(chance.dof) - len(vectors)), (0, 0))))
        dof = np.where(vectors != 0, chance.dof[:, None], np.inf).min(axis=0)
        vectors *= np.isfinite(dof)
        se = np.sqrt(np.abs((chance.covariance @ vectors * vectors).sum(axis=0)))
        return chance.errors @ vectors, se, dof


def fit_steps(
    steps: RegularSteps,
    *,
    terms: StepTerms,
    design: Design,
    count: int,
    ranged: bool,
    decoys: Decoys | None = None,
) -> StepModel:
    """Fit one animal's steps, each among `count` available ones."""
    tentative = Tentative.of(steps.length, steps.turn)
    origin = steps.start.mean(axis=0) if ranged else None
    ends = StepEnds.around(steps, tentative, count)
    choices, offered = Choices.of(steps, ends, terms, design, origin), ends.length >= terms.min_step
    del ends  # the largest arrays but the columns
    fit = fit_choices(choices, design)
    kept, days = fit.limits == 0, len(np.unique(steps.t // DAY))
    slopes, covariances = fit.limits.copy(), np.zeros((2, len(kept), len(kept)))
    slopes[kept] = fit.slopes
    covariances[0][np.ix_(kept, kept)] = fit.covariance
    if enough := days >= _LEAST_DAYS:
        covariances[1][np.ix_(kept, kept)] = fit.robust_covariance(steps.t // DAY)
    known = choices.possible[offered]
    notes, chance = [*_notes(np.array(choices.names), fit.limits, known, enough)], None
    if decoys:
        few = StepEnds.around(steps, tentative, min(count, DECOY_ROWS))
        chance = face_decoys(fit, steps, few, terms, design, origin, decoys)
    return StepModel(
        tentative=tentative,
        slopes=slopes,
        covariances=covariances,
        dof=days - 1 if enough else np.inf,
        origin=origin,
        log_likelihood=fit.log_likelihood,
        available=int(choices.possible.sum()),
        notes=tuple(notes),
        chance=chance,
    )


def _notes(names: np.ndarray, limits: Floats, possible: Bools, enough_days: bool) -> Iterator[str]:
    if np.isinf(limits).any():
        yield (
            "Never or always chosen (separation), so with an infinite slope that species means "
            f"leave out: {listing(names[np.isinf(limits)])}. Consider merging classes."
        )
    if np.isnan(limits).any():
        yield (
            "The same for every step that was available, so not estimated, and neutral in maps: "
            f"{listing(names[np.isnan(limits)])}."
        )
    if 1 - possible.mean() > _MUCH_UNKNOWN:
        yield (
            f"Over {_MUCH_UNKNOWN:.0%} of the available steps end off the rasters or on no data, "
            "and were left out. Use rasters that reach further."
        )
    if not enough_days:
        yield (
            f"Its steps fall on under {_LEAST_DAYS} days, so its standard errors take every step "
            "as independent, and may be too small."
        )


def estimate_of_animal(
    model: StepModel, vectors: Floats, offset: Floats | float, common: Floats | float = 0.0
) -> pd.DataFrame:
    """Give contrasts with the largest of their errors, plus a `common` variance; t intervals."""
    estimate, errors = model.contrast(vectors)
    _, by_decoys, freedom = model.against_decoys(vectors)
    dof = np.minimum(model.dof, freedom)
    se = np.sqrt(np.maximum(errors.max(axis=0), by_decoys) ** 2 + common)
    columns = t_columns(estimate + offset, se, dof)
    kinds = {
        "se_model": errors[0],
        "se_days": errors[1] if np.isfinite(model.dof) else np.nan,
        "se_decoys": np.where(np.isfinite(freedom) & np.isfinite(estimate), by_decoys, np.nan),
    }
    return pd.DataFrame(columns | kinds)


def estimate_of_species(
    animals: Sequence[pd.DataFrame], chance: Sequence[Floats], common: Floats
) -> pd.DataFrame:
    """Pool the animals' estimates, row by row, given their (decoys, rows) errors by chance."""
    estimates, errors = (
        np.array([table[key] for table in animals]).T for key in ("estimate", "se")
    )
    shared = np.array(np.broadcast_arrays(*chance)).transpose(2, 0, 1)
    return pd.DataFrame(map(pool, estimates, errors, shared, common), columns=POOLED_COLUMNS)


def columns_at(design: Design, values: Mapping[str, float]) -> Floats:
    """Give the design's columns for one step."""
    return design.matrix({name: np.array([value], float) for name, value in values.items()})[:, 0]


def movement_vectors(design: Design, at: Mapping[str, float]) -> Floats:
    """Give the (columns, 3) contrasts that adjust the shape, rate and kappa, at these values."""
    vectors = []
    for factor, sign in ((Plain("log(length)"), 1), (Plain(LENGTH), -1), (Plain("cos(turn)"), 1)):
        parts = []
        for term in design.terms:
            rest = tuple(basis for basis in term if basis != factor)
            others = columns_at(Design([rest], design.scales), at) if rest else np.ones(1)
            parts.append(others if factor in term else np.zeros(len(others)))
        vectors.append(sign * np.concatenate(parts))
    return np.column_stack(vectors)


def keeps_its_families(design: Design) -> bool:
    """Tell whether lengths stay gamma and turns von Mises, whatever the slopes."""
    adjustable = [Plain(name) for name in MOVEMENT_TERMS]
    for term in design.terms:
        moving = [b for b in term if {LENGTH, TURN} & set(names_in(b.expression))]
        if len(moving) > 1 or any(b not in adjustable for b in moving):
            return False
    return True

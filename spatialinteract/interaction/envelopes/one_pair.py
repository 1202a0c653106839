"""The envelope test of one pair."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from spatialinteract.core.data.day_classes import DEFAULT_WEEKEND, DayTable, Weekend
from spatialinteract.core.data.track import Track
from spatialinteract.core.errors import check_choice
from spatialinteract.core.parallel import Seed
from spatialinteract.core.result import announce
from spatialinteract.core.units import Duration
from spatialinteract.interaction.envelopes.nulls import NULLS, check_null, default_null
from spatialinteract.interaction.envelopes.outcomes import examine, out_of_reach
from spatialinteract.interaction.envelopes.places import with_places
from spatialinteract.interaction.envelopes.result import EnvelopeTest, tabulate
from spatialinteract.interaction.options import (
    DEFAULT_INTENSITY,
    Alternative,
    Correction,
    CurveOptions,
    EnvelopeOptions,
    IntensityMethod,
    Reference,
)
from spatialinteract.interaction.patterns.point_sets import (
    Points,
    PointsLike,
    WindowLike,
    read_sets,
)
from spatialinteract.movement.argos import within_error


def envelope_test(
    a: PointsLike,
    b: PointsLike,
    *,
    null: str | None = None,
    statistic: str | None = None,
    simulations: int = EnvelopeOptions.simulations,
    alternative: Alternative = EnvelopeOptions.alternative,
    reference: Reference = EnvelopeOptions.reference,
    shift: Duration = EnvelopeOptions.shift,
    slot: Duration | None = None,
    block: Duration = EnvelopeOptions.block,
    weekend: Weekend = DEFAULT_WEEKEND,
    day_classes: DayTable | None = None,
    rotations: int | None = None,
    window: WindowLike | None = None,
    r: ArrayLike | None = None,
    max_distance: float | None = None,
    intensity: IntensityMethod | Any = DEFAULT_INTENSITY,
    bandwidth: float | None = None,
    correction: Correction = CurveOptions.correction,
    lambda_min: float | None = None,
    seed: Seed = 0,
    executor: Executor | None = None,
) -> EnvelopeTest:
    """Test whether two animals, or two types of point, are closer or farther apart than chance.

    The observed curve is ranked among curves made under a null model, by the MAD, DCLF and
    extreme-rank-length tests (Myllymaki et al. 2017). The null decides what the answer means.

    Parameters
    ----------
    a, b
        Tracks, GeoSeries of points, or (n, 2) arrays in metres.
    null
        ``"time_shift"``, the default for tracks, rotates the days of `b` within each week. It
        asks whether the animals are close at the same moment more or less often than their use
        of space that week implies. It needs about 14 shared days. A shared season does not fool
        it, but a common cause that changes from day to day can.

        ``"movement"`` simulates each animal from its own fitted movement model.

        ``"torus"``, the default for plain points in a rectangle, slides `b` across the window.
        For tracks it measures spatial alignment, and is no test of interaction.

        ``"poisson"``, the default for plain points in any other window, scatters both types
        from their intensities. It also rejects when points cluster within a type.
    statistic
        The curve: ``"proximity"`` (the share of the time spent within r; time shifts and
        movement), ``"L"`` or ``"J"`` (all but time shifts). By default L where it applies.
    simulations
        The number of simulated curves. Time shifts ignore it.
    alternative
        ``"two-sided"``, ``"closer"`` or ``"farther"``.
    reference
        What MAD and DCLF measure L and J from: the ``"mean"`` of the other curves, or the
        ``"theory"`` for independent types.
    shift
        The unit of the time shifts. Any but one day shifts the whole record, with no blocks. One
        shorter than a day suits short tracks, but mistakes a shared daily rhythm for interaction.
    slot
        The step of the slots in which two fixes count as simultaneous. By default the divisor of
        a day that is nearest the coarser track's median interval.
    block
        The whole days within which time shifts swap days. With ``"none"`` the whole record is
        shifted, which mistakes a shared drift or migration for interaction.
    weekend
        The days of the week that are swapped only with each other, by local solar time, or
        ``"none"``. Elapsed times have no weekend.
    day_classes
        A table with the columns date and class, such as hot days or hunting days. Only days of one
        class are swapped; the dates left out are one more class. In Python, a DataFrame or a
        mapping from dates to classes.
    rotations
        The number of random rotations within blocks. By default 999, and for a pair that stands
        out, up to 50 for each pair tested, so that it can pass the adjustment.
    r, max_distance
        As in `cross_k` and `cross_j`. Proximity takes by default 11 distances within blocks, up
        to the spread of a week's positions; otherwise 32, up to that of all the positions.
    window, intensity, bandwidth, correction, lambda_min
        As in `cross_k` and `cross_j`. They do not affect proximity.
    seed, executor
        The same seed gives the same result wherever the simulations run.

    Returns
    -------
    EnvelopeTest
        The three tests, the curves and their bands.

    Examples
    --------
    >>> from spatialinteract.interaction import simulate_pair
    >>> fixes = simulate_pair(range(0, 40 * 86_400 + 1, 3600), potential=-3)
    >>> found = envelope_test(fixes["a"], fixes["b"])
    >>> found.direction, found.p
    ('attraction', 0.001)
    """
    pattern, days = read_sets((a, b), window, intensity).dated(weekend, day_classes)
    options = EnvelopeOptions(
        simulations=simulations,
        alternative=alternative,
        reference=reference,
        shift=shift,
        slot=slot,
        block=block,
        days=days,
        rotations=rotations,
        r=r,
        max_distance=max_distance,
        bandwidth=bandwidth,
        correction=correction,
        lambda_min=lambda_min,
        seed=seed,
    )
    null = null or default_null(pattern.tracked, pattern.window)
    check_null(null, pattern.tracked, pattern.window)
    statistic = statistic or NULLS[null].statistics[0]
    check_choice(f"With the null {null!r}, statistic", statistic, NULLS[null].statistics)
    first, second = map(with_model, pattern.sets) if null == "movement" else pattern.sets
    (outcome,) = examine(first, second, pattern.window, null, [statistic], options, executor)
    tests, curves = tabulate([with_places(outcome, first, second, options)])
    settings = {"null": null, "question": NULLS[null].question, "statistic": statistic}
    settings |= {"intensity": first.source_name, **options.settings()}
    notes = (*pattern.notes, *pattern.unused_window([statistic]), *options.unused([null]))
    notes += (*outcome.notes, *out_of_reach(outcome, options))
    notes += tuple(within_error(each for each in (a, b) if isinstance(each, Track)))
    return announce(EnvelopeTest(curves=curves, _table=tests, settings=settings, warnings=notes))


def with_model(points: Points) -> Points:
    """Fit an animal's movement model."""
    from spatialinteract.movement.fit import select_model

    return replace(points, model=select_model(points.track()))

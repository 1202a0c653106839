"""Ranges from Argos fixes: ``python -m benchmarks.studies.argos [RUNS]``."""

import sys
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import spatialinteract as si

CLASSES, SHARES = np.array(list("3210AB")), [0.06, 0.1, 0.14, 0.1, 0.18, 0.42]
PUBLISHED = np.array([490, 1010, 1200, 4180, 6190, 10280]) / 1.51
VARIANCE = 1500.0**2
AREA = -2 * np.log(0.05) * np.pi * VARIANCE / 1e6
TRUTHS = {
    "as published": {},
    "a third as large": {"sd": PUBLISHED / 3},
    "twice as large": {"sd": PUBLISHED * 2},
    "other ratios": {"sd": np.array([150, 350, 1000, 4000, 3000, 7000])},
    "heavy tails": {"tails": 3},
    "ellipses of 5 to 1": {"ellipses": True},
}


def argos_track(
    seed: int, sd: np.ndarray = PUBLISHED, tails: int | None = None, ellipses: bool = False
) -> si.Track:
    """Simulate 400 fixes, five hours apart on average, of a range that is crossed in a day."""
    random = np.random.default_rng(seed)
    t = np.cumsum(600 + random.exponential(17400, 400)).round()
    track = si.movement.simulate_track(t, covariance=VARIANCE, tau_position="1d", seed=seed)
    kinds = random.choice(len(CLASSES), len(t), p=SHARES)
    axes = sd[kinds, None] * ([1.39, 0.28] if ellipses else [1.0, 1.0])
    errors = axes * random.normal(size=axes.shape)
    if tails:
        errors /= np.sqrt(random.chisquare(tails, (len(t), 1)) / tails)
    columns = pd.DataFrame({"argos_class": CLASSES[kinds]})
    if ellipses:
        columns[["argos_major_m", "argos_minor_m"]] = axes * np.sqrt(2)
        turned = (errors @ [1, 1j]) * np.exp(1j * random.normal(0, 0.4, len(t)))
        errors = np.column_stack([turned.real, turned.imag])
    return replace(track, xy=track.xy + errors, attributes=columns)


def main() -> None:
    warnings.simplefilter("ignore", si.SpatialInteractWarning)
    runs = int(sys.argv[1]) if sys.argv[1:] else 200
    print("| errors | median area / truth | covered | refused |")
    for name, truth in TRUTHS.items():
        rows = []
        for seed in range(runs):
            try:
                rows.append(si.home_range(argos_track(seed, **truth), levels=[95]).table.iloc[0])
            except si.AnalysisError:
                continue
        found = pd.DataFrame(rows)
        ratio = found["area_km2"].median() / AREA
        covered = ((found["low_km2"] < AREA) & (found["high_km2"] > AREA)).mean()
        print(f"| {name} | {ratio:.2f} | {covered:.0%} | {runs - len(found)} |", flush=True)


if __name__ == "__main__":
    main()

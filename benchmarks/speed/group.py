"""Fits of ten animals over 200 steps, with the default settings."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.measuring import BASELINE, PROGRAM, ROOT, Measured, run_process
from benchmarks.studies.group_movement import simulate

TARGETS = {"medium": "3 times the rate of 0.1", "weak": "200 draws"}


def measure() -> Iterator[Measured]:
    for scenario, target in TARGETS.items():
        ours = draws_of_theta2(scenario, ROOT)
        compared = BASELINE and scenario == "medium"
        yield Measured(
            f"Group movement, 10 animals x 200 steps, {scenario} interaction, whole command",
            ours,
            target,
            f"baseline {draws_of_theta2(scenario, Path(BASELINE))}" if compared else "",
        )


def draws_of_theta2(scenario: str, checkout: Path) -> str:
    with TemporaryDirectory() as name:
        file, folder = Path(name, "herd.csv"), Path(name, "fit")
        simulate(scenario, seed=0).data.to_csv(file, index=False)
        command = [
            *PROGRAM,
            "group",
            file,
            "--crs",
            "local",
            "-o",
            folder,
            "--overwrite",
            "--quiet",
        ]
        run_process([*command, "--draws", 20, "--warmup", 20, "--chains", 1], checkout)  # compiles
        took, _ = run_process(command, checkout)
        draws = pd.read_csv(folder / "group.csv", index_col="parameter").loc["theta2", "ess"]
    return f"{took:.0f} s; {draws:,.0f} effective draws of theta2, or {draws / took:.1f} a second"

"""How speed and memory are measured.

If ``SPATIALINTERACT_BASELINE`` names a checkout of another version, some work is timed in both.
"""

import os
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("SPATIALINTERACT_SHARED", ROOT.parent / "shared"))
BASELINE = os.environ.get("SPATIALINTERACT_BASELINE")
PROGRAM = (sys.executable, "-m", "spatialinteract")


@dataclass(frozen=True)
class Measured:
    """One row of the table. A peer's time that was not measured in this run says "recorded"."""

    task: str
    result: str
    target: str = ""
    peer: str = ""


@contextmanager
def cores(count: int) -> Iterator[Executor]:
    """Give an executor of `count` threads, and keep linear algebra from using more."""
    with threadpool_limits(1), ThreadPoolExecutor(count) as executor:
        yield executor


def seconds(
    work: Callable[[], object],
    *,
    repeats: int = 3,
    warm_up: bool = True,
    clock: Callable[[], float] = time.perf_counter,
) -> float:
    """Take the median wall time of `work`, after one call that compiles or loads its kernels."""
    if warm_up:
        work()
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return sorted(times)[repeats // 2]


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """As `seconds`, but in processor time, which other programs disturb less."""
    return seconds(work, repeats=repeats, clock=time.process_time)


def peak_bytes(work: Callable[[], object]) -> int:
    """Give the most that `work` holds at once in arrays and other Python objects."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def tenfold(
    task: str, work: Callable[[Any], object], usual: object, large: object, repeats: int = 1
) -> Measured:
    """Compare the cost of `work` on an input with that on ten times as much."""
    runs = partial(work, usual), partial(work, large)
    runs[0]()
    memory, more_memory = map(peak_bytes, runs)
    took, longer = (
        seconds(run, repeats=count, warm_up=False, clock=time.process_time)
        for run, count in zip(runs, (3, repeats), strict=True)
    )
    growth = f"{longer / took:.1f} times the time, {more_memory / memory:.1f} the memory"
    return Measured(task, f"{took:.2f} to {longer:.2f} CPU s: {growth}", "12 times")


def beside_baseline(ours: float, time_in: Callable[[Path], float]) -> str:
    """Time the same work in the baseline's checkout, if there is one, and compare."""
    if not BASELINE:
        return ""
    theirs = time_in(Path(BASELINE))
    return f"baseline {theirs:.1f} s, or {theirs / ours:.2f} times as long"


def run_process(
    command: Sequence[object], cwd: Path = ROOT, **environment: str
) -> tuple[float, float]:
    """Run a command to its end; give its wall seconds and its peak memory in GB (Unix only)."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [str(word) for word in command],
        stdout=subprocess.DEVNULL,
        cwd=cwd,
        env={**os.environ, **environment},
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - start, peak / 1e9

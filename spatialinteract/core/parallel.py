"""The one parallel map: local threads by default, any executor or Dask client when given."""

import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, TypeAlias, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from spatialinteract.core.errors import AnalysisError, check_count
from spatialinteract.core.garbage import hand_back_memory
from spatialinteract.core.progress import show_progress

Item = TypeVar("Item")
Answer = TypeVar("Answer")
Key = TypeVar("Key")
Seed: TypeAlias = int | np.random.SeedSequence

_QUIET_SECONDS = 2.0  # shorter runs show no progress
_POLL_SECONDS = 0.2  # an endless wait cannot be interrupted on Windows

_running = threading.local()
_core_limits: list[int] = []


@dataclass
class _TaskState:
    """What a running task and its caller tell each other; a remote task has its own copy."""

    share: float = 0.0
    cancelled: bool = False
    depth: int = 0  # of the maps inside it


def spawn_seeds(seed: Seed, count: int) -> list[np.random.SeedSequence]:
    """Derive one independent seed per task, the same however often and wherever it is asked."""
    if not isinstance(seed, np.random.SeedSequence):
        check_count("seed", seed, least=0, most=np.inf)
        seed = np.random.SeedSequence(int(seed))
    return [
        np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, index))
        for index in range(count)
    ]


def plain_seed(seed: Seed) -> int | str:
    """Give a seed as a result's settings record it."""
    return repr(seed) if isinstance(seed, np.random.SeedSequence) else int(seed)


def checkpoint(share: float | None = None) -> None:
    """Let a long task be stopped by Ctrl-C here, and optionally report how far it is.

    Call it at least once a second in a task that runs for longer than that.
    """
    state = getattr(_running, "state", None)
    if state is None:
        return
    if state.cancelled:
        raise CancelledError
    if share is not None:
        state.share = share


def available_cores() -> int:
    """Count the cores that this process may use, within any limit that the user has set."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *_core_limits])


@contextmanager
def limit_cores(most: int) -> Iterator[None]:
    """Hold every local pool to so many threads: ours, and those of BLAS, GDAL and Arrow."""
    import pyarrow

    arrow_threads = pyarrow.cpu_count()
    _core_limits.append(most)
    pyarrow.set_cpu_count(min(most, arrow_threads))
    try:
        with threadpool_limits(most):
            yield
    finally:
        pyarrow.set_cpu_count(arrow_threads)
        _core_limits.remove(most)


def parallel_map(
    function: Callable[[Item], Answer],
    items: Iterable[Item],
    *,
    executor: Executor | None = None,
    label: str = "Working",
) -> list[Answer]:
    """Apply `function` to each item in parallel, and return the answers in order.

    For a cluster, `function` must be a module-level function or a ``partial`` of one, and each
    item should hold only its own data and its own seed. A map inside a task runs in that task.

    Examples
    --------
    >>> parallel_map(abs, [-1, 2, -3])
    [1, 2, 3]
    """
    tasks = list(items)
    return list(parallel_stream(function, tasks, executor=executor, label=label, ahead=4096))


def parallel_stream(
    function: Callable[[Item], Answer],
    items: list[Item],
    *,
    executor: Executor | None = None,
    label: str = "Working",
    ahead: int | None = None,
) -> Iterator[Answer]:
    """Yield the answers of `parallel_map` in order, holding only `ahead` of them at a time."""
    if (state := getattr(_running, "state", None)) is not None:
        yield from _within_task(function, items, state)
        return
    with ExitStack() as stack:
        if executor is None:
            executor = stack.enter_context(ThreadPoolExecutor(available_cores()))
        elif hasattr(executor, "get_executor"):  # a dask.distributed.Client
            executor = executor.get_executor(pure=False)
        if len(items) > 1 and isinstance(executor, ThreadPoolExecutor):
            stack.enter_context(threadpool_limits(1))  # the tasks already fill the cores
        yield from _collect(function, items, executor, label, ahead or 2 * available_cores() + 4)


def _within_task(
    function: Callable[[Item], Answer], items: list[Item], state: _TaskState
) -> Iterator[Answer]:
    """Run a map in the task that asks for it; the outermost one tells how far that task is."""
    state.depth += 1
    try:
        for index, item in enumerate(items):
            checkpoint(max(state.share, index / len(items)) if state.depth == 1 else None)
            yield function(item)
    finally:
        state.depth -= 1


def _collect(
    function: Callable[[Item], Answer], items: list[Item], pool: Executor, label: str, ahead: int
) -> Iterator[Answer]:
    def submit(item: Item) -> tuple[Future[Answer], _TaskState]:
        state = _TaskState()
        return pool.submit(_run_task, partial(function, item), state), state

    waiting = iter(items)
    next_report = time.monotonic() + _QUIET_SECONDS
    reported = False
    pending = [submit(item) for item in islice(waiting, ahead)]
    try:
        for finished in range(len(items)):
            while True:
                done = wait([pending[0][0]], timeout=_POLL_SECONDS).done
                if time.monotonic() >= next_report:
                    partly = sum(1.0 if task.done() else state.share for task, state in pending)
                    show_progress(label, min((finished + partly) / len(items), 0.99))
                    next_report, reported = time.monotonic() + _POLL_SECONDS, True
                if done:
                    break
            answer = pending.pop(0)[0].result()
            pending.extend(submit(item) for item in islice(waiting, 1))
            yield answer
    finally:
        for task, state in pending:
            state.cancelled = True
            task.cancel()
    if reported:
        show_progress(label, 1.0)
        hand_back_memory()


def _run_task(work: Callable[[], Answer], state: _TaskState) -> Answer:
    _running.state = state
    try:
        return work()
    finally:
        _running.state = None


def map_or_skip(
    function: Callable[[Item], Answer],
    items: Mapping[Key, Item],
    *,
    executor: Executor | None = None,
    label: str = "Working",
    in_turn: bool = False,
) -> tuple[dict[Key, Answer], dict[Key, str]]:
    """Map over named items; one that raises `AnalysisError` is skipped and the rest go on.

    `in_turn` runs them here, one after another, for items that share out their own work.

    Returns
    -------
    answers, skipped
        The answer for each item that has one, and the reason for each that has none.
    """
    run: Any = map if in_turn else partial(parallel_map, executor=executor, label=label)
    outcomes = run(partial(_answer_or_error, function), items.values())
    named = list(zip(items, outcomes, strict=True))
    answers = {key: found for key, found in named if not isinstance(found, AnalysisError)}
    return answers, {key: str(found) for key, found in named if key not in answers}


def _answer_or_error(function: Callable[[Item], Any], item: Item) -> Any:
    try:
        return function(item)
    except AnalysisError as error:
        return error.with_traceback(None)

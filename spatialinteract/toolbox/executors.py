"""From ``--jobs`` and ``--scheduler`` to an executor."""

from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from contextlib import contextmanager
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from spatialinteract.core.errors import (
    InputError,
    OutputError,
    SpatialInteractError,
    check_positive,
)
from spatialinteract.core.parallel import limit_cores

_CONNECT_SECONDS = 5
_WORKER_SECONDS = 30


@contextmanager
def open_executor(jobs: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    """Give a Dask cluster's executor, a pool of `jobs` threads, or None for all local cores."""
    if scheduler is not None:
        with _cluster(scheduler) as executor:
            yield executor
    elif jobs is not None:
        check_positive("jobs", jobs)
        with limit_cores(jobs), ThreadPoolExecutor(jobs) as pool:
            yield pool
    else:
        yield None


def ends_the_run(error: Exception) -> bool:
    """Tell a full disk or a lost cluster, which no later step would survive, from other errors."""
    of_cluster = type(error).__module__.partition(".")[0] == "distributed"
    return of_cluster or isinstance(error, OutputError | CancelledError)


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "`scheduler=` needs Dask. Install this package with its 'dask' extra."
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address!r} ({error}). Start one with "
            "'dask scheduler' and give the address that it prints."
        ) from None
    with client:
        _check_workers(client, address)
        try:
            yield client.get_executor(pure=False)
        except (
            CancelledError,
            distributed.KilledWorker,
            distributed.comm.CommClosedError,
        ) as error:
            raise SpatialInteractError(
                f"The cluster at {address!r} gave up ({error or 'the scheduler was lost'}). Check "
                "its logs and its workers' memory; a study that is run again resumes."
            ) from None


def _check_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        raise InputError(
            f"The scheduler at {address!r} has no workers. Start some with 'dask worker {address}'."
        ) from None
    wanted = version("spatialinteract")
    for worker, found in client.run(version, "spatialinteract", on_error="return").items():
        if found != wanted and isinstance(found, str | PackageNotFoundError):
            raise InputError(
                f"The worker at {worker} lacks spatialinteract {wanted}. Install it there."
            )

"""A second process that draws a study's figures while the first goes on with its analyses.

matplotlib holds Python's lock, so a thread would gain nothing. `multiprocessing` is not used, since
it would run a user's script again. Nothing heavy is imported at the top: both start at once.
"""

import atexit
import io
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import Any

from spatialinteract.core.garbage import collect_seldom

_MOST_BYTES = 200_000_000  # a larger result is quicker to draw than to copy


class Studio:
    """Draws results in turn. Whatever cannot be sent to the second process is drawn here."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        )
        self._courier = ThreadPoolExecutor(1)
        self._waiting: dict[Future[Any], tuple[Any, ...]] = {}
        atexit.register(self._close)

    def order(self, *job: Any) -> Callable[[], Any]:
        """Start on ``draw_pictures(*job)``, and give a function that waits for its answer."""
        parcel = _Capped()
        try:
            pickle.dump(job, parcel, pickle.HIGHEST_PROTOCOL)
        except Exception:  # too large, or a plug-in's result that cannot be copied
            return draw_now(*job)
        answer: Future[Any] = Future()
        self._waiting[answer] = job
        self._courier.submit(self._deliver, answer, parcel.getvalue())
        return lambda: answer.result() or _draw(*job)

    def lend_a_hand(self) -> None:
        """Draw here, from the last back, whatever the second process has yet to start on."""
        for answer in reversed(list(self._waiting)):
            if job := self._waiting.pop(answer, None):
                _fulfil(answer, _draw, *job)

    def _deliver(self, answer: Future[Any], parcel: bytes) -> None:
        if self._waiting.pop(answer, None):
            _fulfil(answer, self._exchange, parcel)

    def _exchange(self, parcel: bytes) -> Any:
        process: Any = self._process
        pickle.dump(parcel, process.stdin)
        process.stdin.flush()
        return pickle.load(process.stdout)

    def _close(self) -> None:
        self._process.kill()
        self._process.communicate()


@cache
def shared_studio() -> Studio:
    """Start the one studio of this process."""
    return Studio()


def draw_now(*job: Any) -> Callable[[], Any]:
    """Do as `Studio.order` does, but here and at once."""
    drawn = _draw(*job)
    return lambda: drawn


def _draw(*job: Any) -> Any:
    from spatialinteract.viz.pictures import draw_pictures

    return draw_pictures(*job)


def _fulfil(answer: Future[Any], work: Callable[..., Any], *arguments: Any) -> None:
    """Give None if the work fails or is interrupted, so that nobody waits for ever."""
    found = None
    try:
        with suppress(Exception):
            found = work(*arguments)
    finally:
        answer.set_result(found)


class _Capped(io.BytesIO):
    def write(self, content: Any) -> int:
        if self.tell() + memoryview(content).nbytes > _MOST_BYTES:
            raise OverflowError
        return super().write(content)


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the first process's to handle
    collect_seldom()
    orders, answers, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr
    from spatialinteract.viz.pictures import draw_pictures

    while orders.peek(1):  # type: ignore[union-attr]
        parcel = pickle.load(orders)
        try:
            drawn = draw_pictures(*pickle.loads(parcel))
        except Exception:
            drawn = None
        pickle.dump(drawn, answers)
        answers.flush()


if __name__ == "__main__":
    _serve()

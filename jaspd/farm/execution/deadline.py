"""A task's deadline, whose clock stops while kernels are compiled."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from jaspd.jit.watching import Watcher, compilation_watched

#: A compilation that lasts this long counts as hung, too.
COMPILE_SECONDS = 1800.0


class Deadline:
    """Keeps an alarm set for the time that a task has left.

    Args:
        set_alarm: Replaces the alarm with one in so many seconds.
        watcher: Is entered for the length of each compilation.

    Attributes:
        spent: Seconds that the task has taken, apart from compiling.
    """

    def __init__(
        self, limit: float, set_alarm: Callable[[float], object], watcher: Watcher = nullcontext
    ) -> None:
        self._limit, self._set_alarm, self._watcher = limit, set_alarm, watcher
        self.spent = self._resumed = 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        """Time the block. The caller clears the alarm afterwards."""
        self._resume()
        with compilation_watched(self._paused):
            yield
        self.spent += time.monotonic() - self._resumed

    @contextmanager
    def _paused(self) -> Iterator[None]:
        self._set_alarm(max(COMPILE_SECONDS, self._limit))
        self.spent += time.monotonic() - self._resumed
        try:
            with self._watcher():
                yield
        finally:
            self._resume()

    def _resume(self) -> None:
        self._resumed = time.monotonic()
        self._set_alarm(max(self._limit - self.spent, 1e-3))

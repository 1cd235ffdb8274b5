"""One writer at a time: a lock on a disk, a lease on object storage."""

import re
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from jaspd.errors import InputError, RunError
from jaspd.store.io.storage import STAGING, Storage

LOCK = f"{STAGING}/lock"
RENEW_SECONDS = 2.0
#: A lease that stays unchanged for this long has lost its writer. No two clocks are compared.
LAPSE_SECONDS = 10.0
_LEASE = re.compile(r"(.* [0-9a-f]{32} \d+)?")


@contextmanager
def sole_writer(storage: Storage) -> Iterator[Callable[[], None]]:
    """Hold the right to write. Yields a check that raises once that right has been lost."""
    if storage.remote:
        with _Lease(storage) as lease:
            yield lease.check
        return
    # The system drops this lock when its holder dies, however it dies.
    lock = FileLock(storage.path(LOCK), blocking=False)
    try:
        Path(storage.path(STAGING)).mkdir(parents=True, exist_ok=True)
        with suppress(FileNotFoundError):  # Locking empties the file.
            _require_lock(storage, storage.read(LOCK).decode(errors="replace"))
        lock.acquire()
    except Timeout:
        raise _taken(storage) from None
    except OSError as error:
        raise InputError(f"cannot write to {storage}: {error.strerror}.") from None
    try:
        yield lambda: None
    finally:
        lock.release()


def _require_lock(storage: Storage, content: str) -> None:
    if not _LEASE.fullmatch(content):
        raise InputError(
            f"{storage.address(LOCK)} is not jaspd's lock. Move it away, or choose another `out=`."
        )


def _taken(storage: Storage) -> InputError:
    return InputError(
        f"another run is writing to {storage}. Wait for it, or choose another `out=`."
    )


class _Lease:
    """A file that its holder keeps rewriting. Best effort: the storage has no compare-and-swap."""

    def __init__(self, storage: Storage) -> None:
        self._storage = storage
        self._owner = f"{socket.gethostname()} {uuid.uuid4().hex}"
        self._released = threading.Event()
        self._lost = False
        self._renewer = threading.Thread(target=self._keep, daemon=True)

    def __enter__(self) -> "_Lease":
        try:
            found = self._read()
            if not _LEASE.fullmatch(found):  # It may have been replaced as it was read.
                _require_lock(self._storage, found := self._read())
            lapses = time.monotonic() + LAPSE_SECONDS
            while found and time.monotonic() < lapses:
                time.sleep(RENEW_SECONDS / 4)
                if (now := self._read()) and now != found:
                    raise _taken(self._storage)
                found = now
            self._renew()
            time.sleep(RENEW_SECONDS / 4)  # Of two that start together, the later write stands.
            if not self._held():
                raise _taken(self._storage)
        except OSError as error:
            raise InputError(f"cannot write to {self._storage}: {error}") from None
        self._renewer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._released.set()
        self._renewer.join(RENEW_SECONDS)
        with suppress(OSError):
            if self._held():
                self._storage.delete(LOCK)

    def check(self) -> None:
        if self._lost:
            raise RunError(f"another run has taken over {self._storage}, so this one stops.")

    def _keep(self) -> None:
        while not self._lost and not self._released.wait(RENEW_SECONDS):
            with suppress(OSError):
                found = self._read()
                self._lost = bool(found) and not found.startswith(self._owner)
                if not self._lost:
                    self._renew()

    def _renew(self) -> None:
        self._storage.write(LOCK, f"{self._owner} {time.time_ns()}".encode())

    def _held(self) -> bool:
        return self._read().startswith(self._owner)

    def _read(self) -> str:
        try:
            return self._storage.read(LOCK).decode(errors="replace")
        except FileNotFoundError:
            return ""

"""Keeping torch and LightGBM apart. Each has its own OpenMP runtime, and on macOS they crash."""

import pickle
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

from jaspd.errors import InputError, RunError

RIVALS = {"torch": "lightgbm", "lightgbm": "torch"}
T = TypeVar("T")


def needs_own_process(library: str | None) -> bool:
    """Whether this process has loaded a library's rival."""
    return RIVALS.get(library or "") in sys.modules


def call_with(library: str | None, call: Callable[[], T], name: str) -> T:
    """Make a picklable call that loads `library`, in a process of its own if need be."""
    if not needs_own_process(library):
        return call()
    # Not multiprocessing, which would import the caller's script, and its torch, again.
    with TemporaryDirectory() as folder:
        (exchange := Path(folder) / "call").write_bytes(pickle.dumps(call))
        # In a session of its own, Ctrl-C reaches it only through us, and prints no traceback.
        command = [sys.executable, "-m", __name__, str(exchange)]
        if code := subprocess.run(command, start_new_session=True).returncode:
            raise RunError(f"the process for {name} ended with code {code}.")
        outcome = pickle.loads(exchange.read_bytes())
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _answer(exchange: Path) -> None:
    try:
        outcome = pickle.loads(exchange.read_bytes())()
    except (InputError, RunError) as error:
        # Subclasses take other arguments, and would not survive pickling.
        outcome = (InputError if isinstance(error, InputError) else RunError)(str(error))
    exchange.write_bytes(pickle.dumps(outcome))


if __name__ == "__main__":
    _answer(Path(sys.argv[1]))

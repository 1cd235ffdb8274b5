"""Runs one of Ray's scripts so that it ends with its raylet: raylet_child.py DRIVER_PID SCRIPT ...

A local raylet ends with the driver. Its agents and workers watch it only once they have connected,
so those that are still starting would live on. This is for Linux alone.
"""

import ctypes
import os
import runpy
import signal
import sys
from pathlib import Path

_PR_SET_PDEATHSIG = 1


def main() -> None:
    """Ask to be killed with the raylet, and then be the script."""
    driver, sys.argv = int(sys.argv[1]), sys.argv[2:]
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL), 0, 0, 0)
    if not _descends_from(driver):  # The raylet ended before that request.
        return
    sys.path[0] = str(Path(sys.argv[0]).parent)
    runpy.run_path(sys.argv[0], run_name="__main__")


def _descends_from(driver: int) -> bool:
    """That the driver's id exists would say too little: it does until its parent waits for it."""
    ancestor = os.getppid()
    while ancestor not in (driver, 0):
        try:
            stat = Path(f"/proc/{ancestor}/stat").read_bytes()
        except OSError:  # It has just ended, or is another user's and hidden.
            return False
        ancestor = int(stat.rpartition(b")")[2].split()[1])
    return ancestor == driver


if __name__ == "__main__":
    main()

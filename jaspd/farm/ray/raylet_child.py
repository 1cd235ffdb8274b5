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
    try:
        os.kill(driver, 0)  # It may have ended before that request.
    except ProcessLookupError:
        return
    sys.path[0] = str(Path(sys.argv[0]).parent)
    runpy.run_path(sys.argv[0], run_name="__main__")


if __name__ == "__main__":
    main()

"""Leaving no process of a local Ray behind, even if the driver is killed as Ray starts."""

import os
import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jaspd.farm.ray.internals import replaced

#: In a raylet's arguments, the script of an agent or of a worker, quoted or not.
_SCRIPT = r'"[^"]*/(?:{0})\.py"|[^\s"]*/(?:{0})\.py(?=\s)'.format("agent|main|default_worker")
_COMMANDS = (
    "--dashboard_agent_command=",
    "--runtime_env_agent_command=",
    "--python_worker_command=",
)


@contextmanager
def children_end_with_raylet() -> Iterator[None]:
    """For a `ray.init` inside the block. See `raylet_child`."""
    from ray._private import services

    start = services.start_ray_process
    runner = subprocess.list2cmdline(
        [Path(__file__).with_name("raylet_child.py"), str(os.getpid())]
    )

    def through_runner(argument: str) -> str:
        if sys.platform != "linux" or not argument.startswith(_COMMANDS):
            return argument
        return re.sub(_SCRIPT, lambda script: f"{runner} {script[0]}", argument, count=1)

    def start_bound(command: list[str], *arguments: Any, **options: Any) -> Any:
        return start([through_runner(word) for word in command], *arguments, **options)

    with replaced(services, start_ray_process=start_bound):
        yield

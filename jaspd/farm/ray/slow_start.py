"""Waiting for a local Ray that starts slowly. Its own time limits suit only an idle machine."""

import inspect
import secrets
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

from jaspd.errors import RunError
from jaspd.farm.ray.internals import replaced

#: For how long each step of the start is waited for.
START_SECONDS = 300
#: The limits that Ray takes from its environment.
LONG_LIMITS = {
    "RAY_agent_register_timeout_ms": str(1000 * START_SECONDS),
    "RAY_gcs_rpc_server_connect_timeout_s": str(START_SECONDS),
    "RAY_gcs_server_port_wait_time_s": str(START_SECONDS),
    "RAY_raylet_start_wait_time_s": str(START_SECONDS),
    "RAY_worker_register_timeout_seconds": str(START_SECONDS),
}
#: Those of the dashboard's agent, to which nothing connects in a private run.
_UNUSED_PORTS = (
    "DASHBOARD_AGENT_LISTEN_PORT_NAME",
    "METRICS_AGENT_PORT_NAME",
    "METRICS_EXPORT_PORT_NAME",
)
#: Above the ports of Ray's workers, and below those that the system hands out.
_PORTS = range(20_000, 32_768)


@contextmanager
def fixed_limits_lifted() -> Iterator[None]:
    """Lift the two limits that no setting changes, for a `ray.init` inside the block."""
    from ray._private import services

    native = import_module("ray._raylet")
    start_raylet, get_node = services.start_raylet, services.get_node
    raylets = []

    def start_with_ports(*arguments: Any, **options: Any) -> Any:
        """A raylet dies if its agents take 15 s to report their ports, so it is told them now."""
        given = inspect.signature(start_raylet).bind(*arguments, **options).arguments
        for name in _UNUSED_PORTS:
            native.persist_port(given["session_dir"], given["node_id"], getattr(native, name), -1)
        raylets.append(start_raylet(**given | {"runtime_env_agent_port": _free_port()}))
        return raylets[-1]

    def await_node(*arguments: Any, **options: Any) -> Any:
        """The driver would give up on its new node after 30 s."""
        give_up = time.monotonic() + START_SECONDS
        while True:
            try:
                return get_node(*arguments, **options)
            except RuntimeError:
                died = any(raylet.process.poll() is not None for raylet in raylets)
                if died or time.monotonic() > give_up:
                    raise
            time.sleep(0.05)

    with replaced(services, start_raylet=start_with_ports, get_node=await_node):
        yield


def _free_port() -> int:
    """Drawn at random, so that runs which start together do not collide."""
    for _ in range(100):
        port = secrets.choice(_PORTS)
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise RunError(f"no port from {_PORTS[0]} to {_PORTS[-1]} is free on 127.0.0.1.")
